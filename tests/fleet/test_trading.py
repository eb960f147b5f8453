"""Real nodes with real drivers go to their home cuts, and trade after a loss."""

import json
from contextlib import ExitStack

from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.partition.trade.trading import FAR_HOPS
from sweepmesh.plan import make_plan
from sweepmesh.site.hardware.profile import load_profile
from tests.support import sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.sites import ring


def test_a_fleet_goes_to_its_home_cuts_and_trades_after_a_loss(tmp_path, mosquitto, monkeypatch):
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

    with ExitStack() as stack:
        profile = load_profile("pelco-d-silent")
        ports = {c: stack.enter_context(start_emulator(profile)).port for c in site.cameras}
        fleet = stack.enter_context(Fleet(tmp_path, site, mosquitto))
        for camera, port in ports.items():
            fleet.launch(camera, "--port", port)
        wait_for(at_home, 120)
        wait_for(lambda: longest_lap_s(site.cameras) == approx(plan.worst_lap_s))
        assert sum(fleet.log(camera).count("Surveying") for camera in site.cameras) == 1
        status = sweepmesh("status", fleet.site_file, "--broker", mosquitto.url, "--json")

        fleet.kill("c0")
        wait_for(lambda: fleet.covers_for("c0"))
        wait_for(lambda: longest_lap_s(list(site.cameras)[1:]) < 1.05 * traded_s, 60)
        assert fleet.covers_for("c0") and fleet.gaps() == []
    summary = json.loads(status.stdout)
    assert summary["worst_lap_s"] == approx(plan.worst_lap_s)
    for camera in summary["cameras"].values():
        assert (camera["home_cuts"], camera["confirms_position"]) == (True, False)
