"""The shortest longest lap that the survey's candidate looks allow, found exactly by HiGHS."""

import random
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from sweepmesh.survey.arrays import to_flags
from sweepmesh.survey.search.nearest import nearest_owners
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.surveyor import Surveyor
from tests.support.compounds import TOURING
from tests.support.sites import make_site

_SOONER_S = 1e-4


def small_case(seed, fences=10):
    """Three cameras, and short fences strewn over a field, which call for about three looks each.

    Each metre of fence adds candidate looks, so long fences would take HiGHS minutes.
    """
    rng = random.Random(seed)

    def near(place, away_m):
        return tuple(round(m + rng.uniform(-away_m, away_m), 1) for m in place)

    cameras = {name: near((0, 0), 45) for name in "abc"}
    starts = [near((0, 0), 45) for _ in range(fences)]
    paths = {f"f{n}": [start, near(start, 5)] for n, start in enumerate(starts)}
    return make_site(cameras, paths=paths, defaults=TOURING)


def exact_lap_s(site, known_s):
    """`known_s` is the longest lap of some plan. It is beaten until HiGHS proves it cannot be."""
    visibility = Surveyor(site).visibility(site)
    tourers = _tourers(visibility)
    covers = np.concatenate([_covers(visibility, tourer) for tourer in tourers])
    covers = np.unique(covers[:, ~visibility.unseen].T, axis=0)
    while tours := _tours_within(tourers, covers, known_s - _SOONER_S):
        known_s = max(map(_lap_s, tourers, tours))
    return known_s


def fewest_nearest_looks(site):
    """For each camera, the fewest looks that cover the ground to which it is the nearest."""
    visibility, found = Surveyor(site).visibility(site), {}
    owners = nearest_owners(visibility)
    for tourer in _tourers(visibility):
        covers = _covers(visibility, tourer)[:, owners == tourer.index]
        covers = np.unique(covers[covers.any(axis=1)], axis=0)
        chosen = _fewest([LinearConstraint(covers.T, 1)], len(covers)) if len(covers) else []
        found[tourer.camera.id] = len(chosen)
    return found


def _tourers(visibility):
    return [Tourer(visibility, index) for index in range(len(visibility.cameras))]


def _covers(visibility, tourer):
    """For each of a camera's looks, a flag for each spot of the site."""
    found = np.zeros((len(tourer.poses), len(visibility.spans)), bool)
    for row, mask in zip(found, tourer.cover.masks, strict=True):
        row[tourer.spots] = to_flags(mask, len(tourer.spots))
    return found


def _lap_s(tourer, looks):
    return tourer.tour_s(tourer.cover.ordered(looks))


def _fewest(constraints, count):
    ones = np.ones(count)
    result = milp(ones, constraints=constraints, integrality=ones, bounds=Bounds(0, 1))
    assert result.status in (0, 2), result.message
    return None if result.status else np.flatnonzero(result.x > 0.5)


def _tours_within(tourers, covers, limit_s):
    """Looks that cover the ground with no lap over the limit, or None if there are none.

    One more look never makes a tour quicker. So wherever HiGHS gives a camera too long a tour, a
    part of it is forbidden along with every look that would make that part too long.
    """
    firsts = np.cumsum([0, *(len(tourer.poses) for tourer in tourers)])
    rows, limits, forbidden = [], [], set()

    def most_looks(tourer):
        step_s = tourer.camera.settings.dwell_s + tourer.camera.profile.settle_s
        return max(limit_s // step_s, _lap_s(tourer, [0]) <= limit_s) if tourer.poses else 0

    def forbid(tourer, part):
        if (tourer, part) in forbidden:
            return
        forbidden.add((tourer, part))
        row = np.zeros(firsts[-1])
        own, room = row[firsts[tourer.index] :], most_looks(tourer) - len(part) + 1
        for look in range(len(tourer.poses)):
            own[look] = room if look in part else _lap_s(tourer, (*part, look)) > limit_s
        rows.append(row)
        limits.append(room * len(part))

    for tourer in tourers:
        rows.append(np.repeat(np.arange(len(tourers)), np.diff(firsts)) == tourer.index)
        limits.append(most_looks(tourer))
        for look in range(len(tourer.poses) if most_looks(tourer) > 1 else 0):
            forbid(tourer, (look,))
    while True:
        short = LinearConstraint(np.array(rows, float), ub=limits)
        if (chosen := _fewest([LinearConstraint(covers, 1), short], firsts[-1])) is None:
            return None
        tours = [
            (chosen[(first <= chosen) & (chosen < after)] - first).tolist()
            for first, after in pairwise(firsts)
        ]
        slow = [pair for pair in zip(tourers, tours, strict=True) if _lap_s(*pair) > limit_s]
        if not slow:
            return tours
        for tourer, tour in slow:
            for part in combinations(tour, len(tour) - 1):
                forbid(tourer, part)
