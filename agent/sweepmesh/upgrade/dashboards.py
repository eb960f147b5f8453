"""Upgrades the dashboards that `flash --dashboard` or `install-dashboard.sh` installed."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sweepmesh import __version__
from sweepmesh.errors import SweepmeshError
from sweepmesh.provision.layout import Layout, is_loopback
from sweepmesh.site.file.address import Broker
from sweepmesh.upgrade.payload import Payloads
from sweepmesh.upgrade.rollout import Result
from sweepmesh.upgrade.ssh import NodeError, Ssh, is_destination


def broker_hosts(layout: Layout) -> list[str]:
    """Where a card may have a dashboard and no camera. A broker with passwords is not our card."""
    manifest = layout.read_manifest()
    hosts = [Broker(url).host for url in layout.brokers(manifest).values()]
    hosts = [host for host in hosts if is_destination(host) and not is_loopback(host)]
    return hosts if manifest.logins == "certificates" else []


class Dashboards:
    """`results` is by ssh destination. `say` is given one and a line of progress."""

    def __init__(self, ssh: Ssh, payloads: Payloads, say: Callable[[str, str], None]) -> None:
        self._ssh, self._payloads, self._say = ssh, payloads, say
        self._trusted: list[str] = []  # any node could say that it has a dashboard, to get secrets
        self.found: dict[str, Mapping[str, Any]] = {}  # what each one's machine said of itself
        self.results: dict[str, Result] = {}
        self.unreached: list[str] = []  # brokers' machines, which may or may not have one

    async def find(
        self, nodes: Mapping[str, Mapping[str, Any]], named: Iterable[str], brokers: Iterable[str]
    ) -> None:
        """On the cameras' `nodes`, on the hosts that the user `named`, and on the brokers'."""
        cameras = {self._ssh.destination(camera_id): node for camera_id, node in nodes.items()}
        named = [*map(self._ssh.with_user, named)]
        self._trusted = [*named, *map(self._ssh.with_user, brokers)]
        for host in dict.fromkeys([*self._trusted, *cameras]):
            try:
                node = cameras.get(host) or await self._ssh.ask_host(host, "describe")
                if host in named and not node["dashboard"]:
                    raise NodeError("It has no dashboard installed. Check the host.")
            except NodeError as error:
                if host in named:
                    self._end(host, Result("failed", str(error)))
                else:
                    self.unreached.append(host)
                continue
            is_new = all(other["boot"] != node["boot"] for other in self.found.values())
            if node["dashboard"] and is_new:  # one machine may have two names
                self.found[host] = node

    def report(self) -> None:
        for host, node in self.found.items():
            self._end(host, Result("found", f"It runs {node['dashboard']}."))

    def skip(self, reason: str) -> None:
        for host in self.found:
            self._end(host, Result("skipped", reason))

    async def upgrade(self, watch_s: float) -> None:
        for host, node in self.found.items():
            self._say(host, f"preparing. It runs {node['dashboard']} meanwhile.")
            try:
                self._end(host, await self._upgrade(host, node, watch_s))
            except SweepmeshError as error:
                self._end(host, Result("failed", str(error)))

    async def _upgrade(self, host: str, node: Mapping[str, Any], watch_s: float) -> Result:
        kind, with_alerts = (node["python"], node["machine"]), host in self._trusted
        files = await asyncio.to_thread(self._payloads.dashboard_files, *kind, with_alerts)
        reply = await self._ssh.ask_host(host, "dashboard", files=files, watch_s=watch_s)
        if reply["current"]:
            return Result("current", "It has this version and this site already.")
        if reply["undone"]:
            return Result("rolled-back", reply["undone"])
        return Result("upgraded", f"It runs {__version__}, and has stayed up.")

    def _end(self, host: str, result: Result) -> None:
        self.results[host] = result
        self._say(host, f"{result.outcome}. {result.detail}")
