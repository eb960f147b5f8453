import math
import random

import pytest
import shapely

from sweepmesh.site.file.outlines import crossing_sides


def star(rng, count):
    turns = sorted(rng.uniform(0, math.tau) for _ in range(count))
    return [(r * math.cos(t), r * math.sin(t)) for t in turns for r in [rng.uniform(30, 120)]]


@pytest.mark.parametrize("count", [6, 40])
def test_it_finds_a_crossing_just_where_a_geometry_library_does(count):
    rng, verdicts = random.Random(count), []
    for _ in range(150):
        corners = star(rng, count)
        corners[3] = (corners[3][0] + rng.uniform(-60, 60), corners[3][1])
        sides = crossing_sides(corners)
        verdicts.append(sides is None)
        assert verdicts[-1] == shapely.LinearRing(corners).is_simple
        if sides:
            one, other = (shapely.LineString([*corners, corners[0]][n : n + 2]) for n in sides)
            assert one.crosses(other)
    assert 10 < sum(verdicts) < 140


def test_a_long_outline_may_touch_itself_and_run_back_along_a_side():
    teeth = [corner for x in range(0, 40, 2) for corner in ((x, 0), (x, 9), (x, 0), (x + 1, -5))]
    assert crossing_sides([*teeth, (40, 0), (40, -5), (-1, -5), (-1, 0)]) is None
