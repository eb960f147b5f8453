"""Checks one camera's looks against their references, and says what the camera may still claim."""

import asyncio
import math
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.messages.state import PictureState
from sweepmesh.node.pictures.doubts import Doubt, Doubts
from sweepmesh.node.pictures.store import PictureStore, SavedDoubts, SavedFlag
from sweepmesh.node.services.base import Node
from sweepmesh.pictures.verdict import Finding, Verdict
from sweepmesh.site.digests import digest
from sweepmesh.site.model import Camera
from sweepmesh.site.strips import Look
from sweepmesh.sweep.optics.aim import Pose

if TYPE_CHECKING:
    from sweepmesh.node.pictures.memory import LookMemory, Memory
    from sweepmesh.pictures.decoding import Picture

RECHECK_S = 30.0  # a look is checked at its first visit after this, so at least once a minute
_LEAST_GAP_S = 10.0  # between two pictures, all of which counts as time spent learning
_AIM_ERRORS = 2  # the reference and the picture may each be off by `aim_error_deg`


class Checked(NamedTuple):
    """The latest check of a look."""

    at: float
    verdict: Verdict
    since: float  # it has had this finding since then
    learning: bool


class Evidence(NamedTuple):
    known: "LookMemory"
    picture: "Picture"
    verdict: Verdict


class Checker:
    def __init__(self, node: Node, store: PictureStore) -> None:
        self.doubts = Doubts()
        self.checked: dict[str, Checked] = {}  # by look
        self._node, self._store = node, store
        self._memory: Memory | None = None
        self._evidence: dict[str, Evidence] = {}  # of the looks in doubt, and of the latest
        self._unvouched: dict[str, Evidence] = {}  # spare looks' pictures, until a good one follows
        self._reaimed: set[str] = set()
        self._lock = asyncio.Lock()
        self._saved = store.read_doubts()
        self._aim = self._saved.aim
        self._restore(self._saved)
        self.follow_site()

    def _restore(self, saved: SavedDoubts) -> None:
        """A restart cleans no lens."""
        for look, flag in saved.flagged.items():
            finding = next((each for each in Finding if each == flag.finding), Finding.COVERED)
            doubt = Doubt(self._node.runtime.clock(), flag.period, flagged=True)
            doubt.verdicts.append(Verdict(finding, flag.reason))
            self.doubts.of_look[look] = doubt
        if saved.lost in (PictureState.MOVED, PictureState.BLIND):
            self.doubts.lost, self.doubts.lost_look = PictureState(saved.lost), saved.lost_look

    def follow_site(self) -> None:
        """A new calibration is the operator's answer to all that was in doubt."""
        if (aim := _aim_of(self._node.planner.camera)) != self._aim:
            self._aim, self._reaimed = aim, set(self.doubts.of_look)
            self.doubts, self.checked = Doubts(), {}
        self._unvouched = {}
        usable = self._node.planner.known_looks
        self.doubts.keep_only(usable)
        self._evidence = {name: each for name, each in self._evidence.items() if name in usable}

    # What it knows.

    @property
    def looks(self) -> dict[str, Look]:
        """Those of the present round."""
        return self._node.route.looks

    @property
    def flagged_looks(self) -> dict[str, Look]:
        known = self._node.planner.known_looks
        return {name: known[name] for name in self.doubts.flagged(known)}

    def is_home(self, look: Look) -> bool:
        return look.home or not any(each.home for each in self.looks.values())

    @property
    def judged(self) -> list[str]:
        """The looks of its round whose latest picture could be judged, or has yet to be taken."""

        def counts(look: Look) -> bool:
            checked = self.checked.get(look.name)
            if look.name in self.doubts.of_look:
                return True
            return checked.verdict.finding != Finding.UNJUDGED if checked else look.home

        return [name for name, look in self.looks.items() if counts(look)]

    def may_point_elsewhere(self, look: str | None = None) -> bool:
        """A small knock shows as a shift. After a large one, it knows none of its pictures.

        Of one `look`, its latest picture is enough. For the camera, no look may have been good
        since the first such picture.
        """
        doubts = self.doubts
        if look in doubts.of_look and _is_strange(doubts.of_look[look or ""].verdicts[-1]):
            return True
        return any(_is_strange(doubt.verdict) for doubt in doubts.unanswered.values())

    def is_due(self, look: str, now: float) -> bool:
        """At once, while any look of its round is learning or in doubt."""
        looks, checked = self.looks, self.checked.get(look)
        if checked is None or checked.learning or self.doubts.lost or self._unvouched:
            return True
        if not looks.keys().isdisjoint(self.doubts.of_look):
            return True
        return now - checked.at >= min(RECHECK_S, self._node.site.pictures.alarm_after_s / 2)

    # Checking.

    async def check(self, look: Look, pose: Pose, jpeg: bytes) -> Verdict:
        """Raises `SweepmeshError` if the picture cannot be read."""
        async with self._lock:
            site, doubts, memory = self._node.site, self.doubts, await self.load()
            picture, frozen = await memory.read(jpeg, look)
            doubt = doubts.of_look.get(look.name)
            period = doubt.period if doubt else site.period
            known = await memory.recall(period, look, pose, look.name in self._reaimed)
            self._reaimed.discard(look.name)
            learning = known.is_learning(site.pictures.learn_s)
            learning &= not (doubt and known.references.can_judge)
            if learning and not frozen:
                verdict = Verdict(Finding.UNJUDGED, "it is learning")
                await self._learn(Evidence(known, picture, verdict), doubts)
            else:
                verdict = await memory.judge(known, picture, frozen, may_learn=not doubt)
                verdict = self._within_aim_error(verdict)
            if doubts is self.doubts:  # or else a push has brought a new calibration meanwhile
                await self._note(Evidence(known, picture, verdict), learning)
            await memory.keep_only([*self.looks, *self._evidence, *self._unvouched])
            return verdict

    async def load(self) -> "Memory":
        """Importing numpy takes seconds on a Pi. Raises `SweepmeshError` if it is missing."""
        if self._memory is None:
            loop, runtime = asyncio.get_running_loop(), self._node.runtime
            try:
                name = "sweepmesh.node.pictures.memory"
                module = await loop.run_in_executor(runtime.pictures, import_module, name)
            except ImportError as error:
                raise SweepmeshError(
                    f"Checking pictures needs {error.name}. Install sweepmesh[pictures] there."
                ) from None
            self._memory = module.Memory(self._store, self._node)
        return self._memory

    async def _learn(self, evidence: Evidence, doubts: Doubts) -> None:
        look = evidence.known.look
        doubt = doubts.of_look.get(look.name)
        if doubt and doubt.verdict.finding == Finding.FROZEN:  # nothing else needs no references
            doubts.note(look.name, "", Verdict(Finding.GOOD, ""), self._node.runtime.clock(), 0.0)
        if doubts.lost or look.name in doubts.of_look or doubts.unanswered.keys() & self.looks:
            return
        if self.is_home(look):
            await self._trust(evidence)
        elif any(each.verdict.finding == Finding.GOOD for each in self.checked.values()):
            self._unvouched[look.name] = evidence

    async def _trust(self, evidence: Evidence) -> None:
        assert self._memory
        longest_gap_s = max(2 * self._node.route.lap_s, _LEAST_GAP_S)
        learn_s = self._node.site.pictures.learn_s
        await self._memory.trust(evidence.known, evidence.picture, longest_gap_s, learn_s)

    def _within_aim_error(self, verdict: Verdict) -> Verdict:
        """The plan allows for that much, and a zoomed look shows far less."""
        allowed_deg = _AIM_ERRORS * self._node.planner.camera.settings.aim_error_deg
        if verdict.turn and math.hypot(*verdict.turn) <= allowed_deg:
            return replace(verdict, finding=Finding.GOOD, turn=None)
        return verdict

    async def _note(self, evidence: Evidence, learning: bool) -> None:
        name, verdict, now = evidence.known.look.name, evidence.verdict, self._node.runtime.clock()
        before = self.checked.get(name)
        since = before.since if before and before.verdict.finding == verdict.finding else now
        self.checked[name] = Checked(now, verdict, since, learning)
        alarm_after_s = self._node.site.pictures.alarm_after_s
        self.doubts.note(name, evidence.known.period, verdict, now, alarm_after_s)
        self.doubts.conclude(self.judged)
        self._evidence = {
            look: each for look, each in self._evidence.items() if self._is_of_note(look)
        } | {name: evidence}
        if verdict.finding != Finding.UNJUDGED:
            unvouched, self._unvouched = self._unvouched, {}
            for each in unvouched.values() if verdict.finding == Finding.GOOD else ():
                await self._trust(each)

    def _is_of_note(self, look: str) -> bool:
        checked = self.checked.get(look)
        half_covered = bool(checked and checked.verdict.finding == Finding.HALF_COVERED)
        return half_covered or look in self.doubts.of_look

    async def save_doubts(self) -> None:
        doubts = self.doubts
        flagged = {
            name: SavedFlag(doubt.period, doubt.verdict.finding, doubt.verdict.reason)
            for name, doubt in doubts.of_look.items()
            if doubt.flagged
        }
        latest = SavedDoubts(1, self._aim, doubts.lost, doubts.lost_look, flagged)
        if _gist(latest) != _gist(self._saved):
            self._saved = latest
            await asyncio.to_thread(self._store.write_doubts, latest)

    # For the operator.

    async def accept(self) -> int:
        """Take the latest picture of each look in doubt as honest. Returns how many there were."""
        async with self._lock:
            names = [name for name in self._evidence if self._is_of_note(name)]
            for known, picture, _ in map(self._evidence.pop, names):
                await (await self.load()).accept(known, picture)
                self.checked.pop(known.look.name, None)
            count = max(len({*names, *self.doubts.of_look}), bool(self.doubts.lost))
            self.doubts = Doubts()
            return count

    async def pair(self, look: str) -> tuple[bytes, bytes] | None:
        """A reference and the latest picture, of this look or else of the latest one checked."""
        evidence = self._evidence.get(look)
        if not look and self._evidence:
            evidence = max(self._evidence.values(), key=self._checked_at)
        return await self._memory.pair(*evidence) if evidence and self._memory else None

    def _checked_at(self, evidence: Evidence) -> float:
        checked = self.checked.get(evidence.known.look.name)
        return checked.at if checked else -math.inf

    def write_all(self) -> None:
        """This blocks."""
        for known in list(self._memory.looks.values()) if self._memory else ():
            assert self._memory
            self._memory.write(known)


def _is_strange(verdict: Verdict) -> bool:
    return verdict.finding == Finding.MOVED or (
        verdict.finding == Finding.COVERED and not verdict.blank
    )


def _gist(doubts: SavedDoubts) -> object:
    """Words that waver are no reason to write to a card."""
    return doubts.aim, doubts.lost, sorted(doubts.flagged)


def _aim_of(camera: Camera) -> str:
    own = camera.settings
    mount = [own.heading_deg, own.upside_down, own.tilt_offset_deg, own.pan_sign, own.tilt_sign]
    return digest([mount, [look.model_dump() for look in own.looks]])
