"""The references of a camera's looks: judging a still by them, learning, and keeping them.

This is the only part of a node that imports numpy and Pillow.
"""

import asyncio
import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ParamSpec, TypeVar

from sweepmesh.node.pictures.store import Lessons, PictureStore
from sweepmesh.node.services.base import Node
from sweepmesh.pictures.decoding import Picture, decode
from sweepmesh.pictures.frozen import FrozenWatch
from sweepmesh.pictures.judging import accept, check, judge
from sweepmesh.pictures.references import References
from sweepmesh.pictures.verdict import BadPicture, BadReferences, Verdict
from sweepmesh.site.strips import Look
from sweepmesh.sweep.optics.aim import Pose

_SAVE_S = (300.0, 1800.0)  # the least time between two writes of a look, and the most. Cards wear.
_MOST_EXTRA_PICTURES = 8  # that a short `learn_s` waits for, until the look can be judged
_SAME_POSE = 1e-3

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class LookMemory:
    """Of one look in one period."""

    period: str
    look: Look
    lessons: Lessons
    references: References
    learnt_at: float | None = None
    saved_at: float = -math.inf
    saved_pictures: frozenset[int] = frozenset()

    def is_learning(self, learn_s: float) -> bool:
        too_few = self.lessons.pictures < _MOST_EXTRA_PICTURES and not self.references.can_judge
        return self.lessons.learnt_s < learn_s or too_few

    @property
    def pictures(self) -> frozenset[int]:
        return frozenset(hash(reference.jpeg) for reference in self.references.kept)


class Memory:
    """Its work is done off the event loop. Make one call at a time."""

    def __init__(self, store: PictureStore, node: Node) -> None:
        self.looks: dict[str, LookMemory] = {}
        self._store, self._node, self._runtime = store, node, node.runtime
        self._frozen = FrozenWatch()

    async def recall(self, period: str, look: Look, pose: Pose, reaimed: bool) -> LookMemory:
        """A new calibration gives a look another pose, and so another picture. If it was `reaimed`
        to make up for a knock, that is the old picture again."""
        known = self.looks.get(look.name)
        if known and known.period == period and _is_same(known.lessons.pose, pose):
            return known
        if known:
            await self.save(known)
        stored = await asyncio.to_thread(self._store.read_look, period, look.name)
        empty = References(look.hfov_deg, look.elevation_deg)
        found = LookMemory(period, look, Lessons(1, pose), empty)
        if stored and (reaimed or _is_same(stored[0].pose, pose)):
            with suppress(BadReferences, BadPicture):
                found.references = await self._compute(References.from_bytes, stored[1])
                found.lessons = replace(stored[0], pose=pose)
        self.looks[look.name] = found
        return found

    async def keep_only(self, looks: Collection[str]) -> None:
        """The others stay on the disk."""
        for name in self.looks.keys() - set(looks):
            await self.save(self.looks.pop(name))

    async def read(self, jpeg: bytes, look: Look) -> tuple[Picture, bool]:
        """The picture, and whether the video has frozen. Raises `BadPicture`."""

        def work() -> tuple[Picture, bool]:
            picture = decode(jpeg)
            aim = look.bearing_deg, look.elevation_deg, look.hfov_deg
            return picture, self._frozen.sees(picture, *aim)

        return await self._compute(work)

    async def judge(
        self, known: LookMemory, picture: Picture, frozen: bool, may_learn: bool
    ) -> Verdict:
        if not may_learn:
            return await self._compute(judge, picture, known.references, frozen)
        verdict, known.references = await self._compute(
            check, picture, known.references, False, frozen
        )
        await self._save_if_due(known)
        return verdict

    async def trust(
        self, known: LookMemory, picture: Picture, longest_gap_s: float, learn_s: float
    ) -> None:
        """Learn a picture as honest. Time in which the look was not used does not count."""
        _, known.references = await self._compute(check, picture, known.references, True)
        now, lessons = self._runtime.clock(), known.lessons
        gap_s = 0.0 if known.learnt_at is None else min(now - known.learnt_at, longest_gap_s)
        known.lessons = Lessons(1, lessons.pose, lessons.learnt_s + gap_s, lessons.pictures + 1)
        known.learnt_at = now
        if known.is_learning(learn_s):
            await self._save_if_due(known, learning=True)
        else:
            await self.save(known)

    async def accept(self, known: LookMemory, picture: Picture) -> None:
        known.references = await self._compute(accept, picture, known.references)
        if not known.references.can_judge:  # it is a new view, to be learnt as the first was
            known.lessons, known.learnt_at = Lessons(1, known.lessons.pose), None
        await self.save(known)

    async def pair(
        self, known: LookMemory, picture: Picture, verdict: Verdict
    ) -> tuple[bytes, bytes]:
        """The JPEGs of the reference that is most like a picture, and of the picture."""
        kept = known.references.kept
        reference = kept[min(verdict.reference or 0, len(kept) - 1)].jpeg if kept else b""
        return reference, await self._compute(picture.jpeg)

    async def _save_if_due(self, known: LookMemory, learning: bool = False) -> None:
        wait_s = _SAVE_S[known.pictures == known.saved_pictures and not learning]
        if self._runtime.clock() >= known.saved_at + wait_s:
            await self.save(known)

    async def save(self, known: LookMemory) -> None:
        known.saved_at, known.saved_pictures = self._runtime.clock(), known.pictures
        await asyncio.to_thread(self.write, known)

    def write(self, known: LookMemory) -> None:
        """This blocks. A push may have drawn a privacy zone in the look since it was learnt."""
        if self._node.planner.private.shown(known.lessons.pose):
            return
        references = known.references.to_bytes()
        self._store.write_look(known.period, known.look.name, known.lessons, references)

    async def _compute(self, job: Callable[P, T], *args: P.args, **keys: P.kwargs) -> T:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self._runtime.pictures, lambda: job(*args, **keys))
        except (ArithmeticError, LookupError, MemoryError, ValueError) as error:
            # A camera chooses its pictures, and none of them may be able to end the patrol.
            raise BadPicture(f"Its picture could not be judged ({type(error).__name__}).") from None


def _is_same(first: Pose, second: Pose) -> bool:
    return math.dist(first, second) <= _SAME_POSE
