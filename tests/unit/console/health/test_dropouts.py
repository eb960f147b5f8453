import pytest

from sweepmesh.console.text import report
from tests.support.observer import Observer
from tests.support.sites import fence

ALL = ("c0", "c1")


@pytest.fixture
def observer():
    """Each camera can see only 30 m of the 40, so a dropout leaves ground unwatched."""
    return Observer(fence([40], defaults={"range_m": 30.0})).wait(5, *ALL)


def head_fails(observer, _):
    for _ in range(5):
        observer.wait(1, "c0").beat("c1", reason="fault", detail="No reply from the dome.")
    observer.wait(1, "c0").beat("c1", reason="starting").wait(3, *ALL)


def link_drops(observer, _):
    observer.wait(8, "c0").wait(3, *ALL)


def restarts_slowly(observer, n):
    observer.wait(8, "c0").wait(3, *ALL[1:], instance=f"run {n}").beat("c0")


def restarts_at_once(observer, n):
    observer.beat("c1", instance=f"run {n}").wait(1, "c0")


@pytest.mark.parametrize(
    ("drop_out", "cause"),
    [
        (head_fails, "its head fails. The last fault was: No reply from the dome."),
        (link_drops, "it loses its link to the broker. Check its network."),
        (restarts_slowly, "its node restarts. Check the node's power"),
        (restarts_at_once, "its node restarts. Check the node's power"),
    ],
)
def test_a_camera_that_keeps_dropping_out_is_one_event_with_its_cause(observer, drop_out, cause):
    for n in range(2):
        drop_out(observer, n)
    assert observer.health() == "ok"
    drop_out(observer, 2)
    logged = len(observer.fleet.events)
    for n in range(3, 20):
        drop_out(observer, n)
    assert observer.health() == "degraded"
    words = f"c1 is flapping: it has dropped out 20 times in 10 minutes, because {cause}"
    assert observer.problems().startswith(words)
    assert (observer.events("flapping"), len(observer.fleet.events)) == ([("alarm", "c1")], logged)


def test_the_log_still_says_when_it_stays_out_and_when_it_has_settled(observer):
    for n in range(5):
        link_drops(observer, n)
    assert observer.wait(40, "c0").events("camera")[4:] == [("alarm", "c1")]
    assert observer.wait(600, *ALL).health() == "ok"
    assert [event.text for event in observer.fleet.events][-3:] == [
        "c1 is sweeping.",
        "The lost ground is watched again.",
        "c1 is no longer flapping.",
    ]


def test_a_new_console_takes_the_cameras_own_count(observer):
    assert observer.beat("c1", dropouts=2).health() == "ok"
    summary = observer.beat("c1", dropouts=6, last_fault="It has jammed.").summary()
    camera = summary["cameras"]["c1"]
    assert (summary["health"], camera["flapping"], camera["dropouts"]) == ("degraded", True, 6)
    assert "6 times" in report(summary)[1] and report(summary)[1].endswith("It has jammed.")


def test_a_fault_that_both_counted_is_one_dropout(observer):
    for n in range(2):
        head_fails(observer, n)
    assert observer.beat("c1", dropouts=2).health() == "ok"


def test_holds_clean_stops_twins_and_broker_outages_are_no_dropouts(observer):
    for n in range(4):
        observer.beat("c0", reason="held").wait(1, *ALL)
        observer.beat("c0", reason="stopped").wait(6, "c1").beat("c0", instance=f"run {n}")
        observer.beat("c0", reason="stopped", instance=f"run {n}").beat("c0")
        observer.beat("c1", instance="twin").beat("c1")
        observer.fleet.set_connected(False)
        observer.wait(10).fleet.set_connected(True)
        observer.wait(1, *ALL)
    assert [camera["dropouts"] for camera in observer.summary()["cameras"].values()] == [0, 1]
