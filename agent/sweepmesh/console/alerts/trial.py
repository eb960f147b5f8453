"""Sends a test message to each of a site's addresses, once and with no queue."""

import asyncio
from typing import NamedTuple

from sweepmesh.console.alerts import heartbeat
from sweepmesh.console.alerts.addresses import read_web_address
from sweepmesh.console.alerts.messages import Message
from sweepmesh.console.alerts.services import Service, check_services, read_services
from sweepmesh.console.alerts.threads import on_own_thread
from sweepmesh.errors import InputError
from sweepmesh.site import alert_files
from sweepmesh.site.model import Site


class Outcome(NamedTuple):
    file: str
    line: int | None
    service: str
    problem: str | None


async def try_addresses(site: Site) -> list[Outcome]:
    """`InputError` means that nothing was sent."""
    if not alert_files.named_by(site):
        raise InputError(
            site.source,
            'has nobody to tell. Add a [[notify]] table with url_file = "FILE", and write an '
            "Apprise address in that file.",
        )
    services: list[tuple[str, Service]] = []
    for name in dict.fromkeys(table.url_file for table in site.notify):
        path = alert_files.find(site, name)
        check_services(path, found := read_services(path))
        services += [(name, service) for service in found]
    beat_file = site.record.heartbeat_url_file
    beat_address = beat_file and read_web_address(alert_files.find(site, beat_file))
    words = f"This is a test. Alerts from {site.name} will come to you in this way."
    message = Message(f"{site.name}: test", words, "info")

    async def send(name: str, service: Service) -> Outcome:
        failure = await on_own_thread(lambda: service.send(message))
        return Outcome(name, service.line, service.name, failure.words if failure else None)

    outcomes = await asyncio.gather(*(send(*each) for each in services))
    if beat_file and beat_address:
        failure = await heartbeat.call(beat_address)
        outcomes.append(Outcome(beat_file, None, "heartbeat", failure.words if failure else None))
    return outcomes
