"""The partition that a fleet converges to, worked out in one place, with a proof.

It minimises the sum of lap² / pace within the limits, which also minimises the longest lap.
A few steps of accelerated gradient guess which cameras end up level with each other;
`flow.py` then makes the answer exact. A node never imports this module.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from sweepmesh.partition.solver.flow import Network
from sweepmesh.site.laps import LapModel, Span

Floats = NDArray[np.float64]
Numbers = NDArray[np.intp]

SAME_LAP = 1e-9  # laps that differ by less than this share differ by rounding
_FIRST_STEPS = 24
_STEPS_A_WIDTH = 7  # a mesh is about as wide as the square root of its cycles
_REPAIR_ROUNDS = 4


@dataclass(frozen=True)
class Problem:
    """Cameras and cuts by number.

    Each camera must sweep what the other end of a strip cannot see. What both can see is the
    cut's `slack_m`, and a partition says how much of that the `first` camera takes.
    """

    cameras: list[str]
    pace_s_m: Floats
    least_lap_s: Floats  # with none of any slack
    strips: list[str]
    first: Numbers
    second: Numbers
    slack_m: Floats
    least_reach_m: dict[tuple[str, str], float]  # by strip and camera

    def laps_s(self, taken_m: Floats) -> Floats:
        size = len(self.cameras)
        swept_m = np.bincount(self.first, taken_m, size)
        swept_m = swept_m + np.bincount(self.second, self.slack_m - taken_m, size)
        return self.least_lap_s + self.pace_s_m * swept_m

    def reach_m(self, taken_m: Floats) -> dict[tuple[str, str], float]:
        reach_m = dict(self.least_reach_m)
        for ends, shares_m in ((self.first, taken_m), (self.second, self.slack_m - taken_m)):
            for strip, end, share_m in zip(
                self.strips, ends.tolist(), shares_m.tolist(), strict=True
            ):
                reach_m[strip, self.cameras[end]] += share_m
        return reach_m

    def floors_s(self, order: Numbers) -> Floats:
        """For each prefix of `order`, a lap that one of its cameras must reach in any partition.

        It is their lap if they share evenly the ground that only they can see.
        """
        rank, rate_m_s = np.argsort(order), 1 / self.pace_s_m[order]
        inside_from = np.maximum(rank[self.first], rank[self.second])
        inner_m = np.bincount(inside_from, self.slack_m, len(order))
        return np.cumsum(self.least_lap_s[order] * rate_m_s + inner_m) / np.cumsum(rate_m_s)

    def network(self, taken_m: Floats, cuts: Numbers, cameras: Numbers) -> Network:
        """Some cuts with the cameras at their ends, which are numbered afresh."""
        numbers = np.zeros(len(self.cameras), np.intp)
        numbers[cameras] = np.arange(len(cameras))
        ends = numbers[self.first[cuts]].tolist(), numbers[self.second[cuts]].tolist()
        arcs: list[list[tuple[int, int]]] = [[] for _ in range(len(cameras))]
        for n, (a, b) in enumerate(zip(*ends, strict=True)):
            arcs[a].append((2 * n, b))
            arcs[b].append((2 * n + 1, a))
        room_m = np.column_stack([taken_m, self.slack_m - taken_m])[cuts].ravel()
        laps_s, rate_m_s = self.laps_s(taken_m)[cameras], 1 / self.pace_s_m[cameras]
        return Network(laps_s.tolist(), rate_m_s.tolist(), arcs, room_m.tolist())


@dataclass(frozen=True)
class Solution:
    problem: Problem
    taken_m: Floats
    laps_s: Floats
    worst_lap_s: float
    lower_bound_s: float  # no partition has a shorter longest lap
    bottleneck: list[str]  # the cameras that prove it

    def network(self) -> Network:
        every = np.arange(len(self.taken_m)), np.arange(len(self.laps_s))
        return self.problem.network(self.taken_m, *every)


def pose_problem(models: Mapping[str, LapModel]) -> Problem:
    """`models` are the cameras that are up; a strip to any other is swept to the limit."""
    least_reach_m: dict[tuple[str, str], float] = {}
    least_m = [0.0] * len(models)
    strips, firsts, seconds, slacks_m = [], [], [], []
    met: dict[str, tuple[int, str, Span]] = {}
    for number, (camera, model) in enumerate(models.items()):
        for span in model.spans:
            slack_m = 0.0
            if span.strip in met:
                first, other, facing = met[span.strip]
                slack_m = max(span.limit_m + facing.limit_m - span.length_m, 0.0)
                if slack_m:
                    least_reach_m[span.strip, other] = max(facing.limit_m - slack_m, 0.0)
                    least_m[first] -= slack_m
                    strips.append(span.strip)
                    firsts.append(first)
                    seconds.append(number)
                    slacks_m.append(slack_m)
            else:
                met[span.strip] = number, camera, span
            least_reach_m[span.strip, camera] = max(span.limit_m - slack_m, 0.0)
            least_m[number] += span.limit_m - slack_m
    return Problem(
        cameras=list(models),
        pace_s_m=np.array([model.pace_s_m for model in models.values()]),
        least_lap_s=np.array(list(map(LapModel.bound_s, models.values(), least_m))).clip(0),
        strips=strips,
        first=np.array(firsts, np.intp),
        second=np.array(seconds, np.intp),
        slack_m=np.array(slacks_m),
        least_reach_m=least_reach_m,
    )


def solve(problem: Problem) -> Solution:
    taken_m = _finish(problem, _guess(problem)) if problem.strips else problem.slack_m
    laps_s = problem.laps_s(taken_m)
    worst_s = float(laps_s.max(initial=0.0))
    if not worst_s:
        return Solution(problem, taken_m, laps_s, 0.0, 0.0, [])
    order = np.argsort(-laps_s)
    floors_s = problem.floors_s(order)
    # The bottleneck is the largest group of the busiest cameras that gives the highest floor.
    size = np.flatnonzero(floors_s >= floors_s.max() * (1 - SAME_LAP))[-1] + 1
    bottleneck = [problem.cameras[n] for n in sorted(order[:size].tolist())]
    floor_s = min(float(floors_s.max()), worst_s)  # it can be above only by rounding
    return Solution(problem, taken_m, laps_s, worst_s, floor_s, bottleneck)


def _guess(problem: Problem) -> Floats:
    """Descend briefly, or for longer where a wide mesh is level: there exact flows are slow."""
    steps = _descent(problem)

    def after(more: int) -> Floats:
        return next(islice(steps, more, None))

    taken_m, done = after(_FIRST_STEPS), 0
    while True:
        wanted = int(_STEPS_A_WIDTH * math.sqrt(_most_cycles(problem, taken_m)))
        if wanted <= done:
            return taken_m
        more = min(wanted, 2 * done + _FIRST_STEPS)  # the mesh may come apart on the way
        taken_m = after(more)
        done += more + _FIRST_STEPS


def _descent(problem: Problem) -> Iterator[Floats]:
    """Accelerated projected gradient, with a step for each cut that its two ends can bear."""
    first, second, slack_m = problem.first, problem.second, problem.slack_m
    pace_s_m, size = problem.pace_s_m, len(problem.cameras)
    stiffness = pace_s_m * np.bincount(np.concatenate([first, second]), minlength=size)
    step = 1 / (stiffness[first] + stiffness[second])
    start_s = problem.laps_s(np.zeros_like(slack_m))
    taken_m = ahead_m = slack_m / 2
    for n in count():
        yield taken_m
        moved_m = np.bincount(first, ahead_m, size) - np.bincount(second, ahead_m, size)
        laps_s = start_s + pace_s_m * moved_m
        next_m = ahead_m + step * (laps_s[second] - laps_s[first])
        next_m = np.minimum(np.maximum(next_m, 0.0), slack_m)
        ahead_m = next_m + n / (n + 3) * (next_m - taken_m)
        taken_m = next_m


def _most_cycles(problem: Problem, taken_m: Floats) -> int:
    """In any one group of cameras joined by cuts that are clear of their limits."""
    free, size = (taken_m > 0) & (taken_m < problem.slack_m), len(problem.cameras)
    groups = _join(np.arange(size), problem.first[free], problem.second[free])
    cuts = np.bincount(groups[problem.first[free]], minlength=size)
    cuts_of_a_tree = np.maximum(np.bincount(groups, minlength=size) - 1, 0)
    return int((cuts - cuts_of_a_tree).max())


def _finish(problem: Problem, taken_m: Floats) -> Floats:
    """Level each guessed group exactly, and join any two that a held cut wrongly keeps apart."""
    first, second, slack_m = problem.first, problem.second, problem.slack_m
    groups, laps_s = np.arange(len(problem.cameras)), problem.laps_s(taken_m)
    joining = (taken_m > 0) & (taken_m < slack_m)
    for round_ in range(_REPAIR_ROUNDS + 1):
        if round_ == _REPAIR_ROUNDS:  # a poor guess: level the site as a whole
            joining[:] = True
        groups = _join(groups, first[joining], second[joining])
        changed = np.isin(groups, groups[first[joining]], kind="table")
        cameras = np.flatnonzero(changed)
        cuts = np.flatnonzero(changed[first] & (groups[first] == groups[second]))
        network = problem.network(taken_m, cuts, cameras)
        network.level(range(len(cameras)))
        laps_s[cameras] = network.lap_s
        own_m, other_m = np.reshape(network.room_m, (-1, 2)).T
        # Rounding must not move a cut off its limit.
        taken_m[cuts] = np.where(other_m > 0, np.minimum(own_m, slack_m[cuts]), slack_m[cuts])
        here_s, there_s = laps_s[first], laps_s[second]
        joining = (taken_m > 0) & (here_s > there_s * (1 + SAME_LAP))
        joining |= (taken_m < slack_m) & (there_s > here_s * (1 + SAME_LAP))
        if not joining.any():
            break
    return taken_m


def _join(groups: Numbers, first: Numbers, second: Numbers) -> Numbers:
    """Merge the groups of each pair of cameras. A group goes by its lowest camera."""
    while True:
        here, there = groups[first], groups[second]
        if (here == there).all():
            return groups
        # Point the higher group of each pair at the lower, and then follow the pointers down.
        np.minimum.at(groups, np.maximum(here, there), np.minimum(here, there))
        while ((lower := groups[groups]) != groups).any():
            groups = lower
