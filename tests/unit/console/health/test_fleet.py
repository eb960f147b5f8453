import json

import pytest

from sweepmesh.console.health.events import MAX_EVENTS
from sweepmesh.mqtt.messages.revision import pack
from tests.support.observer import VIEW, Observer
from tests.support.operating import spoiled
from tests.support.sites import fence, make_site

ALERT = {"format": 1, "id": "7", "label": "fox", "score": None, "source": "sighting", "age_s": 0}
TWIN = {"format": 1, "instance": "z", "host": "spare"}


@pytest.fixture
def observer():
    return Observer(fence([40, 60]))


def will(instance):
    return {"format": 1, "online": False, "instance": instance}


def test_a_healthy_fleet(observer):
    summary = observer.beat().fleet.summary()
    assert (summary["health"], summary["worst_lap_s"], summary["uncovered_m"]) == ("ok", 100, 0)
    assert [camera["lap_s"] for camera in summary["cameras"].values()] == [40, 100, 60]
    assert [edge["reach_m"] for edge in summary["edges"]] == [[20, 20], [30, 30]]
    assert not observer.fleet.events


def test_retained_messages_are_no_sign_of_life(observer):
    for camera in observer.models:
        observer.say(camera, "state", observer.state(camera), retained=True)
        observer.say(camera, "availability", will(camera) | {"online": True}, retained=True)
    assert observer.fleet.summary()["health"] == "unknown"
    observer.wait(4)
    summary = observer.fleet.summary()
    assert observer.statuses() == ["offline"] * 3
    assert (summary["worst_lap_s"], summary["uncovered_m"]) == (None, 100)


def test_a_silent_camera_is_offline_and_its_ground_is_lost_until_it_is_covered(observer):
    observer.beat().say("c2", "view", VIEW)
    observer.wait(3, "c0", "c1")
    assert observer.fleet.summary()["health"] == "ok"
    assert list(observer.fleet.views) == ["c2"]
    observer.wait(3, "c0", "c1")
    summary = observer.fleet.summary()
    assert (summary["health"], summary["edges"][1]["unseen"]) == ("unwatched", [[30, 60]])
    assert not observer.fleet.views
    observer.wait(1, "c0", "c1", share=1.0)
    assert observer.fleet.summary()["health"] == "degraded"
    assert observer.events("camera") == [("alarm", "c2")]
    assert observer.events("ground") == [("alarm", None), ("info", None)]


def test_a_handover_is_no_event(observer):
    observer.wait(5, *observer.models)
    observer.say("c2", "availability", will("c2"))
    observer.fleet.tick()
    observer.wait(3, "c0", "c1", share=1.0)
    assert observer.events("ground") == []


def test_a_will_counts_only_for_the_process_that_is_heard(observer):
    observer.beat().say("c0", "availability", will("a twin"))
    observer.say("c1", "availability", will("c1"))
    observer.beat("c2", reason="stopped").say("c2", "availability", will("c2"))
    assert observer.statuses() == ["sweeping", "offline", "stopped"]
    assert observer.beat().statuses() == ["sweeping"] * 3


def test_losing_the_broker_is_not_taken_for_losing_the_cameras(observer):
    observer.beat().fleet.set_connected(False)
    observer.wait(60)
    summary = observer.fleet.summary()
    assert (summary["health"], summary["worst_lap_s"]) == ("unknown", 100)
    assert not any(camera["online"] for camera in summary["cameras"].values())
    observer.fleet.set_connected(True)
    observer.wait(2)
    assert observer.wait(5, "c0", "c1").health() == "unknown"  # c2 may be on its way back
    observer.wait(1, "c0", "c1")
    assert observer.events("camera") == [("alarm", "c2")]
    assert observer.events("broker") == [("alarm", None), ("info", None)]


def test_ground_that_nobody_could_see_is_reported_but_is_no_fault():
    site = make_site({"a": (0, 0), "b": (100, 0)}, [("b", "a", {"max_reach_m": [20.0, 45.0]})])
    summary = Observer(site).beat().fleet.summary()
    assert (summary["health"], summary["uncovered_m"], summary["out_of_reach_m"]) == ("ok", 35, 35)
    assert summary["edges"][0]["unseen"] == [[20, 55]]


def test_a_held_camera_is_no_fault_while_its_ground_is_covered(observer):
    observer.beat(share=1.0).beat("c1", reason="held")
    assert observer.fleet.summary()["health"] == "ok"
    observer.beat("c0", reason="parked")
    assert observer.fleet.summary()["health"] == "unwatched"


def test_a_twin_is_reported_until_it_falls_silent(observer):
    observer.beat().say("c1", "twin", TWIN)
    assert "spare" in observer.fleet.summary()["problems"][0]
    observer.wait(5, *observer.models)
    assert observer.fleet.summary()["health"] == "ok"
    assert observer.events("twin") == [("alarm", "c1"), ("info", "c1")]


def test_a_camera_with_another_site_file_gets_no_credit_for_that_edge(observer):
    observer.run(fence([40, 70]), "c2")
    observer.wait(7, *observer.models)
    summary = observer.fleet.summary()
    assert [edge["mismatch"] for edge in summary["edges"]] == [False, True]
    assert summary["uncovered_m"] == 30
    assert observer.events("mismatch") == [("warning", None)]


def test_a_pushed_site_is_shown_when_the_cameras_run_it(observer):
    fleet, longer = observer.fleet, fence([40, 60, 10])
    fleet.receive(fleet.topics.site, pack(longer, 7), True)
    assert list(fleet.cameras) == ["c0", "c1", "c2", "c3"]
    assert observer.beat().statuses() == ["sweeping"] * 3  # they refused it, or were reinstalled
    observer.run(longer)
    assert observer.beat(revision=7).statuses() == ["sweeping"] * 4
    fleet.receive(fleet.topics.site, pack(fence([5], name="other"), 8), False)
    fleet.receive(fleet.topics.site, pack(fence([5]), 9), False)
    assert (fleet.summary()["health"], len(fleet.cameras), fleet.ignored) == ("ok", 4, 1)


def test_events_are_numbered_and_bounded(observer):
    observer.say("c0", "alert", ALERT, retained=True)
    for _ in range(MAX_EVENTS + 50):
        observer.say("c0", "alert", ALERT | {"edge": "c0~c1", "along_m": 12.2})
    assert len(observer.fleet.events) == MAX_EVENTS
    [last] = observer.fleet.events.after(MAX_EVENTS + 49)
    assert (last.text, last.alert["along_m"]) == ("c0 saw: fox, 12 m along c0~c1.", 12.2)


def test_no_message_breaks_the_observer(observer):
    fleet = observer.beat().fleet
    alert = ALERT | {"edge": "c0~c1", "along_m": 1, "off_edge_m": 2}
    messages = {"state": observer.state("c1"), "availability": will("c1"), "view": VIEW}
    for leaf, message in (messages | {"twin": TWIN, "alert": alert}).items():
        for payload in spoiled(message, seed=3, count=150):
            observer.say("c1", leaf, payload)
            observer.say("nobody", leaf, payload)
            observer.wait(1, "c0")
            summary = json.loads(json.dumps(fleet.summary(), allow_nan=False))
            assert 0 <= summary["uncovered_m"] <= 100
    for payload in spoiled(json.loads(pack(fence([5]), 9)), seed=4, count=50):
        fleet.receive(fleet.topics.site, payload, False)
    assert fleet.ignored > 400
