"""From an owner and a backup for each spot to strips, and the list of uncovered ground.

A strip has the first camera's runs, then the second's. Each side is ordered outward from the home
cut, in the order in which its owner would give it away. A run that joins on to ground that the
other camera already has goes first, so that moving the cut lengthens a piece and starts no new one.
A touring camera gives its ground away a look at a time, so its runs go by their ranks first.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from sweepmesh.site.digests import digest
from sweepmesh.site.geometry import ground_distance_m
from sweepmesh.site.model import Site
from sweepmesh.site.strips import NO_BACKUP, Run, StandbyRun, Strip, Uncovered
from sweepmesh.survey.intervals import Numbers
from sweepmesh.survey.search.nearest import NOBODY, SpotKeepers
from sweepmesh.survey.sight.visibility import Visibility

_Joint = tuple[int, int]  # a place on the map, to the decimetre
_Ranked = dict[int, list[Run]]
_SLIVER_M = 1e-4


def lay_strips(
    visibility: Visibility, keepers: SpotKeepers, ranks: Numbers | None = None
) -> tuple[Strip, ...]:
    """Spots of a lower rank lie nearer to the home cut."""
    site = visibility.site
    ranks = np.zeros_like(keepers.owners) if ranks is None else ranks
    names = {NOBODY: NO_BACKUP} | {n: camera.id for n, camera in enumerate(visibility.cameras)}
    owned: dict[tuple[str, str], _Ranked] = defaultdict(dict)  # by owner and backup
    changes = np.diff([visibility.paths, *keepers, ranks], axis=1, prepend=NOBODY - 1)
    starts = np.flatnonzero(changes.any(axis=0)).tolist()
    for first, after in zip(starts, [*starts[1:], len(visibility.paths)], strict=False):
        if keepers.owners[first] != NOBODY:
            pair = names[keepers.owners[first]], names[keepers.backups[first]]
            owned[pair].setdefault(int(ranks[first]), []).append(visibility.run(first, after - 1))

    def outward(giver: str, taker: str) -> list[Run]:
        held = [run for runs in owned[taker, giver].values() for run in runs]
        order: list[Run] = []
        for _, runs in sorted(owned[giver, taker].items()):
            order += _giving_order(site, giver, taker, runs, held + order)
        return order

    shapes = {edge.key: edge.shape for edge in site.edges}
    shapes |= {path.id: path.shape for path in site.drawn_paths}
    strips = []
    for a, b in sorted({(a, b) if b == NO_BACKUP or a < b else (b, a) for a, b in owned}):
        if b == NO_BACKUP:
            near, far = [run for runs in owned[a, b].values() for run in runs], []
        else:
            near, far = [run.reversed() for run in outward(a, b)[::-1]], outward(b, a)
        runs = tuple(_joined([*near, *far]))
        length_m = math.fsum(run.length_m for run in runs)
        home_m = min(math.fsum(run.length_m for run in near), length_m) if far else length_m
        # To the millimetre, since machines differ in the last digits of a path's length.
        result = [(r.path, shapes[r.path], round(r.from_m, 3), round(r.to_m, 3)) for r in runs]
        shape = digest([result, round(home_m, 3)], 8)
        strips.append(Strip(f"{a}~{b}", (a, b), runs, home_m, shape))
    return tuple(strips)


def with_home(strip: Strip, home_m: float) -> Strip:
    """The strip with its home cut moved. Rounding leaves no sliver at either end."""
    home_m = round(home_m, 6) if home_m > _SLIVER_M else 0.0
    home_m = home_m if home_m < strip.length_m - _SLIVER_M else strip.length_m
    return replace(strip, home_m=home_m, shape=digest([strip.shape, round(home_m, 3)], 8))


def spots_on(visibility: Visibility, run: Run) -> slice:
    """The spots whose middles lie on a run."""
    offset_m = visibility.ground.offsets_m[visibility.ground.names.index(run.path)]
    ends_m = offset_m + np.sort([run.from_m, run.to_m])
    return slice(*np.searchsorted(visibility.middles_m, ends_m).tolist())


def keepers_on(visibility: Visibility, strips: Iterable[Strip]) -> SpotKeepers:
    """The opposite of `lay_strips`."""
    indices = {camera.id: n for n, camera in enumerate(visibility.cameras)}
    owners, backups = np.full((2, len(visibility.spans)), NOBODY)
    for strip in strips:
        first, second = (indices.get(end, NOBODY) for end in strip.between)
        for run in strip.runs:
            spots = spots_on(visibility, run)
            owners[spots], backups[spots] = second, first
        for run in strip.runs_from(strip.between[0], 0.0, strip.home_m or 0.0):
            spots = spots_on(visibility, run)
            owners[spots], backups[spots] = first, second
        if second == NOBODY:
            for run in strip.runs:
                spots = spots_on(visibility, run)
                owners[spots], backups[spots] = first, NOBODY
    return SpotKeepers(owners, backups)


def lay_standby(
    visibility: Visibility, strips: Iterable[Strip], standbys: Numbers
) -> Iterator[StandbyRun]:
    """The strips' runs, cut wherever their standbys change. `standbys` has a column a spot."""
    for strip in strips:
        start_m = 0.0
        for run in strip.runs:
            spots = spots_on(visibility, run)
            changes = np.diff(standbys[:, spots], axis=1).any(axis=0)
            cuts = (spots.start + 1 + np.flatnonzero(changes)).tolist()
            way = 1 if run.to_m > run.from_m else -1
            for first, after in list(pairwise([spots.start, *cuts, spots.stop]))[::way]:
                line = standbys[:, first].tolist()
                if names := tuple(visibility.cameras[c].id for c in line if c != NOBODY):
                    part = visibility.run(first, after - 1)
                    part = part if way > 0 else part.reversed()
                    along_m = round(start_m + abs(part.from_m - run.from_m), 6)
                    yield StandbyRun(strip.key, strip.shape, strip.between, along_m, part, names)
            start_m += run.length_m


def list_uncovered(visibility: Visibility) -> tuple[Uncovered, ...]:
    reasons, paths, found = visibility.reasons(), visibility.paths.tolist(), []
    # Spots in a row differ from their rank by the same amount.
    for (_, _, why), group in groupby(
        enumerate(reasons), lambda item: (item[1] - item[0], paths[item[1]], reasons[item[1]])
    ):
        spots = [spot for _, spot in group]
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

    left = dict(enumerate(sorted(own, key=lambda r: extra_m(r.path, (r.from_m + r.to_m) / 2))))
    leaving: dict[_Joint, list[tuple[int, Run]]] = defaultdict(list)
    for n, run in left.items():
        for way in (run, run.reversed()):
            leaving[joint(way.path, way.from_m)].append((n, way))
    # Both sides start from the same joint, so that the run through the home cut is whole.
    ends = [(abs(extra_m(r.path, m)), joint(r.path, m)) for r in held for m in (r.from_m, r.to_m)]
    joints = [place for _, place in sorted(ends, reverse=True)]
    order = []
    while left:
        if not joints:
            n = next(iter(left))
            way = cheaper_end_first(left[n])
            joints.append(joint(way.path, way.from_m))
        elif ways := [(n, way) for n, way in leaving[joints[-1]] if n in left]:
            n, way = ways[0]
        else:
            joints.pop()
            continue
        del left[n]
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
