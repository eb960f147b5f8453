import json

import pytest
from pytest import approx

from sweepmesh.console.health.verdict import Health, judge
from sweepmesh.mqtt.messages.revision import pack
from tests.support.observer import Observer
from tests.support.sites import fence, make_site

ALL = ("c0", "c1", "c2")


@pytest.fixture
def observer():
    return Observer(fence([40, 60]))


def facing_pair(*edge_keys, b=None, **defaults):
    """Two heads that cannot tilt down to the 4.1 m under them."""
    cameras = {"a": (0, 0, {"heading_deg": 90.0}), "b": (40, 0, {"heading_deg": 270.0} | (b or {}))}
    defaults = {"profile": "sony-evi-d100"} | defaults
    return make_site(cameras, [("a", "b", *edge_keys)], defaults=defaults)


def push(observer, site, number):
    observer.fleet.receive(observer.fleet.topics.site, pack(site, number), False)


def test_judging_changes_nothing_and_depends_only_on_what_was_heard_and_the_time(observer):
    fleet = observer.beat().fleet
    assert judge(fleet, 1000).health == Health.DEGRADED
    assert judge(fleet, 0) == judge(fleet, 0)
    assert (judge(fleet, 0).health, len(fleet.events)) == (Health.OK, 0)
    assert '"health": "ok"' in json.dumps(fleet.summary())


def test_the_blind_ground_under_poles_is_stated_and_is_no_fault():
    observer = Observer(facing_pair()).beat()
    blind_m = approx(8.2, abs=0.05)
    assert observer.summary("health", "uncovered_m", "out_of_reach_m") == ("ok", blind_m, blind_m)
    assert {(gap["why"], gap["planned"]) for gap in observer.summary()["uncovered"]} == {
        ("too close under the pole", True)
    }
    observer.beat("a", reason="held").beat("b", share=1.0)
    assert observer.summary("health", "uncovered_m") == ("ok", approx(4.1, abs=0.05))


def test_blind_ground_does_not_hide_lost_ground_of_the_same_length():
    observer = Observer(facing_pair()).beat("a", share=0.5).beat("b", share=0.45)
    assert observer.health() == "unwatched"
    assert observer.problems() == "2.0 m of ground is unwatched, on a~b."


def test_a_camera_that_claims_a_shorter_limit_is_not_excused():
    observer = Observer(fence([100])).run(fence([100], defaults={"range_m": 30.0})).beat()
    assert observer.summary("health", "uncovered_m", "out_of_reach_m") == ("unwatched", 40, 0)
    assert "Site files disagree about c0~c1" in observer.problems()


@pytest.mark.parametrize(
    "theirs",
    [
        facing_pair({"max_reach_m": [40.0, 35.0]}, range_m=30.0),  # it moves no limit
        facing_pair(range_m=32.0),
        facing_pair(range_m=30.0, b={"height_m": 4.0}),
        facing_pair(range_m=30.0, b={"profile": "ideal"}),
    ],
    ids=["max_reach_m", "range_m", "height_m", "profile"],
)
def test_a_site_file_that_is_not_the_cameras_is_degraded(theirs):
    observer = Observer(facing_pair(range_m=30.0))
    assert observer.beat().health() == "ok"
    assert observer.run(theirs).beat().health() == "degraded"
    assert "sweepmesh push" in observer.problems()


def test_ground_that_only_the_cameras_site_has_is_noticed():
    theirs = make_site({"c0": (0, 0), "c1": (40, 0)}, [("c0", "c1"), ("c1", "p")], {"p": (50, 0)})
    observer = Observer(fence([40])).run(theirs).beat()
    assert observer.health() == "degraded"
    assert "The site on c1 differs from the site file" in observer.problems()


def test_a_revision_that_the_broker_lost_is_degraded_until_it_comes(observer):
    push(observer, fence([40, 60]), 6)
    assert observer.wait(7, *ALL, revision=7).health() == "degraded"
    assert "Revision 7, which the broker does not have" in observer.problems()
    push(observer, fence([40, 60]), 7)
    assert observer.wait(5, *ALL, revision=7).health() == "ok"
    assert observer.events("revision") == [("warning", None), ("info", None)]


def test_a_revision_of_a_later_format_asks_for_an_upgrade(observer):
    observer.fleet.receive(observer.fleet.topics.site, b'{"format": 2, "revision": 7}', True)
    assert observer.beat().health() == "ok"
    assert observer.beat(revision=7).health() == "degraded"
    assert "Upgrade" in observer.problems()


def test_cameras_on_different_revisions_are_degraded_though_the_ground_agrees(observer):
    push(observer, fence([40, 60]), 7)
    assert observer.beat(revision=7).beat("c1").health() == "degraded"
    assert "7 on c0, c2; 0 on c1" in observer.problems()


def test_a_camera_that_speaks_but_is_not_in_the_site_is_listed_until_it_is_switched_off(observer):
    observer.run(make_site({"extra": (0, 9)}, [])).beat()
    assert observer.health() == "degraded"
    extra = observer.summary()["cameras"]["extra"]
    assert (extra["status"], extra["in_site"]) == ("sweeping", False)
    assert observer.wait(6, *ALL).health() == "ok"


@pytest.mark.parametrize(("running", "dead"), [(7, 7), (7, 6), (0, 7)])
def test_a_dead_camera_of_a_revision_that_we_lack_is_not_missed(observer, running, dead):
    observer.run(make_site({"extra": (0, 9)}, [])).beat("extra", revision=dead, retained=True)
    assert observer.wait(1, *ALL, revision=running).health() == "unknown"
    assert observer.wait(5, *ALL, revision=running).health() == "degraded"
    assert "extra is offline" in observer.problems()
    observer.say("extra", "state", b"", retained=True)
    assert "extra" not in observer.problems()


def test_a_dead_camera_that_a_neighbour_names_is_not_missed(observer):
    observer.run(fence([40, 60, 10])).beat("c3", retained=True).wait(5, *ALL)
    assert observer.statuses() == ["sweeping"] * 3 + ["offline"]


def test_a_camera_that_was_taken_down_is_forgotten(observer):
    push(observer, fence([40, 60]), 7)
    observer.run(fence([40, 60, 10]), "c3").beat("c3", revision=6, retained=True)
    assert observer.beat(*ALL, revision=7).health() == "ok"
    assert [*observer.wait(5, *ALL, revision=7).summary()["cameras"]] == [*ALL]
    assert observer.events("camera") == []


@pytest.mark.parametrize("released", [False, True])
def test_a_camera_with_the_ideal_profile_is_simulated(released):
    mixed = Observer(facing_pair(b={"profile": "ideal"})).beat(released=released).summary()
    assert [camera["simulated"] for camera in mixed["cameras"].values()] == [False, True]
    assert mixed["simulated"] is True
    assert Observer(facing_pair()).beat(released=released).summary()["simulated"] is False
