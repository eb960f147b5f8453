"""The partition that a fleet converges to, worked out in one place, with a proof.

It minimises the sum of lap² / pace within the limits, which also minimises the longest lap.
A few steps of accelerated gradient guess which cameras end up level with each other;
`solver_flow` then makes the answer exact. A node never imports this module.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweepmesh.partition.solver_flow import Network
from sweepmesh.site.laps import LapModel, Span

Floats = NDArray[np.float64]
Numbers = NDArray[np.intp]

SAME_LAP = 1e-9  # laps that differ by less than this share differ by rounding
_GUESS_STEPS = 3.0  # times the square root of the camera count, which is about a site's width
_MENDING_ROUNDS = 6


@dataclass(frozen=True)
class Problem:
    """Cameras and cuts by number.

    Each camera must sweep what the other end of an edge cannot see. What both can see is the
    cut's `slack_m`, and a partition says how much of that the `first` camera takes.
    """

    cameras: list[str]
    pace_s_m: Floats
    least_lap_s: Floats  # with none of any slack
    edges: list[str]
    first: Numbers
    second: Numbers
    slack_m: Floats
    least_reach_m: dict[tuple[str, str], float]  # by edge and camera

    def laps_s(self, taken_m: Floats) -> Floats:
        count = len(self.cameras)
        swept_m = np.bincount(self.first, taken_m, count)
        swept_m = swept_m + np.bincount(self.second, self.slack_m - taken_m, count)
        return self.least_lap_s + self.pace_s_m * swept_m

    def reach_m(self, taken_m: Floats) -> dict[tuple[str, str], float]:
        reach_m = dict(self.least_reach_m)
        for ends, shares_m in ((self.first, taken_m), (self.second, self.slack_m - taken_m)):
            for edge, end, share_m in zip(
                self.edges, ends.tolist(), shares_m.tolist(), strict=True
            ):
                reach_m[edge, self.cameras[end]] += share_m
        return reach_m

    def floor_s(self, group: NDArray[np.bool_]) -> float:
        """A lap that some camera of the group must reach, for the ground that only they can see."""
        rate_m_s = 1 / self.pace_s_m[group]
        inner_m = self.slack_m[group[self.first] & group[self.second]].sum()
        return float((self.least_lap_s[group] @ rate_m_s + inner_m) / rate_m_s.sum())

    def network(self, taken_m: Floats) -> Network:
        arcs: list[list[tuple[int, int]]] = [[] for _ in self.cameras]
        for n, (a, b) in enumerate(zip(self.first.tolist(), self.second.tolist(), strict=True)):
            arcs[a].append((2 * n, b))
            arcs[b].append((2 * n + 1, a))
        room_m = np.column_stack([taken_m, self.slack_m - taken_m]).ravel().tolist()
        return Network(self.laps_s(taken_m).tolist(), (1 / self.pace_s_m).tolist(), arcs, room_m)


@dataclass(frozen=True)
class Solution:
    problem: Problem
    taken_m: Floats
    laps_s: Floats
    worst_lap_s: float
    lower_bound_s: float  # no partition has a shorter longest lap
    bottleneck: list[str]  # the cameras that prove it


def pose_problem(models: Mapping[str, LapModel]) -> Problem:
    """`models` are the cameras that are up; an edge to any other is swept to the limit."""
    least_reach_m: dict[tuple[str, str], float] = {}
    least_m = [0.0] * len(models)
    edges, firsts, seconds, slacks_m = [], [], [], []
    met: dict[str, tuple[int, str, Span]] = {}
    for number, (camera, model) in enumerate(models.items()):
        for span in model.spans:
            slack_m = 0.0
            if span.edge in met:
                first, other, facing = met[span.edge]
                slack_m = max(span.limit_m + facing.limit_m - span.length_m, 0.0)
                if slack_m:
                    least_reach_m[span.edge, other] = max(facing.limit_m - slack_m, 0.0)
                    least_m[first] -= slack_m
                    edges.append(span.edge)
                    firsts.append(first)
                    seconds.append(number)
                    slacks_m.append(slack_m)
            else:
                met[span.edge] = number, camera, span
            least_reach_m[span.edge, camera] = max(span.limit_m - slack_m, 0.0)
            least_m[number] += span.limit_m - slack_m
    return Problem(
        cameras=list(models),
        pace_s_m=np.array([model.pace_s_m for model in models.values()]),
        least_lap_s=np.array(list(map(LapModel.lap_s, models.values(), least_m))).clip(0),
        edges=edges,
        first=np.array(firsts, np.intp),
        second=np.array(seconds, np.intp),
        slack_m=np.array(slacks_m),
        least_reach_m=least_reach_m,
    )


def solve(problem: Problem) -> Solution:
    taken_m = _finish(problem, _guess(problem)) if problem.edges else problem.slack_m
    laps_s = problem.laps_s(taken_m)
    worst_s = float(laps_s.max(initial=0.0))
    if not worst_s:
        return Solution(problem, taken_m, laps_s, 0.0, 0.0, [])
    busiest = laps_s >= worst_s * (1 - 100 * SAME_LAP)
    bottleneck = [problem.cameras[n] for n in np.flatnonzero(busiest)]
    floor_s = min(problem.floor_s(busiest), worst_s)  # it can be above only by rounding
    return Solution(problem, taken_m, laps_s, worst_s, floor_s, bottleneck)


def _guess(problem: Problem) -> Floats:
    """Accelerated projected gradient, with a step for each cut that its two ends can bear."""
    first, second, slack_m = problem.first, problem.second, problem.slack_m
    count = len(problem.cameras)
    stiffness = problem.pace_s_m * np.bincount(np.concatenate([first, second]), minlength=count)
    step = 1 / (stiffness[first] + stiffness[second])
    taken_m = ahead_m = slack_m / 2
    for n in range(int(_GUESS_STEPS * math.sqrt(count))):
        laps_s = problem.laps_s(ahead_m)
        next_m = ahead_m + step * (laps_s[second] - laps_s[first])
        next_m = np.minimum(np.maximum(next_m, 0.0), slack_m)
        ahead_m = next_m + n / (n + 3) * (next_m - taken_m)
        taken_m = next_m
    return taken_m


def _finish(problem: Problem, taken_m: Floats) -> Floats:
    """Level each guessed group exactly, and join any two that a held cut wrongly keeps apart."""
    first, second, slack_m = problem.first, problem.second, problem.slack_m
    network = problem.network(taken_m)
    groups = np.arange(len(problem.cameras))
    joining = (taken_m > 0) & (taken_m < slack_m)
    for round_ in range(_MENDING_ROUNDS + 1):
        if round_ == _MENDING_ROUNDS:  # a poor guess: level the site as a whole
            joining[:] = True
        groups = _join(groups, first[joining], second[joining])
        changed = np.flatnonzero(np.isin(groups, groups[first[joining]]))
        members: dict[int, list[int]] = {}
        for camera, group in zip(changed.tolist(), groups[changed].tolist(), strict=True):
            members.setdefault(group, []).append(camera)
        for cameras in members.values():
            network.level(cameras)
        laps_s, room_m = np.array(network.lap_s), np.array(network.room_m)
        here_s, there_s = laps_s[first], laps_s[second]
        joining = (room_m[::2] > 0) & (here_s > there_s * (1 + SAME_LAP))
        joining |= (room_m[1::2] > 0) & (there_s > here_s * (1 + SAME_LAP))
        if not joining.any():
            break
    return np.where(room_m[1::2] > 0, np.minimum(room_m[::2], slack_m), slack_m)


def _join(groups: Numbers, first: Numbers, second: Numbers) -> Numbers:
    """Merge the groups of each pair of cameras. A group goes by its lowest camera."""
    while ((a := groups[first]) != (b := groups[second])).any():
        np.minimum.at(groups, np.maximum(a, b), np.minimum(a, b))
        while ((above := groups[groups]) != groups).any():
            groups = above
    return groups
