"""Interval arithmetic, checked against sets of whole metres."""

import random

import pytest

from sweepmesh.site import intervals
from sweepmesh.site.intervals import Stretch


def some_stretches(rng):
    ends = ((rng.choice("ab"), rng.randrange(30), rng.randrange(30)) for _ in range(5))
    return [Stretch.between(*three) for three in ends][: rng.randrange(6)]


def metres(stretches):
    return {(path, m) for path, from_m, to_m in stretches for m in range(from_m, to_m)}


@pytest.mark.parametrize(
    ("on_stretches", "on_sets"),
    [
        (lambda first, second: intervals.joined(first + second), set.union),
        (intervals.common, set.intersection),
        (intervals.without, set.difference),
    ],
)
def test_each_operation_gives_the_ground_that_sets_give_in_order_and_apart(on_stretches, on_sets):
    rng = random.Random(1)
    for _ in range(300):
        first, second = some_stretches(rng), some_stretches(rng)
        found, expected = on_stretches(first, second), on_sets(metres(first), metres(second))
        assert metres(found) == expected
        assert intervals.total_m(found) == len(expected)
        assert found == sorted(found)
        assert len(found) == sum((path, m - 1) not in expected for path, m in expected)


def test_rounding_leaves_neither_slivers_nor_cracks():
    assert intervals.union([(0, 1), (1 + 1e-9, 2)]) == [(0, 2)]
    assert intervals.difference([(0, 2)], [(1e-9, 2)]) == []
    assert intervals.intersection([(0, 1)], [(1 - 1e-9, 2)]) == []
    assert intervals.difference([(0, 2)], [(0.05, 1)], sliver_m=0.1) == [(1, 2)]


def test_a_hole_of_a_hair_does_not_split_what_is_kept():
    assert intervals.difference([(0, 2)], [(1, 1 + 1e-9)]) == [(0, 2)]
