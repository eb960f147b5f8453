"""From an owner and a backup for each spot to strips, and the list of uncovered ground.

A strip has the first camera's runs, then the second's. Each side is ordered outward from the home
cut, in the order in which its owner would give it away. A run that joins on to ground that the
other camera already has goes first, so that moving the cut lengthens a piece and starts no new one.
A touring camera gives its ground away a look at a time, so its runs go by their ranks first.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from sweepmesh.site.geometry import ground_distance_m
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.model import Site
from sweepmesh.site.shapes import shape_with_home, shapes_of_runs
from sweepmesh.site.strips import NO_BACKUP, Run, StandbyRun, Strip, Uncovered
from sweepmesh.survey.arrays import Flags, Numbers
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.keepers import NOBODY, SpotKeepers

_Joint = tuple[int, int]  # a place on the map, to the decimetre
_Ranked = dict[int, list[Run]]
_SLIVER_M = 1e-4
_MOST_OLD_SHAPES = 63


def lay_strips(
    visibility: Visibility, keepers: SpotKeepers, ranks: Numbers | None = None
) -> tuple[Strip, ...]:
    """Spots of a lower rank lie nearer to the home cut."""
    site = visibility.site
    owned = _owned_runs(visibility, keepers, ranks)

    def outward(giver: str, taker: str) -> list[Run]:
        held = [run for runs in owned[taker, giver].values() for run in runs]
        order: list[Run] = []
        for _, runs in sorted(owned[giver, taker].items()):
            order += _giving_order(site, giver, taker, runs, held + order)
        return order

    strips = []
    for a, b in sorted({(a, b) if b == NO_BACKUP or a < b else (b, a) for a, b in owned}):
        if b == NO_BACKUP:
            near, far = [run for runs in owned[a, b].values() for run in runs], []
        else:
            near, far = [run.reversed() for run in reversed(outward(a, b))], outward(b, a)
        runs = tuple(_joined([*near, *far]))
        home_m = min(_length_m(near), _length_m(runs)) if far else _length_m(runs)
        shape = shapes_of_runs(runs, home_m, site.path_shapes)[0]
        strips.append(Strip(f"{a}~{b}", (a, b), runs, home_m, shape))
    return tuple(strips)


def _owned_runs(
    visibility: Visibility, keepers: SpotKeepers, ranks: Numbers | None
) -> dict[tuple[str, str], _Ranked]:
    """By owner and backup."""
    ranks = np.zeros_like(keepers.owners) if ranks is None else ranks
    names = {NOBODY: NO_BACKUP} | {n: camera.id for n, camera in enumerate(visibility.cameras)}
    owned: dict[tuple[str, str], _Ranked] = defaultdict(dict)
    for first, after in _alike(np.array([visibility.paths, *keepers, ranks])):
        if keepers.owners[first] != NOBODY:
            pair = names[keepers.owners[first]], names[keepers.backups[first]]
            owned[pair].setdefault(int(ranks[first]), []).append(visibility.run(first, after - 1))
    return owned


def _alike(rows: Numbers) -> list[tuple[int, int]]:
    """The first of each group of equal columns in a row, and the one after its last."""
    changes = np.flatnonzero(np.diff(rows, axis=1).any(axis=0)) + 1
    return list(pairwise([0, *changes.tolist(), rows.shape[1]])) if rows.shape[1] else []


def _length_m(runs: Iterable[Run]) -> float:
    return math.fsum(run.length_m for run in runs)


def with_home(site: Site, strip: Strip, home_m: float) -> Strip:
    """The strip with its home cut moved."""
    home_m = rounded_home_m(home_m, strip.length_m, 6)
    old_shapes = sorted(site.shapes_of(strip) - {strip.shape})
    return replace(
        strip,
        home_m=home_m,
        shape=shape_with_home(strip.shape, home_m),
        old_shapes=tuple(shape_with_home(shape, home_m) for shape in old_shapes[:_MOST_OLD_SHAPES]),
    )


def rounded_home_m(home_m: float, length_m: float, digits: int) -> float:
    """Machines differ in the last digits of an angle. Rounding must leave no sliver at an end."""
    if length_m - home_m < _SLIVER_M:
        return length_m
    return 0.0 if home_m < _SLIVER_M else round(home_m, digits)


def strip_as_before(
    visibility: Visibility,
    new: Strip,
    old: Strip,
    same_owner: Flags,
    same_path: Callable[[str], bool],
) -> Strip:
    """The old strip, with its order and its cut, if the new has the same ground and owners."""
    old_ground, new_ground = (joined(Stretch.between(*r) for r in s.runs) for s in (old, new))
    if old.home_m is None or old.between != new.between or old_ground != new_ground:
        return new
    if not all(same_owner[spots_on(visibility, run)].all() for run in new.runs):
        return new
    home_m = min(old.home_m, old.length_m) if new.between[1] != NO_BACKUP else old.length_m
    shapes = shapes_of_runs(old.runs, home_m, visibility.site.path_shapes)
    if old.shape in shapes or all(same_path(run.path) for run in old.runs):
        return replace(old, home_m=home_m)
    return replace(old, home_m=home_m, shape=shapes[0], old_shapes=())


def spots_on(visibility: Visibility, run: Run) -> slice:
    """The spots whose middles lie on a run. Any part that is past the path's end has none."""
    ground = visibility.ground
    path = ground.numbers[run.path]
    ends_m = np.sort([run.from_m, run.to_m]).clip(0, ground.lengths_m[path])
    return slice(*np.searchsorted(visibility.middles_m, ground.offsets_m[path] + ends_m).tolist())


def keepers_on(visibility: Visibility, strips: Iterable[Strip]) -> SpotKeepers:
    """The opposite of `lay_strips`. An end that is not one of the cameras is nobody."""
    indices = {camera.id: n for n, camera in enumerate(visibility.cameras)}
    owners, backups = np.full((2, len(visibility.spans)), NOBODY)
    for strip in strips:
        first, second = (indices.get(end, NOBODY) for end in strip.between)
        home_m = math.inf if strip.home_m is None or not strip.between[1] else strip.home_m
        for runs, owner, backup in (
            (strip.runs, second, first),
            (strip.runs_from(strip.between[0], 0.0, home_m), first, second),
        ):
            for run in runs:
                spots = spots_on(visibility, run)
                owners[spots], backups[spots] = owner, backup
    return SpotKeepers(owners, backups)


def lay_standby(
    visibility: Visibility, strips: Iterable[Strip], standbys: Numbers
) -> Iterator[StandbyRun]:
    """The strips' runs, cut wherever their standbys change. `standbys` has a column a spot."""
    for strip in strips:
        start_m = 0.0
        for run in strip.runs:
            for part, names in _standbys_along(visibility, run, standbys):
                along_m = round(start_m + abs(part.from_m - run.from_m), 6)
                yield StandbyRun(strip.key, strip.shape, strip.between, along_m, part, names)
            start_m += run.length_m


def _standbys_along(
    visibility: Visibility, run: Run, standbys: Numbers
) -> list[tuple[Run, tuple[str, ...]]]:
    """The parts of a run that have any standbys, in its direction."""
    spots, parts = spots_on(visibility, run), []
    for first, after in _alike(standbys[:, spots]):
        line = standbys[:, spots.start + first].tolist()
        if names := tuple(visibility.cameras[c].id for c in line if c != NOBODY):
            parts.append((visibility.run(spots.start + first, spots.start + after - 1), names))
    if run.to_m > run.from_m:
        return parts
    return [(part.reversed(), names) for part, names in reversed(parts)]


def list_uncovered(visibility: Visibility) -> tuple[Uncovered, ...]:
    reasons, found = visibility.reasons(), []
    for first, last in visibility.ranges(np.flatnonzero(visibility.unseen)):
        for why, group in groupby(range(first, last + 1), reasons.__getitem__):
            spots = list(group)
            found.append(Uncovered(*visibility.run(spots[0], spots[-1]), why))
    return tuple(found)


def _giving_order(site: Site, giver: str, taker: str, own: list[Run], held: list[Run]) -> list[Run]:
    """The giver's runs as it would hand them over, to a taker who starts with `held`."""

    def joint(path: str, along_m: float) -> _Joint:
        x_m, y_m, _ = site.paths[path].at(along_m)
        return round(10 * x_m + 0.01), round(10 * y_m + 0.01)  # drawings favour halves

    def extra_m(path: str, along_m: float) -> float:
        """How much further from the taker a place is than from the giver."""
        point = site.paths[path].at(along_m)
        giver_m, taker_m = (ground_distance_m(site.cameras[c].foot, point) for c in (giver, taker))
        return round(taker_m - giver_m, 3)

    def cheaper_end_first(run: Run) -> Run:
        return min(run, run.reversed(), key=lambda way: extra_m(way.path, way.from_m))

    def middle_extra_m(run: Run) -> float:
        return extra_m(run.path, (run.from_m + run.to_m) / 2)

    left = dict.fromkeys(sorted(own, key=middle_extra_m))
    leaving: dict[_Joint, list[tuple[Run, Run]]] = defaultdict(list)  # each run, and its way out
    for run in left:
        for way in (run, run.reversed()):
            leaving[joint(way.path, way.from_m)].append((run, way))
    # A stack of the joints from which the taker's ground may grow. On top is the one that is most
    # nearly half way between the cameras: both sides start there, so the run through the home cut
    # is whole.
    ends = [(abs(extra_m(r.path, m)), joint(r.path, m)) for r in held for m in (r.from_m, r.to_m)]
    joints = [place for _, place in sorted(ends, reverse=True)]
    order = []
    while left:
        if not joints:  # nothing joins on, so a new piece begins
            run = next(iter(left))
            way = cheaper_end_first(run)
            joints.append(joint(way.path, way.from_m))
        elif ways := [(run, way) for run, way in leaving[joints[-1]] if run in left]:
            run, way = ways[0]
        else:
            joints.pop()
            continue
        del left[run]
        order.append(way)
        joints.append(joint(way.path, way.to_m))
    return order


def _joined(runs: Iterable[Run]) -> Iterator[Run]:
    """Runs that follow each other along one path become one."""
    last = None
    for run in runs:
        if last and (last.path, last.to_m) == (run.path, run.from_m):
            last = last._replace(to_m=run.to_m)
            continue
        if last:
            yield last
        last = run
    if last:
        yield last
