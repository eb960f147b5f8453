"""Places against their needs: on made-up states, and then with whole agents."""

import json

import pytest

from sweepmesh.console import metrics
from sweepmesh.console.text import report
from sweepmesh.console.web.feed import Feed
from tests.stories.test_given_looks import patrolling
from tests.support.given_looks import BULLET, DOME, PATHS
from tests.support.observer import Observer
from tests.support.sites import make_site
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of, watching

GATE = ("a", "b", {"label": "Main gate", "max_wait_s": 5})
CAMERAS = {"a": (0, 0), "b": (10, 0), "c": (50, 0)}
WAITS = {"a": {"a~b": 4.7}, "b": {"a~b": 4.7, "b~c": 19}, "c": {"b~c": 19}}


def site(gate=GATE, **keys):
    return make_site(CAMERAS, [gate, ("b", "c")], needs={"max_wait_s": 20}, **keys)


def speak(observer, *cameras, **keys):
    for camera in cameras or CAMERAS:
        waited = {place: wait_s - 0.5 for place, wait_s in WAITS[camera].items()}
        observer.beat(camera, **{"strain": 0.5, "waits": WAITS[camera], "waited": waited} | keys)
    return observer


def verdicts(observer):
    summary = observer.summary()
    return summary["health"], *(need["met"] for need in summary["needs"].values())


@pytest.fixture
def observer():
    return speak(Observer(site()))


def test_the_table_comes_first_and_names_places_by_their_labels(observer):
    summary = speak(observer, "a", moves=12).summary()
    lines = report(summary)
    assert lines[0].startswith("OK test: 2 of 2 needs met, ")
    assert lines[3].split() == ["Main", "gate", "5", "s", "4.2", "s", "4.7", "s", "100%", "yes"]
    figures = {"max_wait_s": 20, "wait_s": 18.5, "met": True}
    assert figures.items() <= summary["needs"]["b~c"].items()
    assert summary["cameras"]["a"]["moves"] == 12
    assert 'sweepmesh_place_met{site="test",place="a~b"} 1.0' in metrics.render(observer.fleet)
    with Feed(observer.fleet).frames() as frames:
        assert json.loads(frames.get_nowait())["needs"] == summary["needs"]


@pytest.mark.parametrize(
    ("keys", "health", "met"),
    [
        ({"waited": {"a~b": 5.0}}, "ok", True),
        ({"waited": {"a~b": 5.01}}, "degraded", False),
        ({"waits": {"a~b": 5.01}}, "degraded", False),
        ({"settling": True}, "ok", True),
        ({"settling": True, "waited": {"a~b": 9}}, "ok", None),
        ({"settling": True, "waits": {"a~b": 9}}, "degraded", False),
        ({"settling": True, "unvisited": [["a~b", 0, 1]]}, "ok", None),
        ({"settling": True, "unvisited": [["a~b", 0, 1]], "waits": {"a~b": 9}}, "ok", None),
        ({"unvisited": [["a~b", 0, 1]], "waited": {"a~b": 9}}, "degraded", False),
        ({"waited": {}}, "ok", None),
        ({"strain": None}, "degraded", None),  # its site has no needs
    ],
    ids=str,
)
def test_what_one_camera_says_decides_its_own_place_and_no_other(observer, keys, health, met):
    assert verdicts(speak(observer, "a", **keys)) == (health, met, True)
    assert ("Main gate needs a wait of at most 5 s" in observer.problems()) == (met is False)


@pytest.mark.parametrize(("min_cover", "met"), [(0.8, True), (0.81, False)])
def test_a_place_that_the_plan_covers_too_little_of_is_degraded_though_foreseen(min_cover, met):
    gate = ("a", "b", GATE[2] | {"max_reach_m": [4.0, 4.0], "min_cover": min_cover})
    observer = speak(Observer(site(gate)))
    assert verdicts(observer) == ("ok" if met else "degraded", met, True)
    assert ("can see only 80%" in observer.problems()) == (not met)


def test_a_place_is_not_called_met_once_its_camera_is_quiet_and_fails_as_its_ground_ages(observer):
    found = []
    for age_s in range(2, 8):
        speak(observer.wait(1), "b", "c", ages={"a~b": [(5, 1, True), (10, age_s, True)]})
        found.append(verdicts(observer)[1])
    assert found == [True, True, None, None, False, False]
    assert observer.summary()["needs"]["a~b"]["cover"] == 0.5


def test_only_a_camera_whose_ground_was_taken_over_is_given_as_the_cause(observer):
    speak(speak(observer, "c", reason="held"), "a", waits={"a~b": 9})
    assert "a can give it only 9.0 s. `sweepmesh plan`" in observer.problems()
    speak(observer, "b", reason="held")
    assert "a can give it only 9.0 s while it covers for b." in observer.problems()


def test_no_need_is_met_while_the_console_is_not_live(observer):
    observer.fleet.set_connected(False)
    assert verdicts(observer) == ("unknown", None, None)


def test_the_log_does_not_call_a_need_met_while_it_is_only_settling(observer):
    for keys in ({"waited": {"a~b": 9}}, {"waited": {"a~b": 9}, "settling": True}):
        for _ in range(4):
            speak(speak(observer), "a", **keys).wait(1)
    assert observer.events("need") == [("warning", None)]
    assert speak(observer).wait(1).events("need")[1:] == [("info", None)]


@pytest.mark.parametrize("keys", [{}, {"needs": {"max_wait_s": 2}}], ids=["no needs", "needs"])
def test_a_fixed_camera_is_never_late_or_silent_for_standing_still(keys):
    bullet = {"bullet": (50, 14, {"profile": "fixed", "looks": [BULLET]})}
    gate = make_site(bullet, paths={"gate": PATHS["gate"]}, defaults=DOME, **keys)
    with patrolling(gate.text) as (cameras, _), watching(cameras) as fleet:
        cameras.run(2)
        for status in (cameras.run(0.7) and fleet.summary() for _ in range(60)):
            assert (status["health"], status["unseen_s"] < 2) == ("ok", True)
            assert all(need["met"] for need in status["needs"].values())


def dome_between_a_gate_and_a_fence():
    dome = {"profile": "onvif", "pattern": "tour", "hfov_deg": 50, "height_m": 6}
    paths = {"gate": [(-3, 20), (3, 20)], "fence": [(-25, -20), (25, -20)]}
    text = make_site({"dome": (0, 0)}, paths=paths, defaults=dome, needs={"max_wait_s": 40}).text
    return text.replace('id = "gate"', 'id = "gate"\nmax_wait_s = 9')


def test_a_new_status_knows_the_waits_of_a_resting_dome_and_of_one_that_has_slowed():
    with VirtualFleet(dome_between_a_gate_and_a_fence(), seed=1) as cameras:
        with watching(cameras) as fleet:
            cameras.start()
            seen = [cameras.run(1) and fleet.summary() for _ in range(90)]
        assert seen[1]["needs"]["fence"]["met"] is None
        assert {status["health"] for status in seen[1:]} == {"ok"}
        for need in status_of(cameras)["needs"].values():
            assert need["met"] and need["promised_s"] - 2 < need["wait_s"] <= need["promised_s"]
        cameras.shafts["dome"].speed_share = 0.2
        status = status_of(cameras.run(45))
        assert (status["health"], status["needs"]["gate"]["met"]) == ("degraded", False)
