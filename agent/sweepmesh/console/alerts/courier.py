"""Delivers the backlog of one address file. The file is read again now and then, for edits."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from sweepmesh.console.alerts.backlog import Backlog, Waiting, as_one
from sweepmesh.console.alerts.messages import Message, Picture
from sweepmesh.console.alerts.services import Service, read_services
from sweepmesh.console.alerts.threads import on_own_thread
from sweepmesh.errors import InputError

READ_AGAIN_S = 10.0
_POLL_S = 0.2
_MOST_PICTURES = 5  # they are kept in memory alone


class Courier:
    """`name` is the file as the site names it."""

    def __init__(
        self,
        name: str,
        path: Path,
        waiting: list[Waiting],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.backlog = Backlog(waiting)
        self._name, self._path, self._clock = name, path, clock
        self._services: tuple[Service, ...] = ()
        self._unreadable: str | None = None
        self._pictures: dict[str, asyncio.Task[Picture | None]] = {}  # by message
        self._sending: set[str] = set()

    def post(self, message: Message, picture: asyncio.Task[Picture | None] | None = None) -> None:
        """Never waits. The message goes once `picture` is done."""
        self.backlog.add(message)
        if picture:
            self._pictures[message.id] = picture
        for old in list(self._pictures)[:-_MOST_PICTURES]:
            del self._pictures[old]

    def troubles(self) -> Iterator[str]:
        if self._unreadable and self._services:
            yield f"Alerts go to the earlier addresses: the file {self._name} {self._unreadable}"
        elif self._unreadable:
            yield f"Alerts cannot be delivered: the file {self._name} {self._unreadable}"
        for service in self._services:
            where = f"line {service.line} of the file {self._name}"
            if not service.is_valid:
                yield (
                    f"Alerts cannot be delivered to {where}: it is not an address that Apprise "
                    "can use. `sweepmesh notify` tests the file."
                )
            elif retry := self.backlog.retries.get(service.key):
                count = len(self.backlog.unsent_to(service.key))
                waiting = f"{count} {'is' if count == 1 else 'are'} waiting"
                if self.backlog.dropped:
                    waiting += f", and {self.backlog.dropped} had to be dropped"
                yield (
                    f"Alerts cannot be delivered to {where} ({service.name}): "
                    f"{retry.failure.words}. {waiting}."
                )

    async def run(self) -> None:
        read_at = self._clock()
        async with asyncio.TaskGroup() as tasks:
            while True:
                if self._clock() >= read_at:
                    await self._read()
                    read_at = self._clock() + READ_AGAIN_S
                for service in self._services:
                    if due := self._due(service):
                        self._sending.add(service.key)
                        tasks.create_task(self._send(service, due))
                await asyncio.sleep(_POLL_S)

    async def _read(self) -> None:
        """If the file has become unreadable, its last addresses still serve."""
        try:
            self._services = await on_own_thread(lambda: read_services(self._path, self._services))
            self._unreadable = None
        except InputError as error:
            self._unreadable = error.problems[0]
        except ModuleNotFoundError:
            self._unreadable = "needs Apprise. Install the extra sweepmesh[tools]."
        self._tidy()

    def _due(self, service: Service) -> list[Waiting]:
        if not service.is_valid or service.key in self._sending:
            return []
        return self.backlog.due(service.key, self._clock())

    async def _send(self, service: Service, due: list[Waiting]) -> None:
        fetch = self._pictures.get(due[0].message.id) if len(due) == 1 else None
        picture = await fetch if fetch else None
        message = as_one(due, time.time())
        if failure := await on_own_thread(lambda: service.send(message, picture)):
            self.backlog.note_failure(service.key, failure, self._clock())
        else:
            self.backlog.note_success(service.key, due)
            logging.info("Sent an alert to line %d of %s.", service.line, self._name)
        self._sending.remove(service.key)
        self._tidy()

    def _tidy(self) -> None:
        if keys := [service.key for service in self._services if service.is_valid]:
            self.backlog.keep_for(keys)
        waiting = {each.message.id for each in self.backlog.waiting}
        self._pictures = {key: task for key, task in self._pictures.items() if key in waiting}
