"""An owner and a backup for each spot: the two nearest cameras that see it, in long runs.

Taken spot by spot, the nearest two change wherever a shadow falls, and each separate piece costs
a head a stop and a turn. So each path is given the sequence of pairs with the least sum of extra
distance and a charge for each change of pair, which the Viterbi algorithm finds exactly.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

import numpy as np

from sweepmesh.site.file.schema import MAX_EDGES_AT_CAMERA
from sweepmesh.survey.arrays import Floats, Numbers
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.keepers import NOBODY, SpotKeepers

Pair = tuple[int, int]  # owner and backup

_CANDIDATES = 5  # cameras considered for each spot
MOST_PARTNERS = MAX_EDGES_AT_CAMERA - 1  # one strip is kept for ground with no backup
# Costs are metres of ground times the share by which its cameras are further than the nearest.
_CHANGE_COST = 2.0  # so 10 m of ground goes to cameras a fifth further off to save one change
_SWAP_COST = 0.25  # owner and backup changing places breaks no strip


class _Cell(NamedTuple):
    """Spots in a row that have the same candidates, and the same nearest three in order."""

    spots: int
    length_m: float
    starts_path: bool
    distances_m: dict[int, float]  # the mean, by candidate, nearest first


def nearest_owners(visibility: Visibility) -> Numbers:
    """For each spot, the very nearest camera that sees it, however short the runs that gives."""
    return _candidates(visibility, None)[0][:, 0].copy()


def nearest_keepers(visibility: Visibility, owners: Numbers | None = None) -> SpotKeepers:
    """If `owners` is given, only the backups are chosen."""
    cells = list(_cells(visibility, owners))
    partners: dict[int, set[int]] = {}  # of the cameras that would otherwise have too many
    while True:
        pairs = list(_cheapest_pairs(cells, partners))
        shared_cm: dict[int, Counter[int]] = defaultdict(Counter)
        for cell, pair in zip(cells, pairs, strict=True):
            if NOBODY not in pair:
                for camera, other in (pair, pair[::-1]):
                    shared_cm[camera][other] += round(100 * cell.length_m)
        crowded = {
            camera: {other for other, _ in others.most_common(MOST_PARTNERS)}
            for camera, others in shared_cm.items()
            if len(others) > MOST_PARTNERS
        }
        if not crowded:
            counts = [cell.spots for cell in cells]
            return SpotKeepers(
                *np.repeat(np.array(pairs, np.int64).reshape(-1, 2), counts, axis=0).T
            )
        partners |= crowded


def _candidates(visibility: Visibility, owners: Numbers | None) -> tuple[Numbers, Floats]:
    """For each spot, a row of the nearest cameras that see it, and a row of their distances.

    An owner that is given has a distance of zero.
    """
    shape = len(visibility.spans), _CANDIDATES
    cameras, distances_m = np.full(shape, NOBODY), np.full(shape, np.inf)
    for camera in range(len(visibility.cameras)):
        spots = visibility.seen_by(camera)
        own_m = visibility.distances_m(camera, spots)
        if owners is not None:
            own_m[owners[spots] == camera] = 0.0
        nearer = own_m < distances_m[spots, -1]
        spots = spots[nearer]
        cameras[spots, -1], distances_m[spots, -1] = camera, own_m[nearer]
        order = np.argsort(distances_m[spots], axis=1, kind="stable")
        cameras[spots] = np.take_along_axis(cameras[spots], order, axis=1)
        distances_m[spots] = np.take_along_axis(distances_m[spots], order, axis=1)
    return cameras, distances_m


def _cells(visibility: Visibility, owners: Numbers | None) -> Iterator[_Cell]:
    cameras, distances_m = _candidates(visibility, owners)
    if not len(cameras):
        return
    new_path = np.r_[True, np.diff(visibility.paths) != 0]
    alike = np.column_stack([cameras[:, :3], np.sort(cameras[:, 3:], axis=1)])
    first = np.flatnonzero(new_path | np.r_[True, np.diff(alike, axis=0).any(axis=1)])
    # Within a cell, a column must stay with one camera for its mean to be that camera's.
    by_index = np.argsort(cameras, axis=1, kind="stable")
    cameras = np.take_along_axis(cameras, by_index, axis=1)
    weighted = np.take_along_axis(distances_m, by_index, axis=1) * visibility.lengths_m[:, None]
    lengths_m = np.add.reduceat(visibility.lengths_m, first)
    means_m = (np.add.reduceat(weighted, first) / lengths_m[:, None]).round(4)
    columns = (
        np.diff(first, append=len(cameras)),
        lengths_m,
        new_path[first],
        cameras[first],
        means_m,
    )
    for spots, length_m, starts, row, row_m in zip(*(c.tolist() for c in columns), strict=True):
        nearest = sorted(zip(row_m, row, strict=True))
        yield _Cell(spots, length_m, starts, {c: m for m, c in nearest if c != NOBODY})


def _costs(cell: _Cell, partners: Mapping[int, set[int]]) -> dict[Pair, float]:
    """The pairs that may keep a cell. It goes without a backup only if there can be none."""
    distances_m = cell.distances_m
    sums_m = {
        (a, b): 2 * distances_m[a] + distances_m[b]  # the owner matters more
        for a, b in permutations(distances_m, 2)
        if not (distances_m[a] and 0 in distances_m.values())
        if (a not in partners or b in partners[a]) and (b not in partners or a in partners[b])
    }
    if not sums_m:
        return {(next(iter(distances_m), NOBODY), NOBODY): 0.0}
    least_m = min(sums_m.values())
    return {pair: round(cell.length_m * (m / least_m - 1), 6) for pair, m in sums_m.items()}


def _cheapest_pairs(cells: list[_Cell], partners: Mapping[int, set[int]]) -> Iterator[Pair]:
    """One pair for each cell."""
    totals: dict[Pair, float] = {}  # the least cost of the path so far, by the pair that it ends on
    came_from: list[dict[Pair, Pair]] = []
    for cell in cells:
        if cell.starts_path:
            yield from _trace_back(totals, came_from)
            totals, came_from = {(NOBODY, NOBODY): 0.0}, []
        best = min(totals, key=totals.__getitem__)
        next_totals, steps = {}, {}
        for pair, cost in _costs(cell, partners).items():
            total, before = totals[best] + _CHANGE_COST, best
            for earlier, charge in ((pair[::-1], _SWAP_COST), (pair, 0.0)):
                if earlier in totals and totals[earlier] + charge <= total:
                    total, before = totals[earlier] + charge, earlier
            next_totals[pair], steps[pair] = total + cost, before
        totals = next_totals
        came_from.append(steps)
    yield from _trace_back(totals, came_from)


def _trace_back(totals: dict[Pair, float], came_from: list[dict[Pair, Pair]]) -> list[Pair]:
    pairs = []
    pair = min(totals, key=totals.__getitem__, default=(NOBODY, NOBODY))
    for steps in reversed(came_from):
        pairs.append(pair)
        pair = steps[pair]
    return pairs[::-1]
