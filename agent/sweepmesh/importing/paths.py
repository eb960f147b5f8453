"""The ground to watch as paths, named after the lines that were drawn."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np
import shapely

from sweepmesh.importing.drawing import Floats
from sweepmesh.importing.topology.assembly import DrawnLine
from sweepmesh.importing.topology.layout import LayoutEdge, Named
from sweepmesh.importing.topology.segments import Polyline, Segments, merged, shapes
from sweepmesh.site.file.schema import MAX_BENDS


@dataclass(eq=False, kw_only=True)
class GroundPath(Named):
    corners: Floats
    needs: dict[str, float] = field(default_factory=dict)


def paths_from_runs(
    runs: list[Polyline], drawn: list[DrawnLine], snap_m: float
) -> Iterator[GroundPath]:
    """Runs end at every junction and nowhere else. Here each drawn line gets its own again."""
    if not runs:
        return
    owners = _Owners(drawn, snap_m)
    along: dict[int, list[Polyline]] = defaultdict(list)
    for run, cuts_m in zip(runs, _cuts_m(runs, drawn, snap_m), strict=True):
        for n, piece in owners.share(run, cuts_m):
            along[n].append(piece)
    for n in sorted(along):
        for run in merged(along[n]):
            early, late = (
                owners.lines[n].project(shapely.Point(run.at(share * run.length_m)))
                for share in (0.25, 0.75)
            )
            _, name, needs, number = drawn[n]
            for path in _within_limit(name, run.corners[:: 1 if early <= late else -1]):
                yield replace(path, needs=needs, shape_number=number)


def _cuts_m(runs: list[Polyline], drawn: list[DrawnLine], snap_m: float) -> list[list[float]]:
    """For each run: its ends, and where a line with a name or a need ends on it."""
    cuts_m = [[0.0] for _ in runs]
    ends = [line.corners[n] for line in drawn if line.name or line.needs for n in (0, -1)]
    if ends:
        segments, positions = Segments(runs), np.array(ends)
        points = np.asarray(shapely.points(positions))
        end, near = segments.tree.query_nearest(points, max_distance=snap_m)
        along_m = segments.from_m[near] + segments.along_m(near, positions[end])
        for n, at_m in sorted(zip(segments.line[near].tolist(), along_m.tolist(), strict=True)):
            # Ends that are closer together than this are one junction, drawn loosely.
            if cuts_m[n][-1] + snap_m <= at_m <= runs[n].length_m - snap_m:
                cuts_m[n].append(at_m)
    return [[*cuts, run.length_m] for run, cuts in zip(runs, cuts_m, strict=True)]


class _Owners:
    """Which drawn line each piece of a run came from."""

    def __init__(self, drawn: list[DrawnLine], snap_m: float) -> None:
        self._drawn, self._snap_m = drawn, snap_m
        self.lines = shapes([Polyline(line.corners) for line in drawn])
        self._tree = shapely.STRtree(self.lines)

    def share(self, run: Polyline, cuts_m: list[float]) -> Iterator[tuple[int, Polyline]]:
        """Lines that continue each other stay one path if they have the same name and needs."""
        pieces = [(self._owner(run, *ends_m), *ends_m) for ends_m in pairwise(cuts_m)]
        for _, group in groupby(pieces, key=lambda piece: self._identity(piece[0])):
            alike = list(group)
            longest = max(alike, key=lambda piece: piece[2] - piece[1])
            yield longest[0], run.section(alike[0][1], alike[-1][2])

    def _identity(self, n: int) -> object:
        return self._drawn[n].name, self._drawn[n].needs

    def _owner(self, run: Polyline, from_m: float, to_m: float) -> int:
        """Where a gate is drawn over a fence, the more urgent of them, or else the shorter."""
        middle = shapely.Point(run.at((from_m + to_m) / 2))
        nearest = int(self._tree.nearest(middle))
        near = self._tree.query(middle, "dwithin", self._snap_m).tolist()
        if len(near) < 2 or to_m - from_m <= 2 * self._snap_m:
            return nearest
        ends = shapely.points([run.at(from_m), run.at(to_m)])
        alongside = [n for n in near if np.all(shapely.dwithin(self.lines[n], ends, self._snap_m))]

        def rank(n: int) -> tuple[float, bool, float]:
            line = self._drawn[n]
            return line.needs.get("max_wait_s", math.inf), not line.name, self.lines[n].length

        best = min(alongside, key=rank, default=nearest)
        return nearest if self._identity(best) == self._identity(nearest) else best


def paths_from_edges(edges: list[LayoutEdge]) -> Iterator[GroundPath]:
    for edge in edges:
        yield from _within_limit(" to ".join(end.id for end in edge.ends), edge.path.corners)


def _within_limit(name: str, corners: Floats) -> Iterator[GroundPath]:
    for start in range(0, len(corners) - 1, MAX_BENDS - 1):
        yield GroundPath(name=name, stem="path-", corners=corners[start : start + MAX_BENDS])
