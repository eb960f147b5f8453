"""The ground in plain view of one touring camera, in pieces, and the pieces that a look covers.

A look covers what `Framing.covers` says. Its picture is convex, and so is the space that is near
enough, so it covers one interval of each straight segment. The work therefore grows with the
segments in each picture, and not with their length. On a lane it must cover both edges of the band,
and so all that lies between them.
"""

import numpy as np

from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.survey.arrays import Flags, Floats, Numbers, batches, holds, ranges, where_positive
from sweepmesh.survey.sight.path_line import HAIR_M, PathLine
from sweepmesh.survey.sight.pictures import Looks, Optics, Pictures, dot, length
from sweepmesh.sweep.optics.framing import Framing

_CELLS_AT_ONCE = 200_000  # of looks times segments, or times bytes of mask; this bounds the memory
_FARTHEST_M = 1e9  # stands for no limit


class Scene:
    """A *piece* is at most a metre long. A *mark* is an end of a piece, or a bend inside one."""

    def __init__(self, framing: Framing, ground: PathLine, stretches: Floats) -> None:
        self.optics = Optics(framing)
        self._lens = np.array(framing.mount.lens)[:, None]
        self._person: Floats = np.array([[0], [0], [framing.camera.settings.target_height_m]])
        self.pieces = cut_into_pieces(stretches)
        corners_m = ground.spans[:, 0]
        marks_m = np.union1d(self.pieces.ravel(), corners_m[holds(stretches, corners_m)])
        self._feet: Floats = ground.points_at(marks_m).T.copy() - self._lens
        self.ends: Numbers = np.searchsorted(marks_m, self.pieces)  # each piece's two marks
        self.outer: Numbers = np.searchsorted(marks_m, stretches.ravel())  # where the view ends
        self.mark_count = len(marks_m)

        segments, self._segment_of = np.unique(ground.segment_at(marks_m), return_inverse=True)
        self._spans_m: Floats = ground.spans[segments].T
        self._starts: Floats = ground.starts[segments].T.copy() - self._lens
        self._steps: Floats = (ground.ends[segments] - ground.starts[segments]).T.copy()
        self._cones = _cones(self._starts, self._starts + self._steps)
        self._has_lanes = bool(ground.on_lane[segments].any())
        asides = ground.asides[segments].T
        self._outward: Floats = asides * np.where(dot(asides, self._starts) < 0, -1, 1)
        sharp_m = ground.by_density(framing.camera, lambda each: Framing(each).sharp_m, segments)
        self._sharp_m: Floats = sharp_m.clip(None, _FARTHEST_M)  # at the wide end

    def feet(self, marks: Numbers, edge: int = 0) -> Floats:
        """The rays to a person's feet at each mark. On a lane, -1 is the near edge, 1 the far."""
        outward = self._outward.take(self._segment_of[marks], axis=1)
        rays: Floats = self._feet.take(marks, axis=1) + edge * outward
        return rays

    def heads(self, marks: Numbers, edge: int = 0) -> Floats:
        return self.feet(marks, edge) + self._person

    def zooms_needed(self, marks: Numbers) -> Floats:
        """The magnification that just gives the density at each mark."""
        farthest_m = np.maximum(length(self.feet(marks, 1)), length(self.heads(marks, 1)))
        needed: Floats = farthest_m / self._sharp_m[self._segment_of[marks]]
        return needed

    def zooms_needed_by(self, pieces: Numbers) -> Floats:
        first, last = self.ends[pieces].T
        counts = last + 1 - first
        at_marks = self.zooms_needed(ranges(first, last + 1))
        return np.maximum.reduceat(at_marks, np.cumsum(counts) - counts)

    @property
    def level_and_below(self) -> bool:
        """Whether the ground is flat, and everyone on it is lower than the lens."""
        heights_m = self._feet[2]
        return bool(np.ptp(heights_m) <= 0.1 and heights_m.max() + self._person[2, 0] <= 0)

    def covers_each(self, looks: Looks, pieces: Numbers) -> Flags:
        """Whether each look covers the piece that is paired with it."""
        pictures = self.optics.pictures(looks)
        first, last = self.ends[pieces].T
        marks = ranges(first, last + 1)
        owners = np.repeat(np.arange(len(pieces)), last + 1 - first)
        sides = pictures.sides.take(owners, axis=2)
        lost = self._lost(sides, self._outward.take(self._segment_of[marks], axis=1))
        framed = (dot(sides, self.feet(marks)) > lost).all(axis=0)
        sharp = self.zooms_needed(marks) <= pictures.zooms[owners]
        covered = np.ones(len(pieces), np.bool_)
        covered[owners[~(framed & sharp)]] = False
        return covered

    def masks(self, looks: Looks) -> list[int]:
        """For each look, a bit for each piece that it covers."""
        cells = max(self._starts.shape[1], len(self.pieces) // 64, 1)
        found: list[int] = []
        for batch in batches(len(looks), _CELLS_AT_ONCE // cells):
            pictures = self.optics.pictures(looks[batch])
            owners, from_m, to_m = _joined(*self._covered(pictures))
            first = np.searchsorted(self.pieces[:, 0], from_m - TOLERANCE_M)
            after = np.searchsorted(self.pieces[:, 1], to_m + TOLERANCE_M, "right")
            whole, shape = after > first, (len(looks[batch]), len(self.pieces) // 8 + 1)
            # The bits from `first` up to `after` are 2**after - 2**first.
            afters, firsts = (_bits(shape, owners[whole], bits[whole]) for bits in (after, first))
            found += map(int.__sub__, afters, firsts)
        return found

    def _covered(self, pictures: Pictures) -> tuple[Numbers, Floats, Floats]:
        """The look and the two places of each covered part of a segment, in order."""
        sin_corner = np.sqrt(1 - pictures.cos_corner * pictures.cos_corner)
        # Two cones meet if the cosine between their middles exceeds that of their angles' sum.
        cones = np.array([*pictures.ahead, -pictures.cos_corner, sin_corner])
        looks, segments = np.nonzero(cones.T @ self._cones > -1e-6)

        sides, outward = pictures.sides.take(looks, axis=2), self._outward.take(segments, axis=1)
        starts, steps = self._starts.take(segments, axis=1), self._steps.take(segments, axis=1)
        room = dot(sides, starts) - self._lost(sides, outward)
        low, high = where_positive(room, room + dot(sides, steps))
        sharp_m = pictures.zooms[looks] * self._sharp_m[segments]
        for rays in (starts + outward, starts + outward + self._person):
            near_low, near_high = _within(rays, steps, sharp_m)
            low, high = np.maximum(low, near_low), np.minimum(high, near_high)
        hit = high > low
        start_m, end_m = self._spans_m[:, segments[hit]]
        long_m = end_m - start_m
        return looks[hit], start_m + low[hit] * long_m, start_m + high[hit] * long_m

    def _lost(self, sides: Floats, outward: Floats) -> Floats:
        """How much nearer to each side of a picture a head, or an edge of a lane, may come."""
        lost: Floats = (-self._person[2, 0] * sides[:, 2]).clip(0)
        return lost + np.abs(dot(sides, outward)) if self._has_lanes else lost


def cut_into_pieces(stretches: Floats) -> Floats:
    """The stretches, cut at each whole metre. As among spots, a last hair is not cut off."""
    first, last = np.ceil(stretches.T).astype(np.int64)
    metres = ranges(first, last).astype(np.float64)
    ends_m = np.union1d(metres[holds(stretches, metres + HAIR_M)], stretches.ravel())
    spans = np.column_stack([ends_m[:-1], ends_m[1:]])
    pieces: Floats = spans[holds(stretches, spans.mean(axis=1))]
    return pieces


def _cones(starts: Floats, ends: Floats) -> Floats:
    """For each segment: the middle of a cone that holds it, and its angle's cosine and sine."""
    starts, ends = (rays / length(rays).clip(1e-9) for rays in (starts, ends))
    total = length(starts + ends)
    return np.array([*(starts + ends) / total.clip(1e-9), total / 2, length(starts - ends) / 2])


def _within(starts: Floats, steps: Floats, reach_m: Floats) -> tuple[Floats, Floats]:
    """From where to where, in steps from its start, each line is within reach of the lens."""
    step_squared = dot(steps, steps)
    nearest = -dot(starts, steps) / step_squared
    closest = starts + nearest * steps
    half = np.sqrt((reach_m * reach_m - dot(closest, closest)).clip(0) / step_squared)
    return nearest - half, nearest + half


def _joined(owners: Numbers, from_m: Floats, to_m: Floats) -> tuple[Numbers, Floats, Floats]:
    """With each look's parts made one where they meet at a bend."""
    begins, finishes = np.ones((2, len(owners)), np.bool_)
    apart = (owners[1:] != owners[:-1]) | (from_m[1:] > to_m[:-1] + TOLERANCE_M)
    begins[1:] = finishes[:-1] = apart
    return owners[begins], from_m[begins], to_m[finishes]


def _bits(shape: tuple[int, int], rows: Numbers, bits: Numbers) -> list[int]:
    """A number for each row of a table of bytes in which these bits are set."""
    table = np.zeros(shape, np.uint8)
    np.add.at(table.ravel(), rows * shape[1] + bits // 8, (1 << bits % 8).astype(np.uint8))
    data, width = table.tobytes(), shape[1]
    return [int.from_bytes(data[n : n + width], "little") for n in range(0, len(data), width)]
