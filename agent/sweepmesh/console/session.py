"""A `Fleet` on a live broker, and commands sent over the same link."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from sweepmesh.console.commands import (
    CommandRequest,
    check_request,
    make_command,
    unwatched_without,
)
from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.places import best_camera
from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.messages.codec import BadMessage, decode, encode
from sweepmesh.mqtt.messages.commands import FRESH_S, Action, Reply
from sweepmesh.mqtt.messages.sightings import Sighting
from sweepmesh.mqtt.transport.link import Link, OnMessage
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.names import normal
from sweepmesh.site.model import Site
from sweepmesh.survey.shipped import find_survey, folders_of, on_this_machine

# Longer than a command is good for, so that one which has timed out is not obeyed afterwards.
ANSWER_S = FRESH_S + 1
_LISTEN_S = 1.2  # twins, and cameras that the site does not list, speak once a second
_MOST_AT_ONCE = 100  # commands that await an answer; the link holds only so many unsent
_SEEK_SURVEY_S = 10.0
_TICK_S = 0.5
_POLL_S = 0.02


class Console:
    """Without `views` it spares itself four fifths of the traffic."""

    def __init__(self, site: Site, broker: Broker, views: bool = True) -> None:
        if lacks_survey(site):
            site = on_this_machine(site, folders_of(site, broker)) or site
        self.fleet = fleet = Fleet(site)
        self._survey_sought_for: Site | None = None
        self._topics = [*fleet.subscriptions(views), fleet.topics.camera("+", "reply")]
        self._listeners: dict[str, OnMessage] = {}
        self.link = Link(broker, "console", self._topics, self._receive, self._connection_changed)
        fleet.brokers = self.link.carriers
        self._awaited: dict[tuple[str, str], asyncio.Future[Reply]] = {}  # by camera and id

    async def run(self) -> None:
        """Follow the fleet, reconnecting for ever, until cancelled."""
        tasks = [asyncio.create_task(job) for job in (self.link.run(), self._seek_surveys())]
        try:
            while not any(task.done() for task in tasks):
                self.fleet.tick()
                await asyncio.wait(tasks, timeout=_TICK_S, return_when=asyncio.FIRST_COMPLETED)
            next(task for task in tasks if task.done()).result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _seek_surveys(self) -> None:
        """A pushed site comes without its survey, and a missing one may turn up at any time."""
        fleet, retry_at = self.fleet, 0.0
        while True:
            site = fleet.site
            due = site is not self._survey_sought_for or fleet.clock() >= retry_at
            if due and fleet.connected and lacks_survey(site):
                found = await find_survey(site, self.link.broker)
                if found and fleet.site is site:
                    fleet.add_survey(found)
                self._survey_sought_for, retry_at = site, fleet.clock() + _SEEK_SURVEY_S
            await asyncio.sleep(_TICK_S)

    @property
    def _ready(self) -> bool:
        """Whether every camera is accounted for, and any missing survey has been looked for."""
        site = self.fleet.site
        return self.fleet.known and (not lacks_survey(site) or site is self._survey_sought_for)

    def _connection_changed(self, up: bool) -> None:
        self.fleet.set_connected(up, self.link.problem)

    def listen(self, topic_prefix: str, on_message: OnMessage) -> None:
        """Also hear the topics one level below this. A broker may refuse them."""
        self._listeners[topic_prefix] = on_message
        self.link.subscribe(self._topics, optional=[f"{prefix}/+" for prefix in self._listeners])

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if listener := self._listeners.get(topic.rpartition("/")[0]):
            listener(topic, payload, retained)
            return
        camera_id, leaf = self.fleet.topics.split(topic)
        if leaf != "reply":
            self.fleet.receive(topic, payload, retained)
            return
        with suppress(BadMessage):
            reply = decode(Reply, payload)
            awaited = self._awaited.get((camera_id, reply.id))
            # A late copy of our command can be refused as a repeat before it is answered.
            if awaited and not awaited.done() and reply.outcome != "repeated":
                awaited.set_result(reply)

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for `condition`, or for a failure to reach the broker."""
        while not (self.link.problem or condition()):
            await asyncio.sleep(_POLL_S)

    async def hear_everyone(self) -> None:
        """Wait until every camera has spoken or is known to be away, or the broker fails."""
        fleet = self.fleet
        await self.until(lambda: fleet.connected)
        enough_at = fleet.clock() + _LISTEN_S
        await self.until(lambda: fleet.clock() >= enough_at and self._ready)

    async def command(
        self,
        action: object,
        camera: object = None,
        *,
        at: object = None,
        for_s: object = None,
        zoom: object = None,
    ) -> dict[str, Any]:
        """Send a command and give its outcome. Raises `InputError` for a bad argument."""
        request = check_request(action, camera, at, for_s, zoom)
        camera_id = await self._choose(request)
        reply = await self.send(camera_id, request)
        hole_m = 0.0
        if reply.outcome == "done" and request.action != "resume" and camera_id:
            hole_m = round(unwatched_without(self.fleet, camera_id), 1)
        if hole_m:
            reply.detail += f" Meanwhile {hole_m:.1f} m that no neighbour can see goes unwatched."
        return {"format": 1, **_outcome(camera_id, request, reply), "unwatched_m": hole_m}

    async def command_all(self, action: Action, for_s: float | None = None) -> dict[str, Any]:
        """Send a command to every camera, even one that the site does not list."""
        await self.hear_everyone()
        slots = asyncio.Semaphore(_MOST_AT_ONCE)

        async def send(camera_id: str) -> dict[str, Any]:
            request = check_request(action, camera_id, None, for_s)
            async with slots:
                return _outcome(camera_id, request, await self.send(camera_id, request))

        outcomes = await asyncio.gather(*map(send, self.fleet.all_cameras()))
        not_obeyed = [outcome["camera"] for outcome in outcomes if not outcome["ok"]]
        return {
            "format": 1,
            "action": action,
            "ok": not not_obeyed,
            "not_obeyed": not_obeyed,
            "cameras": {outcome["camera"]: outcome for outcome in outcomes},
        }

    async def _choose(self, request: CommandRequest) -> str | None:
        fleet = self.fleet
        if request.camera is None:
            await self.until(lambda: fleet.known)
            return request.at and best_camera(fleet, request.at, request.zoom or 1.0)
        name = normal(request.camera)

        def can_tell() -> bool:
            if record := fleet.cameras.get(name):
                # Its neighbours too, to say what they cannot cover.
                near = (fleet.cameras.get(edge.to) for edge in record.edges.values())
                return all(each.status != Status.UNKNOWN for each in (record, *near) if each)
            # A pushed revision might have it, and would have come before any camera's news.
            return fleet.known or any(record.online for record in fleet.cameras.values())

        await self.until(can_tell)
        if name in fleet.unlisted and name in fleet.all_cameras():
            return name
        return fleet.site.camera(request.camera).id

    async def send(self, camera_id: str | None, request: CommandRequest) -> Reply:
        if problem := self.link.problem:
            return Reply(1, "", "offline", problem)
        if camera_id is None:
            words = "No camera on patrol has that place within its range, travel and sight."
            return Reply(1, "", "refused", f"{words} Choose another place, or name a camera.")
        record = self.fleet.all_cameras().get(camera_id)
        if not (record and record.online):
            return Reply(1, "", "offline", "It is offline, so nothing was sent.")
        command = make_command(self.fleet, camera_id, request)
        answer = self._awaited[camera_id, command.id] = asyncio.Future[Reply]()
        self.link.publish(self.fleet.topics.command(camera_id), encode(command))
        try:
            async with asyncio.timeout(ANSWER_S):
                return await answer
        except TimeoutError:
            cause = self.link.problem or "Check that this login may write commands."
            words = (
                f"No answer in {ANSWER_S:g} s, and the command has lapsed. `sweepmesh status` "
                f"shows whether it was obeyed. {cause}"
            )
            return Reply(1, command.id, "timeout", words)
        finally:
            del self._awaited[camera_id, command.id]

    def report_sighting(self, camera: str, label: str = "person", name: str | None = None) -> None:
        """Say what a detector would: the camera places it and publishes an alert."""
        topic = self.fleet.topics.sighting(self.fleet.site.camera(camera).id)
        self.link.publish(topic, encode(Sighting(id=name, label=label)))


def _outcome(camera_id: str | None, request: CommandRequest, reply: Reply) -> dict[str, Any]:
    return {
        "id": reply.id or None,
        "camera": camera_id,
        "action": request.action,
        "ok": reply.outcome == "done",
        "outcome": reply.outcome,
        "detail": reply.detail,
        "for_s": reply.for_s,
    }


@asynccontextmanager
async def watching(site: Site, broker: Broker) -> AsyncIterator[Console]:
    """A running console with no views, for a tool that ends."""
    console = Console(site, broker, views=False)
    try:
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(console.run())
            yield console
            if console.link.up:
                console.link.close()
            else:
                running.cancel()
    except ExceptionGroup as errors:  # before Python 3.11.4, `except*` would wrap it again
        if isinstance(errors.exceptions[0], SweepmeshError | OSError):
            raise errors.exceptions[0] from None
        raise
