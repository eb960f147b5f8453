import math

import pytest
from pytest import approx

from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.same_ground import same_ground
from tests.support.sites import make_site

POLES = {"a": (0.0, 0.0), "z": (100.0, 0.0)}
OLD = make_site(POLES, ["az"])


@pytest.mark.parametrize(
    ("poles", "edges", "off_m"),
    [
        (POLES, ["az"], 0),
        (POLES, ["za"], 0),
        ({"p": (100.0, 0.0), "q": (0.0, 0.0)}, ["pq"], 0),
        (POLES | {"m": (30.0, 1.5)}, ["ma", "mz"], 1.6),
    ],
    ids=["same", "reversed", "renamed", "split and redrawn"],
)
def test_a_stretch_is_carried_to_the_same_place(poles, edges, off_m):
    new = make_site(poles, edges)
    matches = same_ground(OLD, [Stretch("a~z", 10.0, 70.0)], new)
    assert sum(s.length_m for s in joined(match.new for match in matches)) == approx(60, abs=0.2)
    for along_m in (10, 20, 55, 69):
        (found,) = filter(None, (match.carried(along_m, along_m + 1) for match in matches))
        middle = new.paths[found.path].at((found.from_m + found.to_m) / 2)
        assert math.dist(middle[:2], (along_m + 0.5, 0)) <= off_m + 1e-9
    assert not any(match.carried(71, 90) for match in matches)


def test_a_path_that_crosses_or_lies_further_off_is_other_ground():
    poles = {"n": (30.0, 40.0), "s": (30.0, -40.0), "w": (0.0, 2.5), "e": (100.0, 2.5)}
    assert same_ground(OLD, [Stretch("a~z", 0.0, 100.0)], make_site(poles, ["ns", "we"])) == []
