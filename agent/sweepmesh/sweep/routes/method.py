"""What sweeps and tours have in common: each is a way to get round some pieces of ground."""

from collections.abc import Callable, Sequence
from typing import Protocol

from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Camera
from sweepmesh.site.strips import Look
from sweepmesh.sweep.motion.moves import Move
from sweepmesh.sweep.optics.aim import Pose

Travel = Callable[[Pose, Pose], list[Move]]

_SAMPLING_UPDATES = 2  # a lap's start and its end may each fall between two updates of the head
_TOUR_SPARE_S = 0.2  # for the delays of a quick link and a busy node
# A head is not called slow until it is 4% late, so rest must leave a little more than that.
_MARGIN, _LEAST_MARGIN_S = 0.05, 0.3
MOST_FOR_SLIPS = 0.25  # of strain


class Method(Protocol):
    """Several threads may call one at the same time."""

    pace_s_m: float

    def moves(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Move]:
        """One round, which ends where it begins. Any rest allows for moves that are this slow."""

    def duration_s(self, pieces: Sequence[Stretch]) -> float:
        """The time to get round once, with no rest and no second visits."""

    def strain(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> float:
        """The greatest wait over its need, with no rest. Only on a site with needs."""

    def overhead_s(self, extra: Sequence[Stretch], declined: Sequence[Stretch]) -> float:
        """At any reaches, no lap is longer than this plus `pace_s_m` for each metre of reach."""

    def looks(self, pieces: Sequence[Stretch]) -> list[Look]:
        """The look of each visit, in order. A sweep has none."""

    def pose_at(self, path: str, along_m: float) -> Pose | None:
        """Where the head points as it sweeps a place; None if it never does."""


def margin_s(need_s: float) -> float:
    """How far inside a need rest keeps its wait."""
    return max(_MARGIN * need_s, _LEAST_MARGIN_S)


def latest_wait_s(need_s: float) -> float:
    """The wait for which a late head gives up its rest."""
    return need_s - margin_s(need_s) / 2


def strain_with_slips(strain: float, slips_m: float) -> float:
    """Ground where someone could slip through counts as a little late, and more so if it is long.

    So trading gives such ground to a camera that can close it, and makes none for a small gain.
    """
    if not slips_m:
        return strain
    return round(max(strain, 1.0) + MOST_FOR_SLIPS * (slips_m + 10) / (slips_m + 50), 7)


def sampling_s(camera: Camera) -> float:
    """What a promised lap allows beyond the time of its route."""
    if camera.profile.ideal:
        return 0.0
    update_s = 1 / camera.profile.update_hz
    if camera.tours:  # each look begins at most one update late, which matters on a slow link
        return max(update_s, min(_SAMPLING_UPDATES * update_s, _TOUR_SPARE_S))
    return _SAMPLING_UPDATES * update_s
