"""How a running camera changes to a pushed site."""

import asyncio
from itertools import pairwise

import pytest

from sweepmesh.sweep.routes.tour import TourPlanner
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.pictures import Pictures
from tests.support.virtual.schedules import dropped_ground, revisions

SITE, SHORTER_RANGES, *_ = revisions()


def commands(fleet, camera, since):
    return [(round(at, 2), to) for at, to in fleet.shafts[camera].pan.targets if at > since]


def test_a_push_that_changes_no_ground_changes_no_move():
    def story(push):
        with VirtualFleet(SITE) as fleet:
            start = fleet.start().run(20).now
            if push:
                fleet.push(SITE.replace('id = "c1"', 'id = "c1"\nlabel = "North gate"'))
            fleet.run(15)
            states = [state for c in fleet.site.cameras for state in fleet.states(c, start)]
            assert {edge["status"] for state in states for edge in state["edges"]} == {"agreed"}
            assert states[-1]["revision"] == fleet.revision
            return [commands(fleet, camera, start) for camera in fleet.site.cameras]

    assert story(push=True) == story(push=False)


def test_slow_planning_holds_up_neither_states_nor_the_old_patrol():
    with VirtualFleet(SITE) as fleet:
        sites, start = {0: fleet.site}, fleet.start().run(15).now
        for n, process in enumerate(fleet.processes.values()):
            process.loop.thread_s = 1.0 + n
        fleet.push(SHORTER_RANGES)
        sites[fleet.revision] = fleet.site
        fleet.run(80)
        for camera in fleet.site.cameras:
            times, states = zip(*fleet.timed_states(camera, start), strict=True)
            assert max(b - a for a, b in pairwise(times)) < 1.2
            assert {state["status"] for state in states} == {"sweeping"}
            assert states[-1]["revision"] == fleet.revision and not states[-1]["extra"]
        pictures = Pictures(fleet)
        peak_s = max(s["lap_s"] for c in fleet.site.cameras for s in fleet.states(c, start))
        assert pictures.waits_s(start)[pictures.visible(fleet.site.cameras)].max() < 2 * peak_s
        assert not dropped_ground(fleet, pictures.pinhole, sites)


def test_no_tour_is_planned_or_timed_on_the_event_loop(monkeypatch):
    places = []

    def watched(method):
        def call(*arguments, **keys):
            if loop := asyncio._get_running_loop():
                places.append("thread" if loop.in_thread else f"loop: {method.__name__}")
            return method(*arguments, **keys)

        return call

    for name in ("__init__", "moves", "duration_s", "looks"):
        monkeypatch.setattr(TourPlanner, name, watched(getattr(TourPlanner, name)))
    with VirtualFleet(SITE) as fleet:
        fleet.start().run(6)
        fleet.kill("c0")
        fleet.kill("c2")
        fleet.run(5).push(SHORTER_RANGES).run(5)
        fleet.launch("c0")
        fleet.run(8)
    assert set(places) == {"thread"}


def line_of(*between):
    cameras = {"a": (0, 0), "b": (40, 0), "c": (20, 10)}
    keys = {"speed_m_s": 10.0, "range_m": 1.0}
    ranged = {
        name: (*at, {"range_m": 60.0} if name in between else {}) for name, at in cameras.items()
    }
    return site_text(ranged, paths={"road": [(5, 5), (35, 5)]}, defaults=keys)


@pytest.mark.parametrize("restart", [False, True])
def test_a_giver_keeps_its_ground_until_a_live_keeper_has_it(restart):
    with VirtualFleet(line_of("a")) as fleet:
        fleet.start().run(5).stop("b")
        fleet.push(line_of("b")).run(30)
        if restart:
            fleet.kill("a")
            fleet.launch("a")
        state = fleet.run(5).latest("a")
        assert state["revision"] == fleet.revision and "taken by b" in state["detail"]
        assert sum(run[2] - run[1] for run in state["extra"]) == pytest.approx(30)

        fleet.launch("b")
        assert not fleet.run(3).latest("a")["extra"]
        assert not list(fleet.state_dir("a").glob("*~extra.json"))


def test_a_damaged_record_of_kept_ground_stops_nothing():
    with VirtualFleet(line_of("a")) as fleet:
        fleet.start("a").run(5).push(line_of("b")).run(5).kill("a")
        next(fleet.state_dir("a").glob("*~extra.json")).write_bytes(bytes(9))
        fleet.launch("a")
        assert fleet.run(3).latest("a")["status"] == "sweeping"
