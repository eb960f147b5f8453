import pytest
from pytest import approx

from sweepmesh.site.strips import Run
from sweepmesh.sweep.motion.moves import joined
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.sites import make_site

POLES = {"a": (0.0, 0.0), "b": (20.0, 0.0), "c": (50.0, 0.0), "idle": (30.0, 9.0)}


@pytest.mark.parametrize("profile", ["ideal", "dynamixel-xl430"])
@pytest.mark.parametrize(("camera", "reach_m"), [("a", {"a~b": 5.0}), ("idle", {})])
def test_extra_ground_is_swept_whatever_the_reaches(profile, camera, reach_m):
    site = make_site(POLES, [("a", "b"), ("b", "c")], defaults={"profile": profile})
    patrol = Patrol(RoutePlanner(site, camera, [Run("b~c", 12.0, 4.0)]))
    patrol.assign(reach_m)
    swept = {key: ends for key, *ends in joined(patrol.advance(60.0).swept)}
    assert swept.pop("b~c") == approx([4, 12])
    assert {key: ends[1] for key, ends in swept.items()} == approx(reach_m)
