import math
import random
import time
from contextlib import suppress

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from sweepmesh.mqtt.messages.codec import BadMessage
from sweepmesh.node.services.frigate import Frigate
from sweepmesh.site.load import parse_site
from sweepmesh.sweep.optics.aim import Pose
from tests.support.operating import Bench, as_bytes, spoiled
from tests.support.sites import fence, make_site


def sweeping(defaults=None, **sightings):
    """c1, at x = 40, has swept 20 m westward at 4 m/s."""
    node = Bench(fence([40, 60], defaults=defaults, sightings=sightings), "c1")
    for along_m in range(21):
        node.view("c0~c1", float(along_m))
    return node


def event(kind="new", **keys):
    tracked = {"id": "17.5-abc", "camera": "c1", "label": "person", "score": 0.8, "area": 23744}
    tracked |= {"box": [600, 200, 680, 360], "sub_label": None, "frame_time": time.time(), **keys}
    return {"type": kind, "before": tracked, "after": tracked}


def test_a_sighting_is_placed_where_the_camera_was_looking_then():
    alert = sweeping().sight(id="7", label="fox", score=0.9, age_s=2.125)
    assert (alert["edge"], alert["along_m"], alert["off_edge_m"]) == ("c0~c1", 11.5, 0)
    assert (alert["x_m"], alert["y_m"], alert["lat"]) == (28.5, 0, None)
    assert (alert["id"], alert["label"], alert["score"]) == ("7", "fox", 0.9)


def test_a_sighting_after_the_latest_view_waits_for_the_next():
    node = sweeping()
    node.run(0.125)
    assert node.sight() is None
    node.view("c0~c1", 21.0, after_s=0.125)
    assert node.sent[-1][1]["along_m"] == 20.5


def test_it_does_not_wait_for_ever():
    node = sweeping()
    node.run(0.125)
    node.sight()
    node.run(1)
    assert [alert["along_m"] for _, alert, _ in node.sent] == [20]


def test_a_head_is_taken_to_run_behind_its_target():
    node = sweeping({"profile": "pelco-d"})  # by 0.3 s
    assert node.sight(age_s=1)["along_m"] == approx(20 - 4 * 1.3)


def test_with_no_view_of_that_moment_the_alert_has_no_position():
    node = sweeping(hold_s=5.0)
    assert node.sight(age_s=600)["x_m"] is None
    node.fault = "It is jammed."
    node.view("c0~c1", 30.0, after_s=3)
    assert node.sight()["edge"] is None
    assert node.held is None


def test_a_head_that_somebody_else_steers_places_nothing_and_is_not_held():
    node = sweeping(hold_s=5.0)
    node.yielding = True
    assert (node.sight()["x_m"], node.held) == (None, None)


def test_a_slew_across_the_seam_is_followed_the_short_way():
    node = sweeping()
    node.view(pose=Pose(170, -45))
    node.view(pose=Pose(-170, -45))
    alert = node.sight(age_s=0.125)
    assert (alert["x_m"], alert["y_m"], alert["off_edge_m"]) == (40, -5, 5)


@pytest.mark.parametrize("seed", range(8))
def test_a_place_in_the_picture_leads_back_to_the_ground(seed):
    rng = random.Random(seed)
    mount = {"heading_deg": rng.uniform(0, 360), "upside_down": bool(seed % 2)}
    node = sweeping(mount | {"hfov_deg": 70.0, "vfov_deg": 50.0})
    x_m, y_m = rng.uniform(15, 30), rng.uniform(-4, 4)
    turn = Rotation.from_euler("ZX", [math.pi / 2, -math.atan2(5, 20)])  # from facing north
    right, ahead, up = turn.inv().apply(np.array([x_m - 40, y_m, -5]))
    across = 0.5 + right / ahead / (2 * math.tan(math.radians(35)))
    down = 0.5 - up / ahead / (2 * math.tan(math.radians(25)))
    alert = node.sight(image_xy=[across, down])
    assert (alert["x_m"], alert["y_m"]) == approx((x_m, y_m), abs=0.01)
    assert (alert["along_m"], alert["off_edge_m"]) == approx((40 - x_m, abs(y_m)), abs=0.01)


def test_a_place_above_the_horizon_falls_back_on_the_middle_of_the_view():
    assert sweeping().sight(image_xy=[0.5, 0.0])["along_m"] == 20


def test_a_site_in_degrees_gets_alerts_in_degrees():
    text = make_site({"a": (-33.9, 151.2), "b": (-33.901, 151.2)}, [("a", "b")]).text
    node = Bench(parse_site(text.replace("x_m", "lat").replace("y_m", "lon")), "a")
    node.view("a~b", node.site.edges[0].length_m / 2)
    alert = node.sight()
    assert (alert["lat"], alert["lon"]) == approx((-33.9005, 151.2), abs=2e-7)


def test_other_labels_retained_messages_and_floods_raise_no_alert():
    node = sweeping(labels=["person"])
    assert node.sight(label="cat") is None
    assert node.sight(label="person", retained=True) is None
    assert node.sight(label="Person", id="7")
    assert node.sight(label="person", id="7") is None
    for _ in range(50):
        with suppress(BadMessage):
            node.sight(label="person")
    assert len(node.sent) == 10
    node.view("c0~c1", 24.0, after_s=1)
    assert node.sight(label="person", id="7")


def test_the_camera_turns_back_to_a_sighting_and_stays_for_the_set_time():
    node = sweeping(hold_s=10.0)
    assert node.sight(age_s=3.75)["held_s"] == 10
    assert (node.held, node.pose.angles) == ("held", approx((-90, -45)))
    node.run(10)
    assert node.held is None


def test_a_stream_of_sightings_leaves_a_whole_lap_between_holds():
    node, held_at = sweeping(hold_s=10.0), []
    for second in range(500):
        node.view("c0~c1", 20.0, after_s=1)
        if node.sight()["held_s"]:
            held_at.append(second)
    assert held_at == [0, 210, 420]  # 100 m out and back at 1 m/s


def test_a_sighting_never_overrides_the_operator():
    node = sweeping(hold_s=10.0)
    node.order("park")
    assert (node.sight()["held_s"], node.held) == (0, "parked")
    node.order("resume")
    assert node.sight()["held_s"] == 10
    node.order("hold", for_s=60)
    node.run(30)
    assert node.held == "held"


def test_frigate_is_heard_only_when_the_site_asks():
    assert "frigate/events" not in sweeping().routes()
    assert "nvr/events" in sweeping(frigate=True, frigate_prefix="nvr").routes()


def test_a_frigate_event_becomes_an_alert():
    node = sweeping({"resolution_px": [1280, 720]}, frigate=True)
    [alert] = node.hear("frigate/events", event(frame_time=1607123961.8))
    assert (alert["source"], alert["id"], alert["along_m"]) == ("frigate", "17.5-abc", 20)
    [nearer] = node.hear("frigate/events", event(id="2", frame_time=None, box=[0, 0, 99, 720]))
    assert nearer["along_m"] < 10
    assert nearer["y_m"] < -1  # the left of a picture that faces west


@pytest.mark.parametrize(
    "message",
    [
        event("end"),
        event(camera="c0"),
        event(false_positive=True),
        event("update", stationary=True),
    ],
)
def test_frigate_events_that_are_no_news(message):
    assert sweeping(frigate=True).hear("frigate/events", message) == []


def test_a_camera_may_have_another_name_in_frigate():
    camera = make_site({"a": (0, 0, {"frigate_camera": "Front_Door"})}, []).cameras["a"]
    assert Frigate().read(as_bytes(event(camera="Front_Door")), camera).image_xy is None
    assert Frigate().read(as_bytes(event(camera="a")), camera) is None


@pytest.mark.parametrize(("own_s", "along_m"), [({}, 12), ({"frigate_latency_s": 1.0}, 16)])
def test_a_frigate_event_is_placed_where_the_head_was_before_the_videos_delay(own_s, along_m):
    node = sweeping(own_s, frigate=True, latency_s=2.0)
    [alert] = node.hear("frigate/events", event(frame_time=None))
    assert alert["along_m"] == approx(along_m)


def test_no_payload_does_worse_than_count_as_bad():
    node = sweeping({"resolution_px": [1280, 720]}, frigate=True, hold_s=1.0)
    sighting = {"id": "1", "label": "x", "score": 1, "age_s": 0, "image_xy": [0.2, 1]}
    for topic, message in (("frigate/events", event()), (node.topics.sighting("c1"), sighting)):
        before = len(node.sent)
        for payload in spoiled(message, seed=2):
            node.view("c0~c1", 0.0, after_s=1)
            with suppress(BadMessage):
                node.hear(topic, payload)
        assert 0 < len(node.sent) - before < 300
