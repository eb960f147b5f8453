"""Every path cut into pieces, each with the camera that sweeps it and the one that would."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.plan.findings.limits import PathGap
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.laps import TOLERANCE_M
from sweepmesh.site.strips import Strip


class Piece(NamedTuple):
    path: str
    from_m: float  # from the start of the path
    to_m: float
    camera: str | None
    backup: str | None
    why: str | None  # it has no camera

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m


def tile_ground(plan: Plan, gaps: Iterable[PathGap] = ()) -> list[Piece]:
    """In order along each path. With the plan's gaps, the pieces tile every path."""
    pieces = [piece for strip in plan.site.strips for piece in _swept(plan, strip)]
    pieces += [Piece(gap.path, gap.from_m, gap.to_m, None, None, gap.words) for gap in gaps]
    order = {path: n for n, path in enumerate(plan.site.paths)}
    tiles: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: (order[piece.path], piece.from_m)):
        last = tiles[-1] if tiles else None
        if last and last.path == piece.path and piece.from_m - last.to_m <= 2 * TOLERANCE_M:
            same = (last.camera, last.backup, last.why) == (piece.camera, piece.backup, piece.why)
            piece = piece._replace(from_m=tiles.pop().from_m if same else last.to_m)
        tiles.append(piece)
    return tiles


def _swept(plan: Plan, strip: Strip) -> Iterator[Piece]:
    first, length_m = strip.between[0], strip.length_m
    sweeps, views = {}, {}  # by camera, in metres from the first end
    for end in strip.between:
        if span := plan.spans.get((strip.key, end)):
            sweeps[end], views[end] = (
                (span.blind_m, far_m)
                if end == first
                else (length_m - far_m, length_m - span.blind_m)
                for far_m in (plan.reach_m[strip.key, end], span.limit_m)
            )
    marks_m = sorted({mark for pair in (*sweeps.values(), *views.values()) for mark in pair})
    for from_m, to_m in pairwise(marks_m):
        middle_m = (from_m + to_m) / 2
        if camera := next((end for end, (a, b) in sweeps.items() if a < middle_m < b), None):
            others = (end for end, (a, b) in views.items() if a < middle_m < b and end != camera)
            backup = next(others, None)
            for path, *ends_m in strip.runs_from(first, from_m, to_m):
                yield Piece(path, min(ends_m), max(ends_m), camera, backup, None)
