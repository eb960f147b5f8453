"""Site revisions: how a changed site reaches a running node, and outlasts its restarts.

A revision's number is the operator's UTC time as digits, raised above every number seen so far.
A node never goes back to a lower one, so a broker that restores an old retained message undoes
nothing. The installed file stays as it is, and its [broker] is the only one used: a bad revision
can always be followed by a good one.

A freshly installed node takes a waiting revision only if its sender knew of the installed file,
or it was sent between that file's date and this machine's clock.

A revision that names a survey waits for this camera's part of it, which has a topic of its own.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.recovery import PushId, push_checksum
from sweepmesh.mqtt.messages.revision import (
    FORMAT,
    Push,
    RevisionReply,
    clock_number,
    number_of,
    read_revision,
    site_in,
    stamp_of,
)
from sweepmesh.mqtt.messages.survey import checksum
from sweepmesh.node.revisions.saved import (
    SavedRevision,
    check_simulated,
    describe_loss,
    installed_digest,
    last_taken,
)
from sweepmesh.node.revisions.survey_part import part_in_push
from sweepmesh.node.services.base import Node, Service
from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.shipped import attach_for

PART_S = 10.0  # after so long without its part of a survey, a node says so
_CLOCKS_DIFFER_S = 60.0
# Rest leaves ground nearly due, and a new round comes to it in another order. So before a change of
# period the heads go without rest for this long. It is the same for all, so they change together.
_HURRY_S = 4.0

T = TypeVar("T")


class _Offer(NamedTuple):
    payload: bytes
    retained: bool  # it may have been sent long ago
    recovered: bool = False  # it came from other cameras, so the broker has no part either


@dataclass
class _AwaitedPart:
    offer: _Offer  # the revision that needs it
    site: Site
    topic: str
    timer: asyncio.TimerHandle | None  # None once it is overdue
    payloads: list[bytes] = field(default_factory=list)  # the last two: brokers may differ


def _floor_path(state_dir: Path, camera_id: str) -> Path:
    """Holds the lowest number still taken, once a push has been found to predate the install."""
    return state_dir / f"{camera_id}~newest"


def _read_floor(state_dir: Path | None, camera_id: str) -> int:
    try:
        return int(read_bytes(_floor_path(state_dir, camera_id), 17)) if state_dir else 0
    except (InputError, ValueError):
        return 0


def _predates(push: Push, stamp: int) -> bool:
    """Whether a revision that was waiting on the broker came before the file with this stamp.

    Its number cannot tell, as the sender's clock may have been ahead. But a sender that knew of
    the file came after it. For any other, a date that has yet to come is no evidence.
    """
    if push.newest_stamp >= stamp:
        return False
    sent = push.sent or push.revision
    return not stamp <= sent <= max(clock_number(_CLOCKS_DIFFER_S), stamp)


def _same_text(one: Site, other: Site) -> bool:
    return (one.text, one.profile_texts) == (other.text, other.profile_texts)


class Revisions(Service):
    """Whatever takes time, as reading a site does, is done off the event loop."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._waiting: _Offer | None = None  # a later one replaces it
        self._worker: asyncio.Task[None] | None = None
        self._period = node.site.period  # the one that the fleet has chosen; our site may lack it
        self._awaited: _AwaitedPart | None = None
        self._saved = SavedRevision(node.state_dir, node.camera_id) if node.state_dir else None
        self._unsaved: bytes | None = None  # the message that it runs, if no file has that
        traces = self._saved.taken() if self._saved else []
        restored = (t.installed for t in traces if node.revision and t.revision == node.revision)
        self._installed = next(filter(None, restored), None) or installed_digest(node.site.written)
        self._stamp = stamp_of(node.site) if not node.revision else 0
        self._last_taken = last_taken(traces, self._installed, self._stamp)
        newest = node.revision or max(self._stamp, _read_floor(node.state_dir, node.camera_id))
        for trace in traces:  # a reinstall wins over what went before
            if not node.revision and trace.installed not in (None, self._installed):
                newest = max(newest, trace.revision + 1)
        self._reply = RevisionReply(FORMAT, newest, installed=self._stamp)
        if self._saved and (payload := self._saved.payload(node.revision)):
            self._vouch(payload)
        node.lost = describe_loss(self._last_taken, node.site, node.revision)
        if node.lost:
            self._log.error("%s", node.lost)

    @property
    def newest(self) -> int:
        """It ignores numbers below this."""
        return self._reply.newest

    @property
    def running(self) -> PushId | None:
        """The push that it runs, if it has the very message."""
        number, digest = self._reply.running, self._reply.checksum
        return PushId(number, digest) if number and digest else None

    def has_refused(self, number: int) -> bool:
        """Whether it goes on with an earlier revision instead of that one."""
        refusal = (self._reply.offered, self._reply.outcome) == (number, "refused")
        return refusal and number > self.node.revision

    async def payload(self) -> bytes | None:
        """The message that `running` names."""
        if self._unsaved or not self._saved:
            return self._unsaved
        return await asyncio.to_thread(self._saved.payload, self.node.revision)

    def offer_recovered(self, payload: bytes) -> bool:
        """Returns False if it is busy with another."""
        if self._is_busy:
            return False
        self._consider(_Offer(payload, retained=True, recovered=True))
        return True

    def change_part(self, part: Survey) -> None:
        """Patrol the same revision by this part, unless a revision is being applied."""

        async def change() -> None:
            node = self.node
            with suppress(InputError):  # its head is as it was, so this is not expected
                await node.switch_site(replace(node.site, survey=part), node.revision)
            await self._apply_waiting()

        if not self._is_busy:
            self._worker = asyncio.create_task(change())

    def change_period(self, period: str) -> None:
        """Patrol this period, as soon as any revision has been applied."""
        self._period = period
        if not self._is_busy and self._period_in(self.node.site) != self.node.site.period:
            self._worker = asyncio.create_task(self._apply_waiting())

    def _period_in(self, site: Site) -> str:
        """A revision may lack the chosen period."""
        choices = (self._period, self.node.site.period)
        return next((period for period in choices if period in site.period_ids), DEFAULT_PERIOD)

    @property
    def _is_busy(self) -> bool:
        return self._worker is not None and not self._worker.done()

    def topics(self) -> list[str]:
        return [self.node.topics.site, *([self._awaited.topic] if self._awaited else [])]

    def connected(self) -> None:
        topic = self.node.topics.camera(self.node.camera_id, "revision")
        self.node.publish(topic, self._reply, qos=1, retain=True)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not payload:  # it only clears the topic
            return
        if topic == self.node.topics.site:
            self._consider(_Offer(payload, retained))
        elif self._awaited:
            others = [other for other in self._awaited.payloads if other != payload]
            self._awaited.payloads = [*others[-1:], payload]
            self._consider(self._waiting or self._awaited.offer)

    def _consider(self, offer: _Offer) -> None:
        self._waiting = offer
        if not self._is_busy:
            self._worker = asyncio.create_task(self._apply_waiting())

    def close(self) -> None:
        if self._awaited and self._awaited.timer:
            self._awaited.timer.cancel()
        if self._worker:
            self._worker.cancel()

    async def _off_loop(self, work: Callable[..., T], *arguments: object) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self.node.runtime.revisions, work, *arguments)

    async def _apply_waiting(self) -> None:
        """One change at a time, whether of the revision or of the period."""
        node = self.node
        await self._apply_offers()
        while (period := self._period_in(node.site)) != node.site.period:
            try:
                await self._take_up_period()
            except Exception:  # the patrol goes on, and `status` shows that its period differs
                self._log.exception("The period %s could not be taken up.", period)
                self._period = node.site.period
            await self._apply_offers()

    async def _take_up_period(self) -> None:
        node = self.node
        with node.motion.hurrying():
            if node.site.has_needs and node.uptime_s > _HURRY_S:  # or else it has yet to rest
                await asyncio.sleep(_HURRY_S)
            if (period := self._period_in(node.site)) != node.site.period:
                await node.switch_site(node.site.during(period), node.revision)

    async def _apply_offers(self) -> None:
        while self._waiting is not None:
            offer, self._waiting = self._waiting, None
            number = await self._off_loop(number_of, offer.payload)
            try:
                outcome, detail = await self._apply(offer, number)
            except InputError as error:
                outcome, detail = "refused", str(error)
            except Exception as error:  # one retained message must not stop a whole fleet
                self._log.exception("A site revision could not be applied.")
                outcome, detail = "refused", f"A fault in sweepmesh: {error!r}"
            if not outcome:
                continue
            if (
                outcome != "older"
                and self._awaited
                and self._awaited.offer.payload != offer.payload
            ):
                self._stop_waiting()  # for the part of a revision that this one replaces
            answer = replace(self._reply, offered=number, outcome=outcome, detail=detail[:600])
            if detail and answer != self._reply:
                self._log.warning("Site revision %s: %s. %s", number, outcome, answer.detail)
            self._reply = answer
            self.connected()

    async def _apply(self, offer: _Offer, number: int | None) -> tuple[str, str]:
        """The outcome and its detail. There is no outcome while its part is on the way."""
        node = self.node
        if number is not None and number < self._reply.newest:
            return "older", "The site that this node has is more recent."
        push = await self._off_loop(read_revision, offer.payload)
        number = push.revision
        if offer.retained and not node.revision and _predates(push, self._stamp):
            self._reply.newest = number + 1
            await asyncio.to_thread(self._save_floor)
            return "older", "It seems to predate this node's installed site. If not, push again."
        if self._awaited and self._awaited.offer.payload == offer.payload:
            site = self._awaited.site
        else:
            site = await self._off_loop(self._site_in, push)
        if node.camera_id not in site.cameras:
            return "removed", "It keeps to its old ground until it is switched off."
        self._check_head(site, push)
        ready, warning = await self._with_part(site, push, offer)
        if ready is None:
            return "", ""
        same = number == node.revision and _same_text(ready, node.site)
        if not same or ready.survey != node.site.written.survey:
            period = self._period_in(ready)
            keepers = push.period_keepers.get(period, push.keepers)
            await node.switch_site(ready.during(period), number, keepers)
            self._reply.newest = number
            node.lost = describe_loss(self._last_taken, ready, number)
        warning += await asyncio.to_thread(self._save, ready, number, offer.payload)
        self._vouch(offer.payload)
        return "taken", warning.strip()

    def _vouch(self, payload: bytes) -> None:
        self._reply.running, self._reply.checksum = self.node.revision, push_checksum(payload)

    def _site_in(self, push: Push) -> Site:
        """Blocks."""
        own = self.node.site.written
        if (push.site, push.profiles) == (own.text, own.profile_texts) and self.node.revision:
            # It comes at each reconnection, and a second copy would cost memory for good.
            return replace(own, survey=None, source=f"revision {push.revision}")
        site = site_in(push).installed_over(own)
        if site.name != own.name:
            raise InputError(
                site.source,
                f"renames the site to {shown(site.name)}. The name is part of every topic and of "
                "the ACL: provision a new folder and install it instead.",
            )
        return site

    def _check_head(self, site: Site, push: Push) -> None:
        node = self.node
        check_simulated(site, node.camera_id, node.port)
        was_ideal, is_ideal = (s.cameras[node.camera_id].profile.ideal for s in (node.site, site))
        if is_ideal and not was_ideal and node.camera_id not in push.may_simulate:
            raise InputError(
                site.source,
                "gives it the ideal profile, so its head would stop moving. "
                "Put the profile back, or push with --allow-simulated.",
            )

    async def _with_part(self, site: Site, push: Push, offer: _Offer) -> tuple[Site | None, str]:
        """The site with its part, and any warning. There is no site while the part is awaited."""
        awaited = self._awaited
        payloads = awaited.payloads if awaited else []
        overdue = awaited and awaited.offer.payload == offer.payload and not awaited.timer
        found = await self._off_loop(self._part_in_hand, site, push, payloads)
        if not found and push.survey and (offer.recovered or overdue):
            found = await self._off_loop(part_in_push, site, self.node.camera_id, push)
        if found or not (push.survey or site.surveyed):
            self._stop_waiting()
            return found or site, ""
        if not push.survey:
            raise InputError(site.source, "came without a survey. Send it with `sweepmesh push`.")
        awaited = self._await_part(push.survey, site, offer)
        if not overdue:
            return None, ""
        warning = (
            f"Its part of the survey has not come on {awaited.topic}. Run `sweepmesh "
            "provision` again, install the new acl on the broker, and push again. "
        )
        if site.surveyed:
            raise InputError(site.source, warning.strip())
        return site, warning

    def _part_in_hand(self, site: Site, push: Push, payloads: list[bytes]) -> Site | None:
        """Blocks. It must be the very part that was sent: one digest can have several."""
        if push.survey not in (None, site.survey_digest):
            if not site.surveyed:
                self._log.warning("The home cuts are from another version, and are not used.")
                push.survey = None
                return None
            raise InputError(
                site.source,
                "has a survey from another version of sweepmesh. Give the laptop and this node "
                "the same version, and push again.",
            )
        camera_id, source = self.node.camera_id, "its part of the survey"
        wanted, own = push.parts.get(camera_id), self.node.site.written.survey
        if own and own.digest == site.survey_digest:
            part = own.part_for(camera_id)  # under `up` it is the whole
            if wanted in (None, checksum(part.to_json())):
                return attach_for(site, part, camera_id, source)
        for payload in payloads:
            if checksum(payload) == wanted:
                return attach_for(site, Survey.from_json(payload, source), camera_id, source)
        return None

    def _await_part(self, digest: str, site: Site, offer: _Offer) -> _AwaitedPart:
        topic = self.node.topics.survey_part(digest, self.node.camera_id)
        if self._awaited is None or self._awaited.offer.payload != offer.payload:
            self._stop_waiting()
            timer = asyncio.get_running_loop().call_later(PART_S, self._part_overdue)
            self._awaited = _AwaitedPart(offer, site, topic, timer)
            self.node.resubscribe()
        return self._awaited

    def _part_overdue(self) -> None:
        if self._awaited:
            self._awaited.timer = None
            self._consider(self._waiting or self._awaited.offer)

    def _stop_waiting(self) -> None:
        if awaited := self._awaited:
            self._awaited = None
            if awaited.timer:
                awaited.timer.cancel()
            self.node.resubscribe()

    def _save_floor(self) -> None:
        """Blocks. Without it the same push would be believed once its date had come."""
        if state_dir := self.node.state_dir:
            with suppress(OSError):
                state_dir.mkdir(parents=True, exist_ok=True)
                path = _floor_path(state_dir, self.node.camera_id)
                write_atomically(path, f"{self._reply.newest}\n")

    def _save(self, site: Site, number: int, payload: bytes) -> str:
        """Blocks. Returns a warning, or nothing if the revision will outlast a restart."""
        consequence = "After a restart it has the installed site until it reaches the broker."
        self._unsaved = payload
        if self._saved is None:
            return f"Not saved: it runs without --state-dir. {consequence}"
        try:
            self._saved.save(site, number, payload, self._installed)
        except OSError as error:
            return f"Not saved in {self.node.state_dir}: {error.strerror}. {consequence}"
        self._unsaved = None
        return ""
