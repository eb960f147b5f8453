"""The longest wait for which each look is sure to catch someone who moves.

A look's *margin* at a spot is the straight distance from there to the nearest ground that has an
`intruder_m_s` and that the look does not hold. At a speed v, it supports a wait of 2 × margin ÷ v.

The proof. Take someone who stays on such ground for its whole wait W, at no more than v, and the
spot where they are half-way through. Let a look with a margin m at that spot come back within
w = min(W, 2m ÷ v). Then the look is held at some moment within w ÷ 2 of the half-way mark, and that
moment is among the W seconds. They are by then at most v × w ÷ 2 ≤ m from the spot, and so in the
picture. Only one camera's clock plays a part. A look that is never left has w = 0, and needs none.

Supported waits are rounded down to a short ladder, so that a look comes in few grades.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.arrays import (
    Flags,
    Floats,
    Numbers,
    batches,
    merged,
    minus,
    to_flags,
    to_mask,
)
from sweepmesh.survey.sight.path_line import PathLine
from sweepmesh.survey.sight.scene import cut_into_pieces
from sweepmesh.survey.sight.sight import Sight
from sweepmesh.sweep.motion.moves import catch_up_s
from sweepmesh.sweep.routes.method import sampling_s

Grades = dict[float, int]  # by wait, the pieces for which a look's margin supports at least that
_Bytes = NDArray[np.uint8]

_MARGINS_M = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 28, 40, 60)
_ALIKE = 0.95  # a rung that is this near another is not worth having
_SHORT_TURN_S = 0.2
_PIECES_AT_ONCE = 64  # a whole number of bytes


def shortest_wait_s(camera: Camera) -> float:
    """About the least that a camera can give a look while it has any other."""
    away_s = camera.settings.dwell_s + 2 * (catch_up_s(camera.profile) + _SHORT_TURN_S)
    return away_s + sampling_s(camera)


class _Visibility(Protocol):
    """What this uses of the `Visibility` that holds it."""

    site: Site
    ground: PathLine
    cameras: Sequence[Camera]
    sights: Sequence[Sight]
    spans: Floats
    paths: Numbers

    def seen_by(self, camera: int) -> Numbers: ...

    def pieces_of_spots(self, camera: int) -> Numbers: ...


class _Tiles(NamedTuple):
    """Pieces of ground on the map. Each has a row of (x, y) in the first three arrays."""

    middles: Floats
    along: Floats  # from the middle to one end
    aside: Floats  # from the middle to the edge of a lane
    bulges_m: Floats  # the most by which a piece with a bend in it may leave the straight line

    @staticmethod
    def of(ground: PathLine, pieces: Floats) -> "_Tiles":
        starts, ends = (ground.points_at(places_m)[:, :2] for places_m in pieces.T)
        along, halves_m = (ends - starts) / 2, (pieces[:, 1] - pieces[:, 0]) / 2
        bulges_m = np.sqrt((halves_m * halves_m - (along * along).sum(axis=1)).clip(0))
        aside = ground.asides[ground.segment_at(pieces.mean(axis=1)), :2]
        return _Tiles(starts + along, along, aside, bulges_m)

    def gaps_m(self, rows: slice, columns: Flags) -> Floats:
        """Between each of some pieces and each of some others. It errs on the short side."""
        ways = self.middles[None, columns] - self.middles[rows, None]
        apart_m = np.sqrt((ways * ways).sum(axis=2))
        ways /= apart_m.clip(1e-9)[:, :, None]
        gaps_m: Floats = apart_m - self.bulges_m[rows, None] - self.bulges_m[None, columns]
        for half in (self.along, self.aside):
            gaps_m -= np.abs((ways * half[rows, None]).sum(axis=2))
            gaps_m -= np.abs((ways * half[None, columns]).sum(axis=2))
        return gaps_m.round(4)


class Margins:
    """For all the cameras of a site in which some place has an `intruder_m_s`.

    `asked` has the spots for which the search is to find a margin. It covers the others for someone
    standing. At first it has all those for which any camera that turns can give one.
    """

    def __init__(self, visibility: _Visibility) -> None:
        self._visibility = visibility
        site, ground = visibility.site, visibility.ground
        places = [site.place_of[name] for name in ground.names]
        self._speeds_m_s = np.array([place.intruder_m_s or 0.0 for place in places])  # by path
        self._needs_s = np.array([place.max_wait_s for place in places], np.float64)
        self._walked = ground.whole()[self._speeds_m_s > 0]
        self.ladder_s = _ladder_s(site)
        self._grades: dict[int, dict[int, Grades]] = {}
        self.asked: Flags = self.best_s > 0

    @cached_property
    def best_s(self) -> Floats:
        """For each spot, the longest wait that any look of a camera that turns supports there."""
        visibility = self._visibility
        best_s = np.zeros(len(visibility.spans))
        for index, sight in enumerate(visibility.sights):
            if visibility.cameras[index].profile.is_fixed or not sight.candidates.masks:
                continue
            spots, pieces = visibility.seen_by(index), visibility.pieces_of_spots(index)
            grades = self.grades(index, sight.candidates.masks)
            for wait_s in self.waits_s(index):
                held = reduce(or_, (grade.get(wait_s, 0) for grade in grades))
                able = spots[to_flags(held, len(sight.pieces))[pieces]]
                best_s[able] = np.maximum(best_s[able], wait_s)
        return best_s

    def wanted_s(self, usual_s: float) -> Floats:
        """For each spot, the need that its look should have if most are to have `usual_s`."""
        needs_s = self._needs_s[self._visibility.paths]
        return np.where(self.asked, np.minimum(self.best_s, usual_s), needs_s)

    def asked_of(self, index: int) -> int:
        """The pieces of a camera's sight on which its looks count only if they have a margin."""
        visibility = self._visibility
        if visibility.cameras[index].profile.is_fixed:
            return 0
        pieces, asked = visibility.pieces_of_spots(index), self.asked[visibility.seen_by(index)]
        flags = np.zeros(len(visibility.sights[index].pieces), np.bool_)
        flags[pieces[asked]] = True
        flags[pieces[~asked]] = False
        return to_mask(flags)

    def waits_s(self, index: int) -> list[float]:
        """The rungs that are of use to a camera, the shortest first."""
        shortest_s = shortest_wait_s(self._visibility.cameras[index])
        needs_s = set(self._needs_s.tolist())
        return [wait_s for wait_s in self.ladder_s if wait_s >= shortest_s or wait_s in needs_s]

    def grades(self, index: int, masks: Sequence[int]) -> list[Grades]:
        """For looks of one camera, each given by the pieces of its sight that it holds."""
        known = self._grades.setdefault(index, {0: {}})
        if new := [mask for mask in dict.fromkeys(masks) if mask not in known]:
            known |= zip(new, self._graded(index, new), strict=True)
        return [known[mask] for mask in masks]

    def _graded(self, index: int, masks: Sequence[int]) -> list[Grades]:
        ground, pieces = self._visibility.ground, self._visibility.sights[index].pieces
        out_of_view = cut_into_pieces(minus(self._walked, merged(pieces)))
        cells = np.concatenate([pieces, out_of_view])
        tiles, paths = _Tiles.of(ground, cells), ground.path_at(cells.mean(axis=1))
        speeds_m_s, needs_s = self._speeds_m_s[paths], self._needs_s[paths]
        waits_s, width = self.waits_s(index), len(pieces) // 8 + 1
        packed = b"".join(mask.to_bytes(width, "little") for mask in masks)
        held = np.frombuffer(packed, np.uint8).reshape(len(masks), width)
        found = np.zeros((len(waits_s), len(masks), width), np.uint8)
        for batch in batches(len(pieces), _PIECES_AT_ONCE):
            rows = slice(batch.start, min(batch.stop, len(pieces)))
            columns = slice(rows.start // 8, (rows.stop + 7) // 8)
            looks = np.flatnonzero(held[:, columns].any(axis=1))
            if not (len(looks) and speeds_m_s[rows].any()):
                continue
            reach_m = (speeds_m_s[rows] * needs_s[rows]).max() / 2
            near = _near(tiles, rows, reach_m) & (speeds_m_s > 0)
            # The wait that each piece would support, if each other one were not held.
            limits_s = 2 * tiles.gaps_m(rows, near) / speeds_m_s[rows, None].clip(1e-9)
            missing = _missing(held[looks], np.flatnonzero(near), len(pieces))
            failed = np.zeros((rows.stop - rows.start, missing.shape[1]), np.uint8)
            below_s = -np.inf
            for rung, wait_s in enumerate(waits_s):
                failed[(speeds_m_s[rows] == 0) | (needs_s[rows] < wait_s)] = 255
                _add_failures(failed, (below_s <= limits_s) & (limits_s < wait_s), missing)
                passed = np.unpackbits(~failed, axis=1, count=len(looks))
                if not passed.any():
                    break
                found[rung, looks, columns] = np.packbits(passed.T, axis=1, bitorder="little")
                below_s = wait_s
        return [
            {
                wait_s: supported
                for wait_s, row in zip(waits_s, found[:, look], strict=True)
                if (supported := int.from_bytes(row.tobytes(), "little"))
            }
            for look in range(len(masks))
        ]


def _ladder_s(site: Site) -> list[float]:
    """Each place's own wait, and rungs below the longest that has an `intruder_m_s`.

    Pieces are a metre long, so a rung wastes nothing if it asks for a margin of whole metres.
    """
    needs_s = {place.max_wait_s or 0.0 for place in site.places.values()}
    walked = [place for place in site.places.values() if place.intruder_m_s]
    top_s = max(place.max_wait_s or 0.0 for place in walked)
    rungs_s: list[float] = []
    for speed_m_s in sorted({place.intruder_m_s or 0.0 for place in walked}, reverse=True):
        for margin_m in _MARGINS_M:
            wait_s = math.floor(200 * margin_m / speed_m_s - 0.1) / 100
            if all(not _ALIKE < wait_s / other_s < 1 / _ALIKE for other_s in (*needs_s, *rungs_s)):
                rungs_s.append(wait_s)
    return sorted(wait_s for wait_s in (*needs_s, *rungs_s) if wait_s <= top_s)


def _near(tiles: _Tiles, rows: slice, reach_m: float) -> Flags:
    """All the pieces within reach of some others, and perhaps more."""
    reach_m += 4  # no piece is as large as this
    low, high = tiles.middles[rows].min(axis=0), tiles.middles[rows].max(axis=0)
    near: Flags = ((tiles.middles > low - reach_m) & (tiles.middles < high + reach_m)).all(axis=1)
    return near


def _missing(held: _Bytes, cells: Numbers, in_view: int) -> _Bytes:
    """A row for each cell, with a bit for each look that does not hold it."""
    bits = cells.clip(0, in_view)  # the bit past the last piece is never set
    flags = (held[:, bits // 8] >> (bits % 8).astype(np.uint8)) & 1 == 0
    return np.ascontiguousarray(np.packbits(flags.T, axis=1))


def _add_failures(failed: _Bytes, pairs: Flags, missing: _Bytes) -> None:
    """A look fails for a piece if it misses any cell that is paired with that piece."""
    rows, cells = np.nonzero(pairs & (failed != 255).any(axis=1)[:, None])
    if len(rows):
        distinct, firsts = np.unique(rows, return_index=True)
        failed[distinct] |= np.bitwise_or.reduceat(missing[cells], firsts)
