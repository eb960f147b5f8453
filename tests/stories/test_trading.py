"""Home cuts, trading after a loss, and heads that are slower than their profile."""

import pytest
from pytest import approx

from sweepmesh.console.text import report
from sweepmesh.partition.trade.trading import FAR_HOPS
from sweepmesh.plan import make_plan
from tests.support.shafts import points_along
from tests.support.sites import fence, make_site, ring
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of
from tests.support.virtual.judge import judge_of


def test_a_fleet_covers_a_loss_rebalances_and_goes_home_to_rest():
    site = ring([30, 24, 33, 27, 30], defaults={"profile": "pelco-d-silent", "speed_m_s": 4.0})
    plan, traded_s = make_plan(site), make_plan(site, ["c0"]).worst_lap_s
    covered_s = plan.partition.rebalancer.taken_over(["c0"]).worst_lap_s
    assert plan.worst_lap_s < 0.95 * plan.middle_lap_s and traded_s < 0.9 * covered_s

    def at_home():
        states = {camera: fleet.latest(camera) for camera in site.cameras}
        reach_m = {(e["edge"], c): e["reach_m"] for c in states for e in states[c].get("edges", [])}
        far = all(state.get("hops") == FAR_HOPS for state in states.values())
        return far and reach_m == approx(plan.reach_m, abs=1e-6)

    def longest_lap_s(cameras):
        return max(fleet.latest(camera)["lap_s"] for camera in cameras)

    def versions():
        return [edge["version"] for c in site.cameras for edge in fleet.latest(c)["edges"]]

    with VirtualFleet(site) as fleet:
        for shafts in fleet.shafts.values():
            shafts.reports_position = False
        fleet.start().wait_for(at_home, 15)
        assert longest_lap_s(site.cameras) == approx(plan.worst_lap_s)

        fleet.kill("c0")
        fleet.wait_for(lambda: fleet.covers_for("c0"), 0.2)
        fleet.wait_for(lambda: longest_lap_s(list(site.cameras)[1:]) < 1.05 * traded_s, 15)
        assert fleet.covers_for("c0")

        fleet.start("c0").wait_for(at_home, 20)
        before, summary = versions(), status_of(fleet)
        fleet.run(10)
        assert versions() == before and fleet.gaps() == []
    assert summary["worst_lap_s"] == approx(plan.worst_lap_s)
    for camera in summary["cameras"].values():
        assert (camera["home_cuts"], camera["confirms_position"]) == (True, False)


NARROW = {"profile": "dynamixel-xl430", "heading_deg": 0.0, "hfov_deg": 16.0, "vfov_deg": 12.0}


def test_a_slow_head_publishes_its_real_lap_and_sheds_ground():
    site = fence([24], defaults=NARROW | {"height_m": 12.0, "speed_m_s": 16.0})
    plan = make_plan(site)
    with VirtualFleet(site) as fleet:
        slow = fleet.shafts["c0"]
        slow.speed_share = 25.0 / slow.profile.pan.max_speed_deg_s
        state = fleet.start().run(40).latest("c0")
        reach_m = fleet.edge("c0", "c1")["reach_m"]
        assert state["slowdown"] > 1.2 and reach_m < plan.reach_m["c0~c1", "c0"] - 1
        planned_s = plan.models["c0"].timed_s({"c0~c1": reach_m})
        assert state["lap_s"] == approx(state["slowdown"] * planned_s)
        assert state["confirms_position"] and fleet.gaps() == []
        assert "slower than its profile" in fleet.log("c0")
        assert "slower than its profile at c0" in "\n".join(report(status_of(fleet)))


@pytest.mark.parametrize("speed_share", [1.0, 0.35])
def test_a_head_is_waited_for_and_its_real_lap_is_reported(speed_share):
    ends = {"west": (-12, 6), "east": (12, 6)}
    defaults = NARROW | {"pattern": "one-way", "speed_m_s": 30.0}
    site = make_site({"c": (0, 0)}, [("c", end) for end in ends], ends, defaults=defaults)
    ground = [point for end in ends.values() for point in points_along([(0, 0), end])[2:]]
    with VirtualFleet(site) as fleet:
        fleet.shafts["c"].speed_share = speed_share
        start = fleet.start().run(3).now
        state = fleet.run(40).latest("c")
        laps = judge_of(fleet).longest_waits(ground, start).max() / make_plan(site).worst_lap_s
    assert state["status"] == "sweeping"
    if speed_share == 1:
        assert state["slowdown"] == 1 and laps <= 1.01
    else:
        assert laps > 1.3 and state["slowdown"] == approx(laps, rel=0.1)


def test_ground_does_not_count_as_seen_while_the_shaft_is_jammed():
    site = make_site({"c": (0, 0)}, [("c", "end")], {"end": (12, 6)}, defaults=NARROW)
    with VirtualFleet(site) as fleet:
        fleet.shafts["c"].jam()
        fleet.start().wait_for(lambda: fleet.latest("c").get("reason") == "fault", 10)
        ages = [age for state in fleet.run(5).states("c") for age in state["edges"][0]["ages"]]
        assert ages and not any(measured for *_, measured in ages)
