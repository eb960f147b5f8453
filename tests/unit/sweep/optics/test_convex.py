"""Convex polygons against planes."""

import random
from math import cos, sin, tau

from sweepmesh.sweep.optics.convex import inside, meets


def test_meets_agrees_with_cutting_the_polygon():
    rng, outcomes = random.Random(0), set()
    for _ in range(3000):
        turns = sorted(rng.uniform(0, tau) for _ in range(rng.randint(3, 6)))
        polygon = [(5 * cos(turn), 5 * sin(turn), 2 * cos(turn)) for turn in turns]
        planes = [tuple(rng.uniform(-1, 1) for _ in range(4)) for _ in range(rng.randint(1, 4))]
        kept = inside(polygon, planes)
        assert meets(polygon, planes) == bool(kept)
        outcomes.add((bool(kept), any(corner in polygon for corner in kept)))
    assert outcomes == {(False, False), (True, False), (True, True)}
