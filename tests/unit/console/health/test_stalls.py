"""A console that was itself stalled or cut off blames no camera."""

import pytest

from sweepmesh.console.text import report
from sweepmesh.hosting.demo.terminal import headline
from tests.support.observer import Observer
from tests.support.sites import fence

ALL = ("c0", "c1", "c2")


@pytest.fixture
def observer():
    return Observer(fence([4, 6])).wait(5, *ALL)


def wills(observer, retained=False):
    for camera in ALL:
        will = {"format": 1, "online": False, "instance": camera}
        observer.say(camera, "availability", will, retained)


def kinds(observer):
    return [event.kind for event in observer.fleet.events]


@pytest.mark.parametrize("pause_s", [3, 6, 600])
def test_after_a_pause_it_is_not_live_until_it_has_heard_everyone(observer, pause_s):
    observer.now += pause_s
    summary = observer.summary()  # asked for before anything else has run
    assert (summary["health"], summary["unseen_s"]) == ("unknown", None)
    assert report(summary)[0].startswith("UNKNOWN test: not live")
    assert headline(summary).startswith("Not live")
    wills(observer)
    assert observer.wait(6, "c0").statuses() == ["sweeping"] * 3
    assert observer.wait(5, *ALL).health() == "ok"
    assert kinds(observer) == ["stall"]


@pytest.mark.parametrize("when", ["before", "after", "after its backlog", "retained"])
def test_the_wills_of_a_broker_that_comes_to_are_not_believed(observer, when):
    observer.fleet.set_connected(False, "It has hung.")
    observer.wait(20)
    if when == "before":
        wills(observer)
    observer.fleet.set_connected(True)
    if when == "after its backlog":
        observer.beat()
    if when != "before":
        wills(observer, retained=when == "retained")
    assert observer.wait(5, "c0").health() == "unknown"
    assert observer.wait(3, *ALL).health() == "ok"
    assert kinds(observer) == ["broker", "broker"]


def test_a_camera_that_dies_while_the_machine_keeps_stalling_is_still_missed(observer):
    for _ in range(10):
        observer.now += 3
        observer.wait(2, "c0", "c1", share=1.0)
    assert observer.statuses() == ["sweeping", "sweeping", "offline"]
    assert kinds(observer) == ["stall", "camera"]


def test_an_overloaded_process_is_not_live_and_takes_longer_to_miss_a_camera(observer):
    def crawl(ticks):
        for _ in range(ticks):
            observer.now += 1.7
            observer.fleet.tick(late_s=1.2)
        return observer.health(), observer.statuses()

    assert crawl(2) == ("ok", ["sweeping"] * 3)
    assert crawl(1) == ("unknown", ["sweeping"] * 3)
    wills(observer)  # of agents in the same process, whose lines have timed out
    assert crawl(15) == ("unknown", ["sweeping"] * 3)
    assert crawl(2) == ("unwatched", ["offline"] * 3)


@pytest.mark.parametrize(("away_s", "logged"), [(2, []), (12, ["broker", "broker"])])
def test_a_line_that_timed_out_during_our_pause_is_not_the_brokers_fault(observer, away_s, logged):
    observer.now += 30
    observer.fleet.set_connected(False, "Lost the broker.")
    observer.wait(away_s).fleet.set_connected(True)
    assert (observer.wait(1, *ALL).health(), kinds(observer)) == ("ok", ["stall", *logged])


def test_states_that_queued_during_a_pause_do_not_make_the_ground_younger(observer):
    observer.beat(uptime_s=100.0).now += 6
    assert observer.beat(uptime_s=101.0).summary("unseen_s") == (6,)
    assert observer.beat(uptime_s=106.0).summary("unseen_s") == (1,)


def test_ground_that_waited_while_its_agents_were_paused_with_us_is_laid_at_our_door(observer):
    observer.now += 60
    observer.beat(uptime_s=60.0, ages={"c0~c1": [(4, 61, True)]})
    assert "has waited 61 s" in observer.problems()
    assert observer.problems().endswith("This program was itself paused or overloaded for 60 s.")
