"""A plan as lines on the ground, for the picture and the map layer alike."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice

from sweepmesh.plan.findings.looks import Stop
from sweepmesh.plan.findings.pieces import Piece
from sweepmesh.plan.output.footprint import Area, Footprints
from sweepmesh.plan.report import PlanReport
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site

# None is near red, which is kept for uncovered ground.
_COLOURS = (
    *("#1f6fb2", "#e69f00", "#00916e", "#8e5bb5", "#4db3e6"),
    *("#8c6d31", "#8fb021", "#3d4a7a", "#e08ac4", "#0f5f63"),
)
UNCOVERED = "#d7191c"
SLIP = "#ff00c8"
OBSTACLE = "#c5ccd3"
PRIVATE = "#b0508c"
_ROOM_FOR_ZONES = 0.25  # of the site's longer side


def points_of(site: Site, piece: Piece) -> list[Point]:
    return site.paths[piece.path].section(piece.from_m, piece.to_m)


def footprints(report: PlanReport) -> Iterator[tuple[str, int, Stop, list[Area]]]:
    """For each look: its camera, its place in the tour (from 1), and its footprint."""
    site = report.plan.site
    if report.tours:
        found = Footprints(site)
        for camera, stops in report.tours.items():
            for preset, stop in enumerate(stops, 1):
                yield camera, preset, stop, found.of(site.cameras[camera], stop.look)


def zone_corners_near(site: Site, points: Sequence[Point]) -> list[Point]:
    """The corners of privacy zones that a map of `points` has room to take in."""
    xs, ys, _ = zip(*points, strict=True)
    room_m = _ROOM_FOR_ZONES * max(max(xs) - min(xs), max(ys) - min(ys))
    west, east, south, north = (
        min(xs) - room_m,
        max(xs) + room_m,
        min(ys) - room_m,
        max(ys) + room_m,
    )
    corners = (corner for zone in site.privacy_zones for corner in zone.outline)
    return [
        corner for corner in corners if west <= corner.x_m <= east and south <= corner.y_m <= north
    ]


def colours(site: Site) -> dict[str, str]:
    """A colour for each camera, unlike its neighbours' as far as the colours go round."""
    chosen: dict[str, str] = {}
    for n, camera in enumerate(site.cameras):
        taken = {chosen.get(other) for other in site.neighbours(camera)}
        start = n % len(_COLOURS)
        turns = list(islice(cycle(_COLOURS), start, start + len(_COLOURS)))
        chosen[camera] = next((colour for colour in turns if colour not in taken), turns[0])
    return chosen
