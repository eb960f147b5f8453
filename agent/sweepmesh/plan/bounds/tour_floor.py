"""A strain or a wait that no choice of looks and rounds can beat, from a linear programme.

Suppose that a spot may wait W seconds, and that its camera takes at least m to move and d to dwell.
Then at most k = (W - m) / (m + d) other visits fit between two that hold the spot, so the spot
is in at least one of every k + 1 visits. Give each look its share of its camera's visits. Each
camera's shares add up to 1, and for every spot the sum of share × (k + 1), over the looks that
hold it, is at least 1. That is the programme.

Its dual gives a proof that is easy to check. Put any weights on the spots, and let each camera take
the one look with the most weight × (k + 1). If they take less than the whole weight between them,
no shares will do. The search for weights is rough, but a poor one only makes the floor lower.

The proof holds for every pose, because a look here is any set of spots of which each two may share
a picture.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepmesh.plan.bounds.one_picture import may_share_a_look
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site
from sweepmesh.survey.arrays import Floats, Numbers, as_stretches, holds, merged, to_flags, to_mask
from sweepmesh.survey.search.needs import needs_at
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.motion.moves import catch_up_s

MOST_CAMERAS = 100  # a larger site gets no floor
_SPOTS_EACH, _FEWEST_SPOTS, _MOST_SPOTS = 32, 120, 1500  # that are weighed: a camera, and in all
_MOST_LOOKS = 1500  # of one camera; with more, fewer spots are weighed
_MOST_VISITS_BETWEEN = 200
_PATIENCE, _REVIEW = 600, 40  # changes of the weights: to prove one strain too low, and at a time
_STEP, _SHARPNESS = 0.05, 50.0  # of those changes
_ROUNDING = 1e-6


class _Eyes(NamedTuple):
    """One camera."""

    spots: Numbers  # those that it sees, among the ones that are weighed
    looks: Floats  # for each look, 1 for each of those that it may hold
    move_s: float
    dwell_s: float

    def credits(self, waits_s: Floats) -> Floats:
        """k + 1 for each of its spots, if they must wait less than this."""
        room = (waits_s[self.spots] - self.move_s) / (self.move_s + self.dwell_s)
        credits: Floats = np.ceil(room - _ROUNDING).clip(1)
        return credits


def tour_floor(site: Site, up: Iterable[str], covered: Iterable[Stretch]) -> float:
    """For some cameras and the ground that they are to cover. With no needs, it is a wait."""
    site = replace(site, cameras={camera: site.cameras[camera] for camera in up}, survey=None)
    if len(site.cameras) > MOST_CAMERAS:
        return 0.0
    visibility = Surveyor(site).visibility(site)
    spots = _toured_spots(visibility, covered)
    most = min(max(_SPOTS_EACH * len(site.cameras), _FEWEST_SPOTS), _MOST_SPOTS)
    while len(spots):
        needs_s = needs_at(site, visibility.ground, visibility.middles_m[spots])
        needs_s[needs_s == 0] = 1.0
        sample = _sample(needs_s, most)
        cameras = _cameras(visibility, spots[sample])
        if cameras is not None:
            return _floor(cameras, needs_s[sample])
        most //= 2
    return 0.0


def _toured_spots(visibility: Visibility, covered: Iterable[Stretch]) -> Numbers:
    """Ground that a fixed or sweeping camera sees is left out, as if it cost nothing."""
    offsets_m = dict(zip(visibility.ground.names, visibility.ground.offsets_m, strict=True))
    stretches = ((offsets_m[path] + a_m, offsets_m[path] + b_m) for path, a_m, b_m in covered)
    wanted = holds(merged(as_stretches(stretches)), visibility.middles_m) & ~visibility.unseen
    for index, camera in enumerate(visibility.cameras):
        if camera.profile.is_fixed or not camera.tours:
            wanted[visibility.seen_by(index)] = False
    return np.flatnonzero(wanted)


def _sample(needs_s: Floats, most: int) -> Numbers:
    """Spread evenly along the ground, and more closely where it is urgent."""
    if len(needs_s) <= most:
        return np.arange(len(needs_s))
    sums = np.cumsum(1 / needs_s)
    return np.unique(np.searchsorted(sums, np.linspace(0, sums[-1], most)))


def _cameras(visibility: Visibility, spots: Numbers) -> list[_Eyes] | None:
    """None if one of them would have too many looks."""
    found = []
    for index, camera in enumerate(visibility.cameras):
        seen = np.flatnonzero(np.isin(spots, visibility.seen_by(index)))
        if not len(seen):
            continue
        if camera.given_looks:
            tourer = Tourer(visibility, index)
            rows = [np.isin(spots[seen], tourer.look_spots(n)) for n in range(len(tourer.poses))]
        else:
            together = may_share_a_look(visibility, index, spots[seen])
            np.fill_diagonal(together, False)
            rows = []
            for clique in _cliques([to_mask(row) for row in together]):
                rows.append(to_flags(clique, len(seen)))
                if len(rows) > _MOST_LOOKS:
                    return None
        if rows:
            times_s = catch_up_s(camera.profile), camera.settings.dwell_s
            found.append(_Eyes(seen, np.array(rows, np.float64), *times_s))
    return found


def _cliques(neighbours: list[int]) -> Iterator[int]:
    """Every maximal clique of a graph, as a mask, by the algorithm of Bron and Kerbosch."""
    stack = [(0, (1 << len(neighbours)) - 1, 0)]
    while stack:
        clique, possible, tried = stack.pop()
        if not possible | tried:
            yield clique
        if not possible:
            continue
        pivot = max(_bits(possible | tried), key=lambda n: (possible & neighbours[n]).bit_count())
        for vertex in _bits(possible & ~neighbours[pivot]):
            bit, near = 1 << vertex, neighbours[vertex]
            stack.append((clique | bit, possible & near, tried & near))
            possible, tried = possible & ~bit, tried | bit


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (bit := mask.bit_length() - 1)
        mask ^= 1 << bit


def _floor(cameras: list[_Eyes], needs_s: Floats) -> float:
    """The greatest strain for which anything less is proved impossible."""
    between = np.arange(1, _MOST_VISITS_BETWEEN)
    waits_s = np.unique([c.move_s + between * (c.move_s + c.dwell_s) for c in cameras])
    strains = np.unique(np.divide.outer(waits_s, np.unique(needs_s)))  # where some k changes
    weights, proved, unproved = 1 / needs_s, -1, len(strains)
    while unproved - proved > 1:
        tried = min((proved + unproved) // 2, 2 * proved + 4)  # the answer is among the first
        proof = _proof(cameras, strains[tried] * needs_s, weights)
        if proof is None:
            unproved = tried
        else:
            proved, weights = tried, proof
    return float(strains[proved]) if proved >= 0 else 0.0


def _proof(cameras: list[_Eyes], waits_s: Floats, weights: Floats) -> Floats | None:
    """Weights which show that not every spot can wait less than this, if any are found."""
    credits = [camera.credits(waits_s) for camera in cameras]
    least = before = math.inf  # the share of the weight that is taken
    for change in range(1, _PATIENCE):
        weights = (weights + 1e-9) / float((weights + 1e-9).sum())
        taken, served = 0.0, np.zeros(len(weights))
        for camera, credit in zip(cameras, credits, strict=True):
            worths = camera.looks @ (weights[camera.spots] * credit)
            taken += worths.max()
            shares = np.exp(_SHARPNESS * (worths / max(worths.max(), 1e-300) - 1))
            served[camera.spots] += credit * (shares @ camera.looks) / shares.sum()
        if (least := min(least, taken)) < 1 - _ROUNDING:
            return weights
        if change % _REVIEW == 0:
            if before - least < (least - 1) / 2:  # at this rate it would not get there
                break
            before = least
        # Weight moves to the spots that the cameras' best looks serve least.
        weights *= np.exp(-_STEP * (served / taken).clip(0, 4))
    return None
