"""Running nodes with real drivers: home cuts, trading after a loss, and a head that is slow."""

import json
import time
from contextlib import ExitStack

from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.partition.trade.trading import FAR_HOPS
from sweepmesh.plan import make_plan
from sweepmesh.site.hardware.profile import load_profile
from tests.support import sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.heads import profile_with
from tests.support.sites import fence, ring


def status_of(fleet, *options):
    return sweepmesh("status", fleet.site_file, "--broker", fleet.broker.url, *options).stdout


def test_a_fleet_covers_a_loss_rebalances_and_goes_home_to_rest(tmp_path, mosquitto, monkeypatch):
    site = ring([30, 24, 33, 27, 30], defaults={"profile": "pelco-d-silent", "speed_m_s": 4.0})
    plan, traded_s = make_plan(site), make_plan(site, ["c0"]).worst_lap_s
    covered_s = plan.partition.rebalancer.taken_over(["c0"]).worst_lap_s
    assert plan.worst_lap_s < 0.95 * plan.middle_lap_s and traded_s < 0.9 * covered_s
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "poles"))  # so the nodes compute

    def at_home():
        states = {camera: fleet.latest(camera) for camera in site.cameras}
        reach_m = {(e["edge"], c): e["reach_m"] for c in states for e in states[c].get("edges", [])}
        far = all(state.get("hops") == FAR_HOPS for state in states.values())
        return far and reach_m == approx(plan.reach_m, abs=1e-6)

    def longest_lap_s(cameras):
        return max(fleet.latest(camera)["lap_s"] for camera in cameras)

    def versions():
        return [edge["version"] for c in site.cameras for edge in fleet.latest(c)["edges"]]

    with ExitStack() as stack:
        profile = load_profile("pelco-d-silent")
        ports = {c: stack.enter_context(start_emulator(profile)).port for c in site.cameras}
        fleet = stack.enter_context(Fleet(tmp_path, site, mosquitto))
        for camera, port in ports.items():
            fleet.launch(camera, "--port", port)
        wait_for(at_home, 120)
        assert longest_lap_s(site.cameras) == approx(plan.worst_lap_s)
        assert sum(fleet.log(camera).count("Surveying") for camera in site.cameras) == 1

        fleet.kill("c0")
        wait_for(lambda: fleet.covers_for("c0"))
        others = list(site.cameras)[1:]
        wait_for(lambda: longest_lap_s(others) < 1.05 * traded_s, 60)
        assert fleet.covers_for("c0")

        fleet.launch("c0", "--port", ports["c0"])
        wait_for(at_home, 90)
        before = versions()
        summary = json.loads(status_of(fleet, "--json"))
        time.sleep(2)
        assert versions() == before and fleet.gaps() == []
    assert summary["worst_lap_s"] == approx(plan.worst_lap_s)
    for camera in summary["cameras"].values():
        assert (camera["home_cuts"], camera["confirms_position"]) == (True, False)


def test_a_slow_head_publishes_its_real_lap_and_sheds_ground(tmp_path, mosquitto):
    name = "dynamixel-xl430"
    heads = {"profile": name, "height_m": 12.0, "speed_m_s": 16.0, "heading_deg": 0.0}
    site = fence([24], defaults=heads | {"hfov_deg": 16.0, "vfov_deg": 12.0})
    plan, slower = make_plan(site), {"max_speed_deg_s": 25.0}
    with (
        start_emulator(profile_with(name, pan=slower, tilt=slower)) as slow,
        start_emulator(load_profile(name)) as sound,
        Fleet(tmp_path, site, mosquitto) as fleet,
    ):
        fleet.launch("c0", "--port", slow.port)
        fleet.launch("c1", "--port", sound.port)

        def has_shed():
            state, reach_m = fleet.latest("c0"), fleet.edge("c0", "c1").get("reach_m")
            shed = state.get("status") == "sweeping" and reach_m < plan.reach_m["c0~c1", "c0"] - 1
            return shed and state["slowdown"] > 1.2 and state

        state = wait_for(has_shed, 120)
        planned_s = plan.models["c0"].timed_s({"c0~c1": state["edges"][0]["reach_m"]})
        assert state["lap_s"] == approx(state["slowdown"] * planned_s)
        assert state["confirms_position"] and fleet.gaps() == []
        assert "slower than its profile at c0" in status_of(fleet)
        assert "slower than its profile" in fleet.log("c0")
