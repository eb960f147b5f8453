"""Which edges to give whole to one camera, and which to share: a search by simulated annealing.

Every piece that a real head sweeps costs a stop and a turn, so the best partition shares few edges,
and no run of small gains leads to it. The search works on a table of each camera's laps: a cost
for each edge at a few reaches, plus the turning between whichever edges it sweeps.
Edges with no camera in common move together, in several independent searches at once.
Tables are rounded and only exact arithmetic follows, so every machine finds the same answer.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweepmesh.partition.trade.rebalance import Border, Rebalancer
from sweepmesh.partition.trade.trading import Reaches
from sweepmesh.site.intervals import TOLERANCE_M

Floats = NDArray[np.float64]
Numbers = NDArray[np.intp]

# These were chosen on the maps in the benchmarks.
_PLACES = 17  # for each cut, from limit to limit
_TIMED_PLACES = (1, 2, 4, 8, 16)  # on a large site, costs between these are interpolated
_MOST_TIMED_IN_FULL = 400  # cuts
_MOST_EDGES_IN_TABLE = 6  # with more, a camera's turning is judged by their number alone
_ROUNDS = 240
_SEARCHES_TIMES_CUTS, _MOST_SEARCHES = 1600, 24
_HOTTEST, _COOLING = 3.0, 0.972  # in units of the longest lap to the eighth power, and each round


class _Cut(NamedTuple):
    camera: str
    border: Border


def anneal(fleet: Rebalancer, keep: int) -> Iterator[dict[str, Reaches]]:
    """The best `keep` partitions that it finds, by the tables."""
    cuts = [
        _Cut(camera, border)
        for camera, borders in fleet.borders.items()
        for border in borders
        if camera < border.neighbour and _slack_m(fleet, camera, border) > TOLERANCE_M
    ]
    if not cuts:
        return
    places = _Search(_Tables(fleet, cuts)).run()
    for found in places[:keep].tolist():
        wanted_m = {c: [span.limit_m for span in model.spans] for c, model in fleet.models.items()}
        for (camera, border), place in zip(cuts, found, strict=True):
            reach_m = border.low_m + _slack_m(fleet, camera, border) * place / (_PLACES - 1)
            length_m = fleet.models[camera].spans[border.mine].length_m
            wanted_m[camera][border.mine] = reach_m
            wanted_m[border.neighbour][border.theirs] = length_m - reach_m
        yield {camera: fleet.within_limits(camera, found) for camera, found in wanted_m.items()}


def _slack_m(fleet: Rebalancer, camera: str, border: Border) -> float:
    return fleet.models[camera].spans[border.mine].limit_m - border.low_m


class _Tables:
    """A camera's lap is the sum of its `costs_s`, plus `turning_s` at the sum of its `marks`.

    Both are indexed by end, cut and place. The first end's reach rises with the place.
    """

    def __init__(self, fleet: Rebalancer, cuts: list[_Cut]) -> None:
        self._fleet = fleet
        self._timed = range(1, _PLACES) if len(cuts) <= _MOST_TIMED_IN_FULL else _TIMED_PLACES
        numbers = {camera: n for n, camera in enumerate(fleet.models)}
        self.ends = np.array([[numbers[c], numbers[b.neighbour]] for c, b in cuts]).T
        self.costs_s = np.zeros((2, len(cuts), _PLACES))
        self.marks = np.zeros((2, len(cuts), _PLACES), np.intp)
        self.first_mark = np.zeros(len(numbers), np.intp)
        own: dict[str, list[tuple[int, int, int]]] = {camera: [] for camera in numbers}
        for n, (camera, border) in enumerate(cuts):
            own[camera].append((border.mine, 0, n))
            own[border.neighbour].append((border.theirs, 1, n))
        turning_s: list[float] = []
        for camera, ends in own.items():
            self.first_mark[numbers[camera]] = len(turning_s)
            turning_s += self._tabulate(camera, ends)
        self.costs_s = np.round(self.costs_s * 4096) / 4096  # so that sums are exact
        self.turning_s = np.round(np.array(turning_s) * 4096) / 4096

    def _tabulate(self, camera: str, ends: list[tuple[int, int, int]]) -> list[float]:
        """Fills in one camera's costs and marks, and returns its turning."""
        model = self._fleet.models[camera]
        strips = [span.strip for span in model.spans]
        least_m = self._fleet.within_limits(camera, [0.0] * len(strips))
        nothing, typical = dict.fromkeys(strips, 0.0), dict(zip(strips, least_m, strict=True))
        optional = [strip for strip, _, _ in ends if least_m[strip] <= TOLERANCE_M]
        by_subset = len(optional) <= _MOST_EDGES_IN_TABLE
        typical_s = {}
        for strip, end, n in ends:
            key, low_m = strips[strip], least_m[strip]
            step_m = (model.spans[strip].limit_m - low_m) / (_PLACES - 1)
            timed = [0, *self._timed]
            timed_s = [model.timed_s(nothing | {key: low_m + step_m * place}) for place in timed]
            costs_s = np.interp(np.arange(_PLACES), timed, timed_s)
            typical[key], typical_s[strip] = low_m + step_m * (_PLACES // 2), costs_s[_PLACES // 2]
            way = -1 if end else 1
            self.costs_s[end, n] = costs_s[::way]
            if strip in optional:
                self.marks[end, n, ::way][1:] = 1 << optional.index(strip) if by_subset else 1
        size = len(optional)
        if by_subset:
            subsets = [[s for n, s in enumerate(optional) if m >> n & 1] for m in range(1 << size)]
        else:
            subsets = [[optional[n * size // k] for n in range(k)] for k in range(size + 1)]
        turning_s = []
        for subset in subsets:
            unswept = set(optional) - set(subset)
            lap_s = model.timed_s(typical | {strips[strip]: 0.0 for strip in unswept})
            turning_s.append(
                lap_s - sum(s for strip, s in typical_s.items() if strip not in unswept)
            )
        return turning_s


class _Search:
    def __init__(self, tables: _Tables) -> None:
        self._tables = tables
        cuts, cameras = tables.ends.shape[1], len(tables.first_mark)
        searches = min(max(_SEARCHES_TIMES_CUTS // cuts, 1), _MOST_SEARCHES)
        self._bits = np.random.PCG64(0)  # numpy keeps the raw stream the same in every version
        self._places = np.full((searches, cuts), _PLACES // 2)
        costs_s, marks = np.zeros(cameras), tables.first_mark.copy()
        np.add.at(costs_s, tables.ends, tables.costs_s[:, :, _PLACES // 2])
        np.add.at(marks, tables.ends, tables.marks[:, :, _PLACES // 2])
        self._costs_s, self._marks = np.tile(costs_s, (searches, 1)), np.tile(marks, (searches, 1))

    def run(self) -> Numbers:
        """The best place of every cut that each search came upon, the best search first."""
        groups = _independent_groups(self._tables.ends)
        best, best_scores = self._places.copy(), np.full(len(self._places), np.inf)
        heat, unit_s = _HOTTEST, np.inf
        for round_ in range(_ROUNDS):
            laps_s = self._costs_s + self._tables.turning_s[self._marks]
            unit_s = max(min(unit_s, laps_s.max(axis=1).min()), 1e-9)
            for group in groups:
                self._move(group, unit_s, heat * (round_ < _ROUNDS - 4))
            heat *= _COOLING
            scores = (self._costs_s + self._tables.turning_s[self._marks]).max(axis=1)
            better = scores <= best_scores
            best[better], best_scores[better] = self._places[better], scores[better]
        return best[np.argsort(best_scores, kind="stable")]

    def _move(self, group: Numbers, unit_s: float, heat: float) -> None:
        """Put each of these cuts where the sum of lap⁸ is least, give or take some noise."""
        tables, old = self._tables, self._places[:, group]
        shape = (*old.shape, _PLACES)
        noise = (self._bits.random_raw(old.size * _PLACES) >> 40).reshape(shape) * 2.0**-24
        energy = heat * noise
        # Two places give the edge to one camera and many share it, so those two get more luck.
        energy[:, :, :: _PLACES - 1] = heat * (2.5 * noise[:, :, :: _PLACES - 1] - 1.25)
        for end, cameras in enumerate(tables.ends[:, group]):
            self._costs_s[:, cameras] -= tables.costs_s[end, group, old]
            self._marks[:, cameras] -= tables.marks[end, group, old]
            turning_s = tables.turning_s[self._marks[:, cameras, None] + tables.marks[end, group]]
            part = (
                self._costs_s[:, cameras, None] + tables.costs_s[end, group] + turning_s
            ) / unit_s
            for _ in range(3):
                part *= part
            energy += part
        self._places[:, group] = new = energy.argmin(axis=2)
        for end, cameras in enumerate(tables.ends[:, group]):
            self._costs_s[:, cameras] += tables.costs_s[end, group, new]
            self._marks[:, cameras] += tables.marks[end, group, new]


def _independent_groups(ends: Numbers) -> list[Numbers]:
    """The cuts in groups, none of which has two cuts at one camera."""
    used: set[tuple[int, int]] = set()
    groups: dict[int, list[int]] = {}
    for n, (a, b) in enumerate(ends.T.tolist()):
        group = next(g for g in count() if (a, g) not in used and (b, g) not in used)
        used |= {(a, group), (b, group)}
        groups.setdefault(group, []).append(n)
    return [np.array(group) for group in groups.values()]
