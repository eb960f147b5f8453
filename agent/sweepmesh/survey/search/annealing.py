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

from sweepmesh.partition.trade.rebalance import Border, Rebalancer
from sweepmesh.partition.trade.trading import Reaches
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.laps import LapModel
from sweepmesh.survey.arrays import Floats, Numbers
from sweepmesh.survey.meter import Advance

# These were chosen on the maps in the benchmarks.
_PLACES = 17  # for each cut, from limit to limit
_TIMED_PLACES = (1, 2, 4, 8, 16)  # on a large site, costs between these are interpolated
_MOST_TIMED_IN_FULL = 400  # cuts
_MOST_EDGES_IN_TABLE = 6  # with more, a camera's turning is judged by their number alone
_ROUNDS, _COLD_ROUNDS = 240, 4
_SEARCHES_TIMES_CUTS, _MOST_SEARCHES = 1600, 24
_HOTTEST, _COOLING = 3.0, 0.972  # in units of the longest lap to the eighth power, and each round


class _Cut(NamedTuple):
    camera: str
    border: Border


class _End(NamedTuple):
    """One camera's end of a cut."""

    span: int  # its place among that camera's spans
    side: int  # 0 or 1
    cut: int


def anneal(fleet: Rebalancer, keep: int, advance: Advance) -> Iterator[dict[str, Reaches]]:
    """The best `keep` partitions that it finds, by the tables."""
    cuts = [
        _Cut(camera, border)
        for camera, borders in fleet.borders.items()
        for border in borders
        if camera < border.neighbour and _slack_m(fleet, camera, border) > TOLERANCE_M
    ]
    if not cuts:
        return
    places = _Search(_Tables(fleet, cuts, advance)).run()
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

    def __init__(self, fleet: Rebalancer, cuts: list[_Cut], advance: Advance) -> None:
        self._fleet = fleet
        self._timed = range(1, _PLACES) if len(cuts) <= _MOST_TIMED_IN_FULL else _TIMED_PLACES
        numbers = {camera: n for n, camera in enumerate(fleet.models)}
        self.ends = np.array([[numbers[c], numbers[b.neighbour]] for c, b in cuts]).T
        self.costs_s = np.zeros((2, len(cuts), _PLACES))
        self.marks = np.zeros((2, len(cuts), _PLACES), np.intp)
        self.first_mark = np.zeros(len(numbers), np.intp)
        own: dict[str, list[_End]] = {camera: [] for camera in numbers}
        for n, (camera, border) in enumerate(cuts):
            own[camera].append(_End(border.mine, 0, n))
            own[border.neighbour].append(_End(border.theirs, 1, n))
        turning_s: list[float] = []
        for camera, ends in own.items():
            self.first_mark[numbers[camera]] = len(turning_s)
            turning_s += self._tabulate(camera, ends)
            advance((numbers[camera] + 1) / len(numbers))
        self.costs_s = np.round(self.costs_s * 4096) / 4096  # so that sums are exact
        self.turning_s = np.round(np.array(turning_s) * 4096) / 4096

    def _tabulate(self, camera: str, ends: list[_End]) -> list[float]:
        """Fills in one camera's costs and marks, and returns its turning for each sum of marks."""
        model = self._fleet.models[camera]
        keys = [span.strip for span in model.spans]
        least_m = self._fleet.within_limits(camera, [0.0] * len(keys))
        optional = [end.span for end in ends if least_m[end.span] <= TOLERANCE_M]
        by_subset = len(optional) <= _MOST_EDGES_IN_TABLE
        # Turning is timed with each cut half way.
        half_way_m, half_way_s = dict(zip(keys, least_m, strict=True)), {}
        for span, side, cut in ends:
            costs_s = self._costs_alone_s(model, span, least_m[span])
            half_way_m[keys[span]] = (least_m[span] + model.spans[span].limit_m) / 2
            half_way_s[span] = costs_s[_PLACES // 2]
            marks = np.zeros(_PLACES, np.intp)
            if span in optional:  # it is swept at every place but the first
                marks[1:] = 1 << optional.index(span) if by_subset else 1
            way = -1 if side else 1
            self.costs_s[side, cut], self.marks[side, cut] = costs_s[::way], marks[::way]
        turning_s = []
        for swept in _every_subset(optional) if by_subset else _one_of_each_size(optional):
            unswept = set(optional) - set(swept)
            lap_s = model.timed_s(half_way_m | {keys[span]: 0.0 for span in unswept})
            sweeping_s = sum(cost_s for span, cost_s in half_way_s.items() if span not in unswept)
            turning_s.append(lap_s - sweeping_s)
        return turning_s

    def _costs_alone_s(self, model: LapModel, span: int, least_m: float) -> Floats:
        """The lap with the cut of one edge at each place, and nothing on the other edges."""
        nothing = dict.fromkeys((other.strip for other in model.spans), 0.0)
        key, step_m = model.spans[span].strip, (model.spans[span].limit_m - least_m) / (_PLACES - 1)
        places = [0, *self._timed]
        timed_s = [model.timed_s(nothing | {key: least_m + step_m * place}) for place in places]
        costs_s: Floats = np.interp(np.arange(_PLACES), places, timed_s)
        return costs_s


def _every_subset(items: list[int]) -> list[list[int]]:
    """In the order of their bit masks."""
    masks = range(1 << len(items))
    return [[item for bit, item in enumerate(items) if mask >> bit & 1] for mask in masks]


def _one_of_each_size(items: list[int]) -> list[list[int]]:
    """Each is spread evenly over the items."""
    sizes = range(len(items) + 1)
    return [[items[n * len(items) // size] for n in range(size)] for size in sizes]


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
                self._move(group, unit_s, heat if round_ < _ROUNDS - _COLD_ROUNDS else 0.0)
            heat *= _COOLING
            scores = (self._costs_s + self._tables.turning_s[self._marks]).max(axis=1)
            better = scores <= best_scores
            best[better], best_scores[better] = self._places[better], scores[better]
        return best[np.argsort(best_scores, kind="stable")]

    def _move(self, group: Numbers, unit_s: float, heat: float) -> None:
        """Put each of these cuts where the sum of lap⁸ is least, give or take some noise."""
        tables, old = self._tables, self._places[:, group]
        shape = (*old.shape, _PLACES)
        top_24_bits = self._bits.random_raw(old.size * _PLACES) >> 40
        noise = top_24_bits.reshape(shape) * 2.0**-24  # from 0 to 1
        energy = heat * noise
        # Two places give the edge to one camera and many share it, so those two get more luck.
        whole = [0, _PLACES - 1]
        energy[:, :, whole] = heat * (2.5 * noise[:, :, whole] - 1.25)
        for end, cameras in enumerate(tables.ends[:, group]):
            self._costs_s[:, cameras] -= tables.costs_s[end, group, old]
            self._marks[:, cameras] -= tables.marks[end, group, old]
            turning_s = tables.turning_s[self._marks[:, cameras, None] + tables.marks[end, group]]
            laps_s = self._costs_s[:, cameras, None] + tables.costs_s[end, group] + turning_s
            part = laps_s / unit_s
            for _ in range(3):  # to the eighth power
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
