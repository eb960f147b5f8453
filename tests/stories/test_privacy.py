"""Heads that are later than their profiles say, beside privacy zones."""

import random

import pytest

from tests.support.compounds import TOURING
from tests.support.sites import box, site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.pictures import Pictures

SITE = site_text(
    {"dome": (0, 0)},
    paths={"west": [(-70, 25), (-35, 30)], "east": [(35, 30), (70, 25)]},
    privacy={"garden": box(-12, 25, 12, 60, 4.0), "house": box(-12, -60, 12, -25, 4.0)},
    defaults=TOURING | {"heading_deg": 90.0},
)


@pytest.mark.parametrize("speed_share", [1.0, 0.3])
def test_a_late_head_finishes_each_leg_of_a_detour(speed_share):
    with VirtualFleet(SITE) as fleet:
        fleet.shafts["dome"].speed_share = speed_share
        start = fleet.start().run(10).now
        fleet.run(45)
        pictures = Pictures(fleet)
        assert not pictures.glimpses("dome", start)
        assert pictures.waits_s(start).max() < 30
        assert {state["status"] for state in fleet.states("dome", start)} == {"sweeping"}


def test_an_operator_cannot_send_a_late_head_across_a_zone_in_mid_move():
    rng = random.Random(1)
    with VirtualFleet(SITE) as fleet:
        fleet.shafts["dome"].speed_share = 0.3
        start = fleet.start().run(10).now
        for x_m in (-50, 50) * 4:
            reply = fleet.command("dome", "look", x_m=x_m, y_m=28, z_m=0, for_s=rng.uniform(1, 4))
            assert reply["outcome"] == "done"
            fleet.run(rng.uniform(0.5, 5))
        assert not Pictures(fleet).glimpses("dome", start)
