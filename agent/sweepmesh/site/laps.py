"""The lap model: all that partitioning needs to know about how a camera moves.

A lap is the time of the very route that the head runs. A straight line bounds it from above:

    bound = overhead + pace * (the sum of its reaches)

`sweep` works the model out from the head and the ground; `partition` balances with it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from sweepmesh.site.intervals import TOLERANCE_M as TOLERANCE_M
from sweepmesh.site.intervals import Interval, difference, mirrored

Timing = Callable[[Mapping[str, float]], float]  # the lap at these reaches, by strip


@dataclass(frozen=True, slots=True)
class Span:
    """One strip as one camera sees it, in metres from that camera's end."""

    strip: str  # Strip.key
    to: str
    shared: bool  # whether `to` is a camera
    shape: str
    length_m: float
    limit_m: float  # the furthest it can sweep
    blind_m: float = 0.0  # the ground under it that it cannot take in
    max_reach_m: tuple[float, float] | None = None  # the site file's, for this end and the far one
    home_m: float | None = None  # the planned cut
    steps_m: tuple[float, ...] = ()  # where the lap may jump: at the ends of runs and of looks


@dataclass(frozen=True, slots=True)
class LapModel:
    camera: str
    pace_s_m: float
    overhead_s: float
    spans: tuple[Span, ...]
    timing: Timing | None = field(default=None, compare=False)  # None where the bound is exact
    extra_m: float = 0.0  # of ground that it covers beyond its reaches, which its laps include

    def bound_s(self, swept_m: float) -> float:
        return self.overhead_s + self.pace_s_m * swept_m

    def timed_s(self, reach_m: Mapping[str, float]) -> float:
        """The lap, given a reach for every strip."""
        return self.timing(reach_m) if self.timing else self.bound_s(sum(reach_m.values()))

    def slowed(self, factor: float) -> "LapModel":
        """The same camera, if everything takes it `factor` times as long."""
        timing = self.timing
        return replace(
            self,
            pace_s_m=self.pace_s_m * factor,
            overhead_s=self.overhead_s * factor,
            timing=timing and (lambda reach_m: factor * timing(reach_m)),
        )


def unseen(length_m: float, near: Interval, far: Interval) -> list[Interval]:
    """The stretches of a strip that nobody sweeps, in metres from its near end.

    `near` and `far` are each end's (blind_m, reach_m); (0, 0) for a point or a dead camera.
    """
    return difference([(0.0, length_m)], [near, mirrored(far, length_m)])


def unseen_m(length_m: float, near: Interval, far: Interval) -> float:
    return sum(end_m - start_m for start_m, end_m in unseen(length_m, near, far))
