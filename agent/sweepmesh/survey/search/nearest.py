"""An owner and a backup for each spot: the two nearest cameras that see it, in long runs.

Taken spot by spot, the nearest two change wherever a shadow falls, and each separate piece costs
a head a stop and a turn. So each path is given the sequence of pairs with the least sum of extra
distance and a charge for each change of pair, which the Viterbi algorithm finds exactly.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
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
    owners, least_m = np.full(len(visibility.spans), NOBODY), np.full(len(visibility.spans), np.inf)
    for camera in range(len(visibility.cameras)):
        spots = visibility.seen_by(camera)
        own_m = visibility.distances_m(camera, spots)
        nearer = own_m < least_m[spots]
        owners[spots[nearer]], least_m[spots[nearer]] = camera, own_m[nearer]
    return owners


def nearest_keepers(visibility: Visibility, owners: Numbers | None = None) -> SpotKeepers:
    """If `owners` is given, only the backups are chosen."""
    cells = list(_cells(visibility, owners))
    partners: dict[int, set[int]] = {}  # of the cameras that would otherwise have too many
    while True:
        pairs = list(_cheapest_pairs(cells, partners))
        crowded = _crowded(cells, pairs)
        if not crowded:
            by_cell = np.array(pairs, np.int64).reshape(-1, 2)
            owners, backups = np.repeat(by_cell, [cell.spots for cell in cells], axis=0).T
            return SpotKeepers(owners, backups)
        partners |= crowded


def _crowded(cells: list[_Cell], pairs: list[Pair]) -> dict[int, set[int]]:
    """The cameras that have too many partners, each with those that it shares most with."""
    shared_cm: dict[int, Counter[int]] = defaultdict(Counter)
    for cell, (owner, backup) in zip(cells, pairs, strict=True):
        if NOBODY not in (owner, backup):
            shared_cm[owner][backup] += round(100 * cell.length_m)
            shared_cm[backup][owner] += round(100 * cell.length_m)
    return {
        camera: {other for other, _ in others.most_common(MOST_PARTNERS)}
        for camera, others in shared_cm.items()
        if len(others) > MOST_PARTNERS
    }


def _candidates(visibility: Visibility, owners: Numbers | None) -> tuple[Numbers, Floats]:
    """For each spot, a row of the nearest cameras that see it, and a row of their distances.

    An owner that is given has a distance of zero.
    """
    shape = len(visibility.spans), min(len(visibility.cameras), _CANDIDATES)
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
    new_path = np.append(True, np.diff(visibility.paths) != 0)
    alike = np.column_stack([cameras[:, :3], np.sort(cameras[:, 3:], axis=1)])
    firsts = np.flatnonzero(new_path | np.append(True, np.diff(alike, axis=0).any(axis=1)))
    # Within a cell, a column must stay with one camera for its mean to be that camera's.
    by_index = np.argsort(cameras, axis=1, kind="stable")
    cameras = np.take_along_axis(cameras, by_index, axis=1)
    weighted = np.take_along_axis(distances_m, by_index, axis=1) * visibility.lengths_m[:, None]
    lengths_m = np.add.reduceat(visibility.lengths_m, firsts)
    means_m = (np.add.reduceat(weighted, firsts) / lengths_m[:, None]).round(4)
    for cell, (first, after) in enumerate(pairwise([*firsts.tolist(), len(cameras)])):
        nearest_first = sorted(zip(means_m[cell].tolist(), cameras[first].tolist(), strict=True))
        by_camera_m = {camera: mean_m for mean_m, camera in nearest_first if camera != NOBODY}
        yield _Cell(after - first, float(lengths_m[cell]), bool(new_path[first]), by_camera_m)


def _costs(cell: _Cell, partners: Mapping[int, set[int]]) -> dict[Pair, float]:
    """The pairs that may keep a cell. It goes without a backup only if there can be none."""
    distances_m = cell.distances_m
    given_owners = [camera for camera, distance_m in distances_m.items() if distance_m == 0]

    def accepts(camera: int, other: int) -> bool:
        return camera not in partners or other in partners[camera]

    sums_m = {
        (owner, backup): 2 * distances_m[owner] + distances_m[backup]  # the owner matters more
        for owner in given_owners or distances_m
        for backup in distances_m
        if backup != owner and accepts(owner, backup) and accepts(backup, owner)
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
