"""The ground to watch as paths, named after the lines that were drawn."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from sweepmesh.importing.drawing import Floats
from sweepmesh.importing.topology.layout import LayoutEdge, Named
from sweepmesh.importing.topology.segments import Polyline, merged, shapes
from sweepmesh.site.file.schema import MAX_BENDS


@dataclass(eq=False, kw_only=True)
class GroundPath(Named):
    corners: Floats


def paths_from_runs(runs: list[Polyline], drawn: list[tuple[str, Floats]]) -> Iterator[GroundPath]:
    """Runs end at every junction. Those from one drawn line are joined again, in its direction."""
    if not runs:
        return
    lines = shapes([Polyline(corners) for _, corners in drawn])
    middles = np.asarray(shapely.points([run.at(run.length_m / 2) for run in runs]))
    along: dict[int, list[Polyline]] = defaultdict(list)
    for run, n in zip(runs, np.asarray(shapely.STRtree(lines).nearest(middles)), strict=True):
        along[int(n)].append(run)
    for n in sorted(along):
        for run in merged(along[n]):
            early, late = (
                lines[n].project(shapely.Point(run.at(share * run.length_m)))
                for share in (0.25, 0.75)
            )
            yield from _within_limit(drawn[n][0], run.corners[:: 1 if early <= late else -1])


def paths_from_edges(edges: list[LayoutEdge]) -> Iterator[GroundPath]:
    for edge in edges:
        yield from _within_limit(" to ".join(end.id for end in edge.ends), edge.path.corners)


def _within_limit(name: str, corners: Floats) -> Iterator[GroundPath]:
    for start in range(0, len(corners) - 1, MAX_BENDS - 1):
        yield GroundPath(name=name, stem="path-", corners=corners[start : start + MAX_BENDS])
