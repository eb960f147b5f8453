"""Calls a web address while the fleet is heard, for an outside service to miss."""

import asyncio
from collections.abc import Iterator
from pathlib import Path

import aiohttp

from sweepmesh.console.alerts.addresses import read_web_address
from sweepmesh.console.alerts.messages import Failure, failure_of
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.errors import InputError

EVERY_S = 60.0
ANSWER_S = 20.0
_POLL_S = 0.5


async def call(address: str) -> Failure | None:
    try:
        async with (
            aiohttp.ClientSession(
                timeout=aiohttp.ClientTimeout(ANSWER_S), trust_env=True
            ) as session,
            session.get(address, allow_redirects=False) as answer,
        ):
            return None if 200 <= answer.status < 300 else failure_of(answer.status)
    except (aiohttp.ClientError, OSError, ValueError):  # their words quote the address
        return Failure("the service could not be reached")


class Heartbeat:
    """`name` is the file as the site names it."""

    def __init__(self, fleet: Fleet, name: str, path: Path) -> None:
        self._fleet, self._name, self._path = fleet, name, path
        self._trouble: str | None = None

    def troubles(self) -> Iterator[str]:
        if self._trouble:
            yield f"The heartbeat cannot be delivered: {self._trouble}"

    async def run(self) -> None:
        fleet, due_at = self._fleet, self._fleet.clock()
        while True:
            if fleet.clock() >= due_at and any(each.online for each in fleet.cameras.values()):
                due_at = fleet.clock() + EVERY_S
                self._trouble = await self._beat()
            await asyncio.sleep(_POLL_S)

    async def _beat(self) -> str | None:
        try:
            failure = await call(read_web_address(self._path))
        except InputError as error:
            return f"the file {self._name} {error.problems[0]}"
        return f"{failure.words}." if failure else None
