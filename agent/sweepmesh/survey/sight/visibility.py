"""Who sees what: the ground as an array of spots, the spots that each camera sees, and reasons.

This is all that the choice of owners needs to know about range, travel and obstacles.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Run
from sweepmesh.survey.arrays import Flags, Floats, Numbers, holds, indices_in, ranges
from sweepmesh.survey.sight.margins import Margins
from sweepmesh.survey.sight.path_line import HAIR_M, PathLine
from sweepmesh.survey.sight.shadows import SHADOW_MARGIN_M, Shadows
from sweepmesh.survey.sight.sight import SHORTEST_GLIMPSE_M, Sight
from sweepmesh.sweep.optics.aim import Mount
from sweepmesh.sweep.optics.framing import Framing

TOO_FAR = "too far"
PAST_MAX_REACH = "beyond the max_reach_m of {}"
OUTSIDE_LOOKS = "outside the given looks of {}"  # at the same step as the one above
HIDDEN = "hidden by {}"
OUTSIDE_TILT = "outside the travel of {} (tilt)"
OUTSIDE_PAN = "outside the travel of {} (pan)"
UNFRAMED = "no whole person fits in a look of {}"
PRIVATE = "private"
# By how many of the sets of a `Sight` hold the spot. The later, the nearer it is to being seen.
_REASONS = (TOO_FAR, PAST_MAX_REACH, HIDDEN, OUTSIDE_TILT, OUTSIDE_PAN, UNFRAMED, PRIVATE)
_SPILL_M = 2 * (SHORTEST_GLIMPSE_M + SHADOW_MARGIN_M)
_SHORT_RANGE = 32  # longer ranges would take too much memory to list


def reason_kind(why: str) -> str:
    """A reason without the camera or obstacle that it names."""
    return why.partition(" by ")[0].partition(" of ")[0]


class Visibility:
    """Spots tile every path, in order. Each is at most a metre long.

    A spot also ends wherever any camera's view does, so a camera sees all of it or none of it.
    Cameras go by their index in `cameras`.
    """

    def __init__(
        self,
        site: Site,
        ground: PathLine,
        shadows: Shadows,
        cameras: Sequence[Camera],
        sights: Sequence[Sight],
    ) -> None:
        self.site, self.ground, self.cameras, self.sights = site, ground, cameras, sights
        self._shadows = shadows
        whole = ground.whole()
        counts = np.ceil(ground.lengths_m - HAIR_M).astype(np.int64)
        metres = ranges(np.zeros_like(counts), counts) + np.repeat(ground.offsets_m, counts)
        marks = np.unique(
            np.concatenate([metres, whole.ravel(), *(s.seen.ravel() for s in sights)])
        )
        spans = np.column_stack([marks[:-1], marks[1:]])
        self.spans: Floats = spans[holds(whole, spans.mean(axis=1))]  # each spot's two places
        self.middles_m: Floats = self.spans.mean(axis=1)
        self.lengths_m: Floats = self.spans[:, 1] - self.spans[:, 0]
        self.paths: Numbers = ground.path_at(self.middles_m)
        self.points: Floats = ground.points_at(self.middles_m)  # (x, y, z) of each middle

    def seen_by(self, camera: int) -> Numbers:
        """The indices of the spots that it sees, in order."""
        return indices_in(self.sights[camera].seen, self.middles_m)

    def pieces_of_spots(self, camera: int) -> Numbers:
        """For each spot that a touring camera sees, the piece of its sight that holds the spot."""
        places_m = self.middles_m[self.seen_by(camera)]
        return np.searchsorted(self.sights[camera].pieces[:, 0], places_m) - 1

    @cached_property
    def margins(self) -> Margins | None:
        """None unless some place has an `intruder_m_s`."""
        if not self.site.walked:
            return None
        return Margins(self)

    def run(self, first: int, last: int) -> Run:
        """The ground from one spot to a later one on the same path."""
        return self.ground.run(self.paths[first], self.spans[first, 0], self.spans[last, 1])

    def ranges(self, spots: Numbers) -> list[tuple[int, int]]:
        """The first and last spot of each unbroken run among some that are in order."""
        if not len(spots):
            return []
        places = spots + self.paths[spots]  # with a gap between one path and the next
        breaks = np.flatnonzero(places[1:] - places[:-1] > 1)
        firsts = [int(spots[0]), *spots[breaks + 1].tolist()]
        return list(zip(firsts, [*spots[breaks].tolist(), int(spots[-1])], strict=True))

    def runs(self, spots: Numbers) -> list[Run]:
        return [self.run(first, last) for first, last in self.ranges(spots)]

    def distances_m(self, camera: int, spots: Numbers) -> Floats:
        """From its lens. They are rounded, so that a tie is a tie on every machine."""
        lens = Mount(self.cameras[camera]).lens
        distances_m: Floats = np.linalg.norm(self.points[spots] - lens, axis=1)
        return distances_m.round(4).clip(0.01)

    def sharp_m(self, camera: int, spots: Numbers) -> Floats:
        """How far from its lens it has the density that each spot asks for, at its wide end."""
        segments = self.ground.segment_at(self.middles_m[spots])
        return self.ground.by_density(self.cameras[camera], lambda c: Framing(c).sharp_m, segments)

    @cached_property
    def unseen(self) -> Flags:
        found = np.ones(len(self.spans), np.bool_)
        for camera in range(len(self.cameras)):
            found[self.seen_by(camera)] = False
        return found

    def reasons(self) -> dict[int, str]:
        """Why each unseen spot is unseen, by the camera that comes closest to seeing it."""
        spots = np.flatnonzero(self.unseen)
        places_m, whole = self.middles_m[spots], self.ground.whole()
        best, stage = np.zeros(len(spots), np.int64), np.zeros(len(spots), np.int64)
        best_m = np.full(len(spots), np.inf)
        for camera, sight in enumerate(self.sights):
            near = indices_in(sight.in_range, places_m)
            if len(near):
                own = _stage(sight, places_m[near], whole)
                own_m = self.distances_m(camera, spots[near])
                wins = (own > stage[near]) | ((own == stage[near]) & (own_m < best_m[near]))
                won = near[wins]
                best[won], stage[won], best_m[won] = camera, own[wins], own_m[wins]
        names = [self.cameras[camera].id for camera in best.tolist()]
        hidden = stage == _REASONS.index(HIDDEN)
        for camera in np.unique(best[hidden]).tolist():
            own = np.flatnonzero(hidden & (best == camera))
            for n, obstacle in zip(own, self._blockers(camera, places_m[own]), strict=True):
                names[n] = self.site.obstacles[obstacle].id
        kinds = (
            OUTSIDE_LOOKS if kind == PAST_MAX_REACH and self.cameras[camera].given_looks else kind
            for kind, camera in zip(map(_REASONS.__getitem__, stage), best.tolist(), strict=True)
        )
        reasons = map(str.format, kinds, names)
        return dict(zip(spots.tolist(), reasons, strict=True))

    def _blockers(self, camera: int, places_m: Floats) -> Numbers:
        """The obstacle that hides each place. Of several, it is the one with the longest shadow."""
        # A shadow's margin, or the sliver beside it, may spill over from the next segment.
        before, after = (self.ground.segment_at(places_m + m) for m in (-_SPILL_M, _SPILL_M))
        segments = np.unique(ranges(before.clip(0), after + 1))
        lens, count = Mount(self.cameras[camera]).lens, len(self.site.obstacles)
        # A rank holds a shadow's length and its obstacle, so that the greatest gives both.
        on_it, beside_it = np.zeros((2, len(places_m)), np.int64)
        for stretches, obstacles in self._shadows.cast(lens, segments):
            for best, spill_m in ((on_it, 0.0), (beside_it, _SPILL_M)):
                first = np.searchsorted(places_m, stretches[:, 0] - spill_m)
                last = np.searchsorted(places_m, stretches[:, 1] + spill_m)
                _raise_to(best, first, last, (last - first) * count + obstacles)
        # A sliver of ground between two shadows is in neither.
        found: Numbers = np.where(on_it > 0, on_it, beside_it) % count
        return found


def _raise_to(values: Numbers, first: Numbers, last: Numbers, least: Numbers) -> None:
    """For each n, make every value from first[n] up to last[n] at least least[n]."""
    short = last - first <= _SHORT_RANGE
    repeated = np.repeat(least[short], (last - first)[short])
    np.maximum.at(values, ranges(first[short], last[short]), repeated)
    for n in np.flatnonzero(~short):
        part = values[first[n] : last[n]]
        np.maximum(part, least[n], out=part)


def _stage(sight: Sight, places_m: Floats, whole: Floats) -> Numbers:
    """The index in `_REASONS` of what keeps a camera from each of these places."""
    places_m = places_m.copy()
    slivers = holds(sight.public, places_m)  # they pass every test, and were lost in rounding
    places_m[slivers] = _just_outside(sight.public, places_m[slivers], whole)
    sets = (
        *(sight.in_range, sight.allowed, sight.clear),
        *(sight.within_tilt, sight.within_pan, sight.framed),
    )
    stages: Numbers = np.sum([holds(stretches, places_m) for stretches in sets], axis=0)
    return stages


def _just_outside(stretches: Floats, places_m: Floats, whole: Floats) -> Floats:
    """Past the nearer end of each place's stretch; or past the other, if the path ends there."""
    start_m, end_m = stretches[np.searchsorted(stretches[:, 0], places_m, "right") - 1].T
    before_m, after_m = start_m - 1e-4, end_m + 1e-4
    start_is_nearer = places_m - start_m < end_m - places_m
    nearer_m = np.where(start_is_nearer, before_m, after_m)
    farther_m = np.where(start_is_nearer, after_m, before_m)
    outside_m: Floats = np.where(holds(whole, nearer_m), nearer_m, farther_m)
    return outside_m
