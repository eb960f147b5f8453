import random

import numpy as np
import pytest

from sweepmesh.plan import make_plan
from sweepmesh.plan.bounds.one_picture import may_share_a_look
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import make_report
from sweepmesh.site.geometry import Point
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.framing import Framing
from tests.support.compounds import TOURING
from tests.support.exact_rounds import exact_strain, gates_case
from tests.support.exact_tours import small_case
from tests.support.sites import make_site


@pytest.mark.parametrize("height_m", [1.5, 7.0, 25.0])
def test_spots_that_some_pose_covers_together_are_never_said_to_be_too_far_apart(height_m):
    rng = random.Random(1)
    paths = {"through": [(-70, 1), (70, 1)], "ring": [(-9, -9), (9, -9), (9, 9), (-9, 9)]}
    site = make_site({"a": (0, 0)}, paths=paths, defaults=TOURING | {"height_m": height_m})
    visibility, framing = Surveyor(site).visibility(site), Framing(site.cameras["a"])
    spots = visibility.seen_by(0)[::3]
    together = may_share_a_look(visibility, 0, spots)
    points, pairs = [Point(*point) for point in visibility.points[spots]], 0
    for _ in range(150):
        first = rng.randrange(len(points))
        pose = framing.centred_on([points[first], points[first - rng.randrange(12)]])
        held = [n for n, point in enumerate(points) if framing.covers(pose, [point])]
        assert together[np.ix_(held, held)].all()
        pairs += len(held) ** 2
    assert pairs > 2000 and together.mean() < 0.4


@pytest.mark.parametrize("seed", range(2))
def test_the_plan_is_near_the_exact_optimum_and_the_floor_is_below_both(seed):
    site = gates_case(seed, gates=5, needs_s=(2, 4))
    plan, best = make_plan(site), exact_strain(site)
    assert 0.3 * best < plan.strain_floor <= best <= 1.003 * plan.strain <= 1.1 * best


def test_a_floor_proves_that_touring_cameras_cannot_meet_a_need():
    words = as_text(make_report(gates_case(0, needs_s=(2,))))
    assert "The waits cannot be met with these cameras" in " ".join(words.split())


def test_the_floor_rises_when_a_camera_is_lost_and_counts_the_looks_that_a_lap_needs():
    site = small_case(0)
    plan, without = make_plan(site), make_plan(site, ["a"])
    two_looks_s = 2 * (site.cameras["a"].settings.dwell_s + site.cameras["a"].profile.settle_s)
    assert two_looks_s <= plan.lower_bound_s < without.lower_bound_s < without.worst_lap_s
