import random

import pytest
from pytest import approx

from sweepmesh.survey.search.touring.step_times import StepTimes
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.sweep.motion.detour import Traveller
from sweepmesh.sweep.motion.moves import duration_s, go
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.tour import dwell_after_s
from tests.support.compounds import TOURING, compound
from tests.support.sites import box, make_site


@pytest.mark.parametrize("profile", ["onvif", "pelco-d", "pwm-sg90", "ideal"])
@pytest.mark.parametrize("duty_cycle", [1.0, 0.3])
def test_the_search_times_a_step_as_the_head_will_run_it(profile, duty_cycle):
    camera = compound(1, 1, 1, profile=profile, duty_cycle=duty_cycle).cameras["c0"]
    rng = random.Random(1)
    poses = [
        Pose(rng.uniform(-180, 180), rng.uniform(-60, 0), rng.uniform(1, camera.max_zoom))
        for _ in range(12)
    ]
    times = StepTimes(camera, poses)
    for i, start in enumerate(poses):
        for j, end in enumerate(poses):
            moving_s = duration_s(go(camera.profile, start, end))
            assert times.step_s(i, j) == approx(moving_s + dwell_after_s(camera, moving_s))


@pytest.mark.parametrize("mount", [{}, {"heading_deg": 170, "pan_sign": -1}])
def test_the_search_knows_roughly_what_a_detour_round_a_privacy_zone_costs(mount):
    zones, paths = {"house": box(-10, 40, 10, 50, 6.0)}, {"f": [(0, 9), (9, 9)]}
    site = make_site({"a": (0, 0)}, paths=paths, privacy=zones, defaults=TOURING | mount)
    camera = site.cameras["a"]
    private = PrivateView(site, camera, Mount(camera))
    poses = [Mount(camera).pose(deg, -6)._replace(zoom=4) for deg in (-40, 40, 90)]
    times, plain = StepTimes(camera, poses, PrivateSky(camera, private)), StepTimes(camera, poses)
    real_s = duration_s(Traveller(camera, private).travel(*poses[:2])) + 1
    assert plain.step_s(0, 1) + 0.5 < real_s == approx(times.step_s(0, 1), rel=0.15)
    assert times.step_s(1, 2) == plain.step_s(1, 2)
