"""A plan as lines on the ground, for the picture and the map layer alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice

from sweepmesh.plan.limits import Gap
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.geometry import Point
from sweepmesh.site.laps import TOLERANCE_M
from sweepmesh.site.model import Edge, Site

# None is near red, which is kept for uncovered ground.
_COLOURS = ("#1f6fb2", "#e69f00", "#00916e", "#8e5bb5", "#4db3e6", "#8c6d31", "#8fb021", "#3d4a7a")
UNCOVERED = "#d7191c"


@dataclass(frozen=True)
class Piece:
    """The part of an edge that one camera sweeps, from its own end outward."""

    camera: str
    edge: Edge
    length_m: float
    points: list[Point]


def pieces(plan: Plan) -> Iterator[Piece]:
    for edge in plan.site.edges:
        for end in edge.between:
            from_m, to_m = plan.swept_m(edge, end)
            if to_m - from_m > TOLERANCE_M:
                yield Piece(end, edge, to_m - from_m, edge.path_from(end).section(from_m, to_m))


def gap_points(gap: Gap) -> list[Point]:
    return gap.edge.path.section(gap.from_m, gap.to_m)


def colours(site: Site) -> dict[str, str]:
    """A colour for each camera, unlike its neighbours' as far as the colours go round."""
    chosen: dict[str, str] = {}
    for n, camera in enumerate(site.cameras):
        taken = {chosen.get(other) for other in site.neighbours(camera)}
        start = n % len(_COLOURS)
        turns = list(islice(cycle(_COLOURS), start, start + len(_COLOURS)))
        chosen[camera] = next((colour for colour in turns if colour not in taken), turns[0])
    return chosen
