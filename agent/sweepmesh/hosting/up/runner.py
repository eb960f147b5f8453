"""Puts `up` together, and takes it apart again."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from sweepmesh.console.session import Console
from sweepmesh.console.state_folder import StateFolder
from sweepmesh.console.web.access import Access
from sweepmesh.console.web.server import Dashboard
from sweepmesh.console.web.tasks import TaskSupervisor
from sweepmesh.hosting.limits import raise_process_limits, return_free_memory
from sweepmesh.hosting.up.agents import Agents
from sweepmesh.hosting.up.embedded_broker import EmbeddedBroker
from sweepmesh.hosting.up.logins import Logins
from sweepmesh.hosting.up.retained_site import keep_retained
from sweepmesh.node.systemd import Watchdog, notify
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site

_TICK_S = 0.5
_TRIM_S = 15.0


@asynccontextmanager
async def running_site(
    site: Site,
    named: Sequence[str],
    logins: Logins,
    embedded: EmbeddedBroker | None,
    state: StateFolder,
    access: Access,
    listener: socket.socket,
    supervisor: TaskSupervisor,
    sends_alerts: bool = True,
) -> AsyncIterator[Agents]:
    """Takes a site with its survey. On leaving, the agents stop first and the broker last."""
    raise_process_limits()
    async with AsyncExitStack() as stack:
        if embedded:
            stack.push_async_callback(embedded.stop)
            await embedded.start()
            logins = Logins(Broker(embedded.url))
        console = Console(site, logins.console)
        dashboard = Dashboard(console, access, state=state, sends_alerts=sends_alerts)
        await stack.enter_async_context(dashboard.serving(listener, supervisor))
        agents = Agents(site, named, logins, state)
        stack.push_async_callback(agents.stop)
        await agents.start()
        jobs = [
            agents.follow_pushes(),
            _feed_watchdog(),
            _keep_small(),
            dashboard.record(state),  # here, so that our own start and stop are no outages
            keep_retained(agents, console.link, with_revision=bool(embedded)),
        ]
        if embedded:
            jobs.append(embedded.keep(console.link))
        await stack.enter_async_context(supervisor.running(*jobs))
        notify("READY=1")
        yield agents
        notify("STOPPING=1")
        logging.info("Stopping, once the heads have parked.")


async def _keep_small() -> None:
    while True:
        await asyncio.sleep(_TRIM_S)
        return_free_memory()


async def _feed_watchdog() -> None:
    watchdog = Watchdog()
    while True:
        watchdog.feed()
        await asyncio.sleep(_TICK_S)
