"""Every route keeps within its head's speed and acceleration, on sites drawn to be awkward."""

import math
import random

import numpy as np
import pytest

from sweepmesh.survey import with_survey
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.sites import make_site

PROFILES = ["dynamixel-xl430", "pelco-d", "pwm-mg996r", "ptzoptics-g2", "sony-evi-d100"]


def awkward_site(rng):
    """Sharp bends, very short pieces, and ground that passes under the pole."""

    def place():
        away_m, turn = rng.choice([0.02, 0.5, 3, 12, 30]) * rng.random(), rng.uniform(0, math.tau)
        return [round(away_m * math.sin(turn), 3), round(away_m * math.cos(turn), 3) + 0.004]

    keys = {
        "profile": rng.choice(PROFILES),
        "pattern": rng.choice(["depth-first", "one-way", "step"]),
        "speed_m_s": rng.choice([2.0, 6.0, 25.0]),
        "height_m": rng.choice([2.0, 5.0, 12.0]),
        "heading_deg": rng.uniform(0, 360),
        "dwell_s": 0.2,
    }
    if rng.random() < 0.5:
        ends = {f"p{n}": place() for n in range(rng.randint(1, 3))}
        edges = [("c", end, {"via": [place() for _ in range(rng.randint(0, 3))]}) for end in ends]
        return make_site({"c": (0, 0)}, edges, ends, defaults=keys)
    x, y = place()
    paths = {"bent": [place() for _ in range(rng.randint(2, 5))], "under": [(x, y), (-x, -y)]}
    return with_survey(make_site({"c": (0, 0)}, paths=paths, defaults=keys))


def worst_shares(seed):
    """The greatest speed and acceleration in a stream of targets, as shares of the profile's."""
    rng = random.Random(seed)
    planner = RoutePlanner(awkward_site(rng), "c")
    profile, patrol = planner.camera.profile, Patrol(planner)
    poses = []
    for _ in range(3):  # the reaches change in mid-move too
        patrol.assign(
            {s.strip: s.limit_m * rng.choice([1, 1, rng.random()]) for s in planner.model.spans}
        )
        ticks = int(min(0.7 * planner.lap_s({}) + 1, 20) * profile.update_hz)
        poses += [patrol.advance(1 / profile.update_hz).pose.angles for _ in range(ticks)]
    turns = np.diff(poses, axis=0)
    if profile.pan.continuous:
        turns[:, 0] = (turns[:, 0] + 180) % 360 - 180
    speeds = turns * profile.update_hz
    accels = np.diff(speeds, axis=0) * profile.update_hz
    axes = (profile.pan, profile.tilt)
    return (
        (abs(speeds) / [axis.max_speed_deg_s for axis in axes]).max(),
        (abs(accels) / [axis.accel_deg_s2 for axis in axes]).max(),
    )


@pytest.mark.parametrize("seed", range(60))
def test_no_route_asks_for_more_than_the_head_can_give(seed):
    assert max(worst_shares(seed)) <= 1
