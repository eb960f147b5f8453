"""Fixed cameras and domes with presets in a fleet, judged by a pinhole camera at the shafts."""

from contextlib import contextmanager

from pytest import approx

from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support.domes import Domes
from tests.support.given_looks import BULLET, PRESETS, gate_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of
from tests.support.virtual.head import Shafts

GATE, WALL = [("gate", 0, 8)], [("wall", 0, 40)]


@contextmanager
def patrolling(text):
    """A camera with given looks gets motors, by which the judge sees where it was sent."""
    with VirtualFleet(text) as fleet:
        dome, heads = load_profile("onvif"), Domes(text, fleet.shafts, fleet.clock)
        for name, camera in fleet.site.cameras.items():
            if camera.given_looks:
                motors = camera.profile.model_copy(update={"pan": dome.pan, "tilt": dome.tilt})
                fleet.shafts[name] = shafts = Shafts(motors, fleet.clock)
                shafts.go(Pose(*camera.given_looks[0].pose), 0, 0)
                keys = heads.pinhole.cameras[name]
                keys["hfov_deg"] = max(look["hfov_deg"] for look in keys["looks"])
        fleet.run(5).start().settle().run(10)
        yield fleet, heads


def pictures(heads, camera, since):
    return {tuple(round(deg) for deg in rest.picture) for rest in heads.rests(camera, since)}


def picture_of(look):
    return look["bearing_deg"], look["elevation_deg"], look["hfov_deg"]


def test_a_fixed_camera_frees_the_domes_and_one_covers_the_gate_when_it_fails():
    with patrolling(gate_text(presets=None)) as (fleet, heads):
        gate, began = heads.pinhole.on(GATE), fleet.now
        fleet.run(20)
        assert heads.longest_waits(began)[gate].max() == approx(0, abs=0.1)
        for dome in ("west", "east"):
            assert not any(
                heads.covered(dome, rest)[gate].all() for rest in heads.rests(dome, began)
            )

        fleet.shafts["bullet"].plugged = False
        heads.died_at["bullet"] = fleet.now
        fleet.run(40)
        assert heads.longest_waits(began)[gate].max() < 10
        assert status_of(fleet)["health"] == "degraded" and fleet.gaps() == []

        fleet.shafts["bullet"].plugged = True
        assert status_of(fleet.run(30))["health"] == "ok"
        assert pictures(heads, "bullet", began) == {picture_of(BULLET)}


def test_a_dome_with_presets_covers_for_others_with_those_alone():
    with patrolling(gate_text(None)) as (fleet, heads):
        began = fleet.now
        assert fleet.latest("cheap")["status"] == "sweeping"
        for dome in ("west", "east"):
            fleet.kill(dome)
            heads.died_at[dome] = fleet.now
        taken = fleet.run(15).now
        fleet.run(30)
        seen = sum(heads.pinhole.covered("cheap", *picture_of(look)) for look in PRESETS) > 0
        waits_s = heads.longest_waits(taken)[seen & heads.pinhole.on(WALL)]
        assert (waits_s <= fleet.latest("cheap")["lap_s"]).mean() > 0.85  # pieces are whole metres
        assert pictures(heads, "cheap", began) == set(map(picture_of, PRESETS))


def test_a_fixed_camera_with_no_ground_is_on_patrol():
    with patrolling(gate_text([BULLET | {"bearing_deg": 0}], None)) as (fleet, _):
        report = status_of(fleet)
        assert (report["health"], report["cameras"]["bullet"]["status"]) == ("ok", "sweeping")


def test_commands_and_sightings_keep_to_the_given_looks():
    with patrolling(gate_text(sightings={"hold_s": 20})) as (fleet, heads):
        began = fleet.now
        assert fleet.command("bullet", "look", x_m=50, y_m=0)["outcome"] == "done"
        assert fleet.command("bullet", "look", x_m=90, y_m=0)["outcome"] == "refused"
        assert fleet.command("bullet", "hold")["outcome"] == "done"
        fleet.broker.publish("sweepmesh/test/sighting/bullet", {"image_xy": [0.5, 0.5]})
        alert = fleet.wait_for(lambda: fleet.latest("bullet", "alert"), 3)
        assert (alert["x_m"], alert["y_m"], alert["held_s"]) == approx((50, -4.47, 0), abs=0.1)
        assert {state["status"] for state in fleet.run(2).states("bullet", began)} == {"sweeping"}
        assert "still has its ground" in fleet.command("bullet", "park")["detail"]

        assert fleet.command("cheap", "look", x_m=72, y_m=0)["outcome"] == "done"
        assert pictures(heads, "cheap", fleet.run(6).now - 2) == {picture_of(PRESETS[1])}
        assert fleet.command("cheap", "look", x_m=10, y_m=0)["outcome"] == "refused"
        steer = fleet.command("cheap", "steer", session="s", pan_deg=10.0, tilt_deg=-9.0)
        assert steer["outcome"] == "refused"
        assert fleet.command("cheap", "park")["outcome"] == "done"
        assert pictures(heads, "cheap", fleet.run(6).now - 2) == {picture_of(PRESETS[0])}
        assert pictures(heads, "cheap", began) == set(map(picture_of, PRESETS))
