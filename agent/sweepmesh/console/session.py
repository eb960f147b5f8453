"""A `Fleet` on a live broker, and commands sent over the same link."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from sweepmesh.console.commands import CommandRequest, check_request, make_command
from sweepmesh.console.cover_without import fellow_keepers, unwatched_without
from sweepmesh.console.health.cameras import Status
from sweepmesh.console.health.console_troubles import troubles_message
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.periods import CHANGE_S, carrying, highest_choice
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.verdict import Health
from sweepmesh.console.lost_revision import lost_revisions, recover
from sweepmesh.console.places import (
    best_camera,
    least_zoom,
    middle_of,
    on_the_ground,
    why_unseen,
    zone_at,
)
from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.mqtt.messages.codec import BadMessage, decode, encode
from sweepmesh.mqtt.messages.commands import FRESH_S, Action, Reply
from sweepmesh.mqtt.messages.sightings import Sighting
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.transport.link import Link, OnMessage
from sweepmesh.site.extent import Extent
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.schema import AUTO
from sweepmesh.site.model import Site
from sweepmesh.survey.shipped import find_survey, folders_of, on_this_machine
from sweepmesh.survey.store.running import count_running

# Longer than a command is good for, so that one which has timed out is not obeyed afterwards.
ANSWER_S = FRESH_S + 1
_LISTEN_S = 1.2  # twins, and cameras that the site does not list, speak once a second
_MOST_AT_ONCE = 100  # commands that await an answer; the link holds only so many unsent
_RECONNECT_S = 3.0  # cameras are back so soon after their broker is
_SEEK_SURVEY_S = 10.0
_SEEK_BETTER_S = 60.0  # while we have a survey, though not the one that every camera runs
_RELAY_S = 2.0
_TICK_S = 0.5
_NAP_S = 0.1
_POLL_S = 0.02

# A revision, and the result ids that its cameras run. None stands for nodes that send no id.
_Wanted = tuple[int, frozenset[str | None]]


class Console:
    """Without `views` it spares itself four fifths of the traffic."""

    def __init__(self, site: Site, broker: Broker, views: bool = True) -> None:
        if lacks_survey(site):
            site = on_this_machine(site, folders_of(site, broker)) or site
        self.fleet = fleet = Fleet(site)
        self._sought: _Wanted | None = None  # by the last search for a survey
        self._revisions_sought: set[int] = set()  # by the last search for a lost one
        self._topics = [*fleet.subscriptions(views), fleet.topics.camera("+", "reply")]
        self._listeners: dict[str, OnMessage] = {}
        self.link = Link(broker, "console", self._topics, self._receive, self._connection_changed)
        fleet.brokers = self.link.carriers
        self._awaited: dict[tuple[str, str], asyncio.Future[Reply]] = {}  # by camera and id
        self._own_topic = f"{fleet.topics.consoles}/{secrets.token_hex(4)}"
        self.listen(fleet.topics.consoles, self._hear_console)
        self.on_reply: Callable[[str, Reply], None] | None = None  # to anybody's command

    async def run(self) -> None:
        """Follow the fleet, reconnecting for ever, until cancelled."""
        jobs = (self.link.run(), self._tick(), self._seek_revisions(), self._seek_surveys())
        tasks = [asyncio.create_task(job) for job in (*jobs, self._relay_periods())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _tick(self) -> None:
        """It sleeps in short naps, since each that ends late shows time lost to overload."""
        fleet = self.fleet
        while True:
            began, napped_s = fleet.clock(), 0.0
            while fleet.clock() - began < _TICK_S:
                await asyncio.sleep(_NAP_S)
                napped_s += _NAP_S
            fleet.tick(late_s=max(fleet.clock() - began - napped_s, 0.0))
            if fleet.troubles:
                self.link.publish(self._own_topic, troubles_message(fleet.troubles.values()))

    def _hear_console(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic != self._own_topic and not retained:
            with suppress(BadMessage):
                self.fleet.others_troubles.hear(topic, payload, self.fleet.clock())

    async def _relay_periods(self) -> None:
        """Pass the highest choice of period to cameras that have not had it from the others."""
        fleet, before = self.fleet, None
        while True:
            await asyncio.sleep(_RELAY_S)
            states = carrying(fleet) if fleet.site.written.periods and fleet.connected else {}
            choice = highest_choice(states)
            behind = [name for name, state in states.items() if state.period_choice != choice]
            for name in behind[:_MOST_AT_ONCE] if choice == before else ():
                request = CommandRequest("period", name, None, None, period_choice=choice)
                command = make_command(fleet, name, request)
                self.link.publish(fleet.topics.command(name), encode(command))
            before = choice

    async def _seek_revisions(self) -> None:
        """Get from the cameras a revision that they run, and that the broker does not have."""
        fleet, retry_at = self.fleet, 0.0
        await self._listen_a_while()
        while True:
            lost = lost_revisions(fleet)
            if lost and (lost != self._revisions_sought or fleet.clock() >= retry_at):
                await recover(fleet, self.link.broker)
                self._revisions_sought, retry_at = lost, fleet.clock() + _SEEK_SURVEY_S
            await asyncio.sleep(_TICK_S)

    async def _seek_surveys(self) -> None:
        """Get the survey that the fleet runs. A pushed site comes without it, this machine may
        hold another of the same site, and the right one may turn up at any time."""
        fleet, retry_at = self.fleet, 0.0
        await self._listen_a_while()  # for the states, which say what to look for
        while True:
            site, wanted = fleet.site.written, self._wanted_survey()
            if wanted and fleet.connected and (wanted != self._sought or fleet.clock() >= retry_at):
                states = self._states_of_our_site()
                found = await find_survey(site, self.link.broker, states=states)
                if fleet.site.written is not site:
                    continue
                if found and _count_running(found, states) > _count_running(site, states):
                    fleet.add_survey(found)
                pause_s = _SEEK_SURVEY_S if lacks_survey(fleet.site) else _SEEK_BETTER_S
                self._sought, retry_at = wanted, fleet.clock() + pause_s
            await asyncio.sleep(_TICK_S)

    def _states_of_our_site(self) -> list[State]:
        """If no camera is alive, their last words tell what they ran."""
        fleet = self.fleet
        last = [record.state for record in fleet.cameras.values() if record.state]
        return [s for s in fleet.live_states().values() or last if s.survey == fleet.digest]

    def _wanted_survey(self) -> _Wanted | None:
        """None if we have the one that every camera runs, or the site needs none."""
        site, states = self.fleet.site.written, self._states_of_our_site()
        if not (site.survey or lacks_survey(site)) or _count_running(site, states) == len(states):
            return None
        return self.fleet.revision, frozenset(state.result for state in states)

    @property
    def _survey_settled(self) -> bool:
        """Whether we have the fleet's revision and its survey, or have looked for them."""
        if lost_revisions(self.fleet) - self._revisions_sought:
            return False
        return self._wanted_survey() in (None, self._sought)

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
            if self.on_reply and not retained:
                self.on_reply(camera_id, reply)
            awaited = self._awaited.get((camera_id, reply.id))
            # A late copy of our command can be refused as a repeat before it is answered.
            if awaited and not awaited.done() and reply.outcome != "repeated":
                awaited.set_result(reply)

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for `condition`, or for a failure to reach the broker."""
        while not (self.link.problem or condition()):
            await asyncio.sleep(_POLL_S)

    async def _listen_a_while(self) -> None:
        while not self.fleet.connected:
            await asyncio.sleep(_POLL_S)
        await asyncio.sleep(_LISTEN_S)

    async def hear_everyone(self) -> None:
        """Wait until every camera has spoken or is known to be away, or the broker fails."""
        fleet = self.fleet
        await self.until(lambda: fleet.connected)
        began = fleet.clock()

        def heard_all() -> bool:
            return fleet.clock() - began >= _LISTEN_S and fleet.known and self._survey_settled

        await self.until(heard_all)
        # A broker that has only just come to holds the wills of cameras that are on their way back.
        while fleet.clock() - began < _RECONNECT_S and self._rests_on_old_wills():
            await asyncio.sleep(_TICK_S)
            await self.until(heard_all)

    async def see_period_through(self) -> None:
        """Wait out a change of period, in which some ground cannot be checked."""
        while self.fleet.summary()["period_changing"] and not self.link.problem:
            await asyncio.sleep(_TICK_S)

    def _rests_on_old_wills(self) -> bool:
        records = self.fleet.cameras.values()
        unheard = any(r.status == Status.OFFLINE and r.heard_at is None for r in records)
        return unheard and self.fleet.verdict().health == Health.UNWATCHED

    async def command(
        self,
        action: object,
        camera: object = None,
        *,
        at: object = None,
        for_s: object = None,
        zoom: object = None,
    ) -> dict[str, Any]:
        """Send a command and give its outcome. Raises `InputError` for a bad argument.

        `at` is metres east and north, or the id of a place.
        """
        if isinstance(at, str):  # a pushed revision may have it, and comes before any camera's news
            await self.until(lambda: self.fleet.known or self.fleet.live_states())
            at = middle_of(self.fleet.site, at)
        request = check_request(action, camera, at, for_s, zoom)
        camera_id = await self._choose(request)
        site, record = self.fleet.site, self.fleet.cameras.get(camera_id or "")
        before = record and replace(record)
        reply = await (self._look if request.at else self.send)(camera_id, request)
        hole = Extent()
        if reply.outcome == "done" and request.action != "resume" and camera_id:
            await self._hear_standbys(camera_id)
            before = before if self.fleet.site is site else None
            hole = unwatched_without(self.fleet, camera_id, before)
        if hole:
            reply.detail += f" Meanwhile {hole} that no neighbour can see goes unwatched."
        unwatched = {"unwatched_m": round(hole.m, 1), "unwatched_m2": round(hole.m2, 1)}
        return {"format": 1, **_outcome(camera_id, request, reply), **unwatched}

    async def _look(self, camera_id: str | None, request: CommandRequest) -> Reply:
        """With no zoom asked for, it zooms in as far as it must to keep privacy zones out."""
        assert request.at
        site = self.fleet.site
        point, camera = on_the_ground(site, request.at), site.cameras.get(camera_id or "")
        if camera and request.zoom is None:
            zoom = least_zoom(site, camera, point, None)
            request = replace(request, zoom=zoom if zoom and zoom > 1 else None)
        reply = await self.send(camera_id, request)
        if reply.outcome == "refused" and (zone := zone_at(site, point)):
            name = zone.label or zone.id
            reply.detail = f"That place is inside the privacy zone {name}. Try another place."
        elif reply.outcome == "refused" and camera and request.zoom is None:
            reply.detail = reply.detail.replace(", or more zoom", "")  # none would do
        elif reply.outcome == "done" and camera and self.fleet.site is site:
            reply.detail = f"{reply.detail} {why_unseen(self.fleet, camera.id, point)}".strip()
        return reply

    async def _hear_standbys(self, camera_id: str) -> None:
        """Only after the command has gone, since a camera is often borrowed in a hurry."""
        fleet = self.fleet

        def heard() -> bool:
            others = (fleet.cameras.get(other) for other in fellow_keepers(fleet, camera_id))
            all_heard = all(other.status != Status.UNKNOWN for other in others if other)
            return all_heard and self._survey_settled

        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_S):
                await self.until(heard)

    async def command_all(self, action: Action, for_s: float | None = None) -> dict[str, Any]:
        """Send a command to every camera, even one that the site does not list."""
        await self.hear_everyone()
        return await self._send_to_all(check_request(action, "", None, for_s))

    async def choose_period(self, period: object) -> dict[str, Any]:
        """Choose a period by hand, or `auto`. Raises `InputError` if the site has no such period.

        One camera that obeys is enough, since the others learn it from that one.
        """
        fleet = self.fleet
        await self.hear_everyone()
        if not isinstance(period, str):
            raise InputError("period", f"is {shown(period)}. Name a period, or {AUTO}.")
        if period != AUTO or not fleet.site.written.periods:
            period = fleet.site.during(period).period
        result = await self._send_to_all(CommandRequest("period", None, None, None, period=period))
        replies = sorted(result["cameras"].values(), key=lambda reply: not reply["ok"])

        def all_have_changed() -> bool:
            states = carrying(fleet)
            choice = highest_choice(states)
            if choice is None or period != (choice.period if choice.by_hand else AUTO):
                return False
            return all(state.period == choice.period for state in states.values())

        with suppress(TimeoutError):
            async with asyncio.timeout(CHANGE_S if replies[0]["ok"] else 0):
                await self.until(all_have_changed)
        return result | {"ok": replies[0]["ok"], "detail": replies[0]["detail"]}

    async def _send_to_all(self, to_all: CommandRequest) -> dict[str, Any]:
        slots = asyncio.Semaphore(_MOST_AT_ONCE)

        async def send(camera_id: str) -> dict[str, Any]:
            request = replace(to_all, camera=camera_id)
            async with slots:
                return _outcome(camera_id, request, await self.send(camera_id, request))

        outcomes = await asyncio.gather(*map(send, self.fleet.all_cameras()))
        not_obeyed = [outcome["camera"] for outcome in outcomes if not outcome["ok"]]
        return {
            "format": 1,
            "action": to_all.action,
            "ok": not not_obeyed,
            "not_obeyed": not_obeyed,
            "cameras": {outcome["camera"]: outcome for outcome in outcomes},
        }

    async def _choose(self, request: CommandRequest) -> str | None:
        fleet = self.fleet
        if request.camera is None:
            await self.until(lambda: fleet.known)
            return request.at and best_camera(fleet, request.at, request.zoom)
        name = normal(request.camera)

        def can_tell() -> bool:
            if record := fleet.cameras.get(name):
                # Its neighbours too, to say what they cannot cover.
                near = (fleet.cameras.get(said.to) for said in record.strips.values())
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

    def report_sighting(
        self,
        camera: str,
        label: str = "person",
        name: str | None = None,
        image_xy: tuple[float, float] | None = None,
    ) -> None:
        """Say what a detector would: the camera places it and publishes an alert."""
        topic = self.fleet.topics.sighting(self.fleet.site.camera(camera).id)
        self.link.publish(topic, encode(Sighting(id=name, label=label, image_xy=image_xy)))


def _count_running(site: Site, states: list[State]) -> int:
    """How many of those cameras run the site's survey; -1 if it has none, since any is better."""
    return -1 if site.survey is None or lacks_survey(site) else count_running(site.survey, states)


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
