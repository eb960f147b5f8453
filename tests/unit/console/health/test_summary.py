"""The status document on a surveyed site, whose survey is written out here."""

from dataclasses import replace

import pytest
from pytest import approx

from sweepmesh.console.cover_without import unwatched_without
from sweepmesh.console.text import report
from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.site.strips import Run, Strip, Survey, Uncovered
from tests.support.observer import Observer
from tests.support.sites import make_site

CAMERAS = {"a": (10, 20), "b": (60, 20), "c": (90, 20)}
PATHS = {"fence": [(0, 0), (100, 0)], "lane": [(0, 40), (30, 40)]}
STRIPS = (
    Strip("a~b", ("a", "b"), (Run("lane", 30, 0), Run("fence", 0, 50)), 40, "ab"),
    Strip("b~c", ("b", "c"), (Run("fence", 60, 90),), 15, "bc"),
    Strip("c~", ("c", ""), (Run("fence", 90, 100),), None, "c"),
)


@pytest.fixture
def site():
    drawn = make_site(CAMERAS, paths=PATHS)
    hidden = (Uncovered("fence", 50, 60, "hidden by shed"),)
    return drawn.attach(Survey(drawn.survey_digest, STRIPS, hidden))


def uncovered(observer):
    return [tuple(piece.values()) for piece in observer.summary()["uncovered"]]


def test_hidden_ground_is_stated_with_its_reason_and_is_no_fault(site):
    observer = Observer(site).beat()
    figures = observer.summary("health", "ground_m", "uncovered_m", "out_of_reach_m")
    assert figures == ("ok", 130, 10, 10)
    assert uncovered(observer) == [("fence", 50, 60, "hidden by shed", True)]


def test_ground_is_unwatched_when_its_owner_and_backup_are_both_out(site):
    observer = Observer(site).beat(share=1.0).beat("a", reason="held")
    assert observer.health() == "ok"
    assert [unwatched_without(observer.fleet, camera).m for camera in "bc"] == [80, 10]
    observer.wait(5, "c", share=1.0)
    assert observer.summary("health", "uncovered_m") == ("unwatched", 90)
    assert observer.problems().startswith("80.0 m of ground is unwatched, on lane, fence.")
    why = "a and b are both out"
    assert uncovered(observer)[:2] == [("lane", 0, 30, why, False), ("fence", 0, 50, why, False)]


def test_ground_with_no_backup_is_unwatched_when_its_owner_is_out(site):
    observer = Observer(site).beat(share=1.0).beat("c", reason="fault")
    assert uncovered(observer)[0] == ("fence", 90, 100, "c is out, with no backup", False)


def test_the_longest_wait_is_placed_on_its_path(site):
    observer = Observer(site).beat("c").beat("a", ages={"a~b": [(10, 40, True), (80, 1, True)]})
    observer.beat("b", ages={"a~b": [(70, 1, True), (80, 40, True)]})
    place = {"path": "lane", "along_m": 25, "x_m": 25, "y_m": 40, "measured": True}
    assert observer.summary("unseen_s", "unseen_at") == (approx(40), place)


@pytest.mark.parametrize("part", [None, "a"])
def test_without_the_whole_survey_it_is_degraded_and_says_how_to_get_it(site, part):
    lacking = replace(site, survey=part and site.survey.part_for(part))
    observer = Observer(site, judged_by=lacking).beat()
    assert observer.summary("health", "survey_missing", "unseen_s") == ("degraded", True, None)
    assert "sweepmesh plan" in observer.problems()
    assert "cover not known" in report(observer.summary())[0]
    observer.fleet.add_survey(site)
    assert observer.summary("health", "unseen_s", "unmeasured_m") == ("ok", 1, 0)


def test_cameras_with_another_survey_are_noticed_though_our_strips_are_theirs(site):
    observer = Observer(site).beat().beat("b", survey="0123456789abcdef")
    assert observer.health() == "degraded"
    assert "The site on b differs" in observer.problems()


def test_a_pushed_site_is_judged_by_its_survey(site):
    observer = Observer(site)
    observer.fleet.receive(observer.fleet.topics.site, pack(site, 7), True)
    assert (observer.beat(revision=7).health(), observer.fleet.revision) == ("ok", 7)
