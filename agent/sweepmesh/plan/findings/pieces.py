"""Every path cut into pieces, each with the camera that sweeps it and the one that would."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.plan.findings.limits import PathGap
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.intervals import Interval, Stretch, mirrored
from sweepmesh.site.strips import Strip

_SLIVER_M = 1e-5  # where a standby run begins on its strip is rounded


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
        if last and last.path == piece.path and piece.from_m - last.to_m <= 2 * _SLIVER_M:
            same = (last.camera, last.backup, last.why) == (piece.camera, piece.backup, piece.why)
            piece = piece._replace(from_m=tiles.pop().from_m if same else last.to_m)
        tiles.append(piece)
    return tiles


def uncovered_ground(plan: Plan) -> list[Stretch]:
    """All that `Plan.uncovered_m` counts."""
    found = [Stretch(*piece[:3]) for piece in plan.out_of_sight]
    for strip in plan.site.strips:
        for interval in plan.unseen(strip):
            found += [Stretch.between(*run) for run in strip.runs_from(strip.between[0], *interval)]
    return found


def without_backup(pieces: Iterable[Piece], camera: str | None = None) -> list[Stretch]:
    """The ground that has one keeper only; with `camera`, that of which it is the one."""
    alone = (piece for piece in pieces if piece.camera and not piece.backup)
    return [Stretch(*piece[:3]) for piece in alone if camera in (None, piece.camera)]


def only_keeper_m(pieces: Iterable[Piece]) -> dict[str, float]:
    """By camera, the ground that would be uncovered without it."""
    found: dict[str, float] = {}
    for piece in pieces:
        if piece.camera and not piece.backup:
            found[piece.camera] = found.get(piece.camera, 0.0) + piece.length_m
    return found


def without_backup_m(pieces: Iterable[Piece]) -> float:
    return sum(only_keeper_m(pieces).values(), 0.0)


class _Keeper(NamedTuple):
    """A camera that is up, in metres from the first end of a strip."""

    camera: str
    covers: Interval  # unless a keeper ahead of it does
    sees: Interval


def _keepers(plan: Plan, strip: Strip) -> Iterator[_Keeper]:
    """In the order of each spot's line: the two ends, and then the standbys."""
    for end in strip.between:
        if span := plan.spans.get((strip.key, end)):
            covers, sees = plan.swept_m(strip, end), (span.blind_m, span.limit_m)
            if end != strip.between[0]:
                covers, sees = mirrored(covers, strip.length_m), mirrored(sees, strip.length_m)
            yield _Keeper(end, covers, sees)
    for interval, run in plan.standby_on.get(strip.key, []):
        yield from (_Keeper(c, interval, interval) for c in run.standbys if c in plan.models)


def _swept(plan: Plan, strip: Strip) -> Iterator[Piece]:
    keepers = list(_keepers(plan, strip))
    marks_m = sorted({mark_m for keeper in keepers for mark_m in (*keeper.covers, *keeper.sees)})
    for from_m, to_m in pairwise(marks_m):
        middle_m = (from_m + to_m) / 2
        covering = [k.camera for k in keepers if k.covers[0] < middle_m < k.covers[1]]
        if covering and to_m - from_m > _SLIVER_M:
            camera = covering[0]
            seeing = (k.camera for k in keepers if k.sees[0] < middle_m < k.sees[1])
            backup = next((other for other in seeing if other != camera), None)
            for run in strip.runs_from(strip.between[0], from_m, to_m):
                yield Piece(*Stretch.between(*run), camera, backup, None)
