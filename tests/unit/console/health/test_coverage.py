"""Extra and declined ground, and cameras whose survey is not ours. Laps are made up."""

import json
from dataclasses import replace

import pytest
from pytest import approx

from sweepmesh.console import metrics
from sweepmesh.console.text import report
from sweepmesh.console.web.feed import Feed
from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.site.strips import Run, Strip
from tests.support.observer import Observer
from tests.support.sites import fence
from tests.support.standby_site import AB, CD, standby_site

OTHER_STRIPS = (
    Strip("a~b", ("a", "b"), (Run("fence", 0, 50),), 25, "ab2"),
    Strip("c~d", ("c", "d"), (Run("fence", 50, 100),), 25, "cd2"),
)


@pytest.fixture
def observer():
    return Observer(standby_site()).beat()


def extra(from_m, to_m, age_s=2.0, path="fence"):
    return [[path, from_m, to_m, age_s, True]]


def places(pieces):
    return [(piece["from_m"], piece["to_m"]) for piece in pieces]


def test_ground_that_a_standby_covers_is_watched_and_the_words_say_by_whom(observer):
    for _ in range(8):
        observer.wait(1, "d").beat("c", extra=extra(0, 60, age_s=3.0))
    summary = observer.summary()
    assert observer.summary("health", "uncovered_m", "stand_in_m") == ("degraded", 0, 60)
    assert summary["problems"][-1] == "c stands in on 60.0 m for a and b."
    piece = {"path": "fence", "from_m": 0, "to_m": 60, "unseen_s": 3, "measured": True}
    assert summary["stand_ins"] == [piece | {"camera": "c", "for": ["a", "b"]}]
    assert (summary["unseen_s"], summary["cameras"]["c"]["length_m"]) == (3, 80)
    assert "Covers 60.0 m extra." in report(summary)[-2]
    assert 'sweepmesh_stand_in_meters{site="test"} 60.0' in metrics.render(observer.fleet)
    assert (observer.events("stand-in"), observer.events("ground")) == ([("warning", None)], [])
    with Feed(observer.fleet).frames() as frames:
        assert json.loads(frames.get_nowait())["strips"]["0"]["extra"] == [["c", 0, 60]]


def test_a_standby_for_held_keepers_degrades_and_one_that_is_not_needed_does_not(observer):
    observer.beat("a", "b", reason="held").beat("c", extra=extra(0, 60))
    assert observer.health() == "degraded"
    assert observer.beat("a", "b").summary("health", "stand_in_m") == ("ok", 0)


def test_what_the_standby_cannot_see_is_unwatched_and_waits_on(observer):
    for _ in range(200):
        observer.wait(1, "d").beat("c", extra=extra(20, 60))
    summary = observer.summary()
    assert (summary["health"], places(summary["uncovered"])) == ("unwatched", [(0, 20)])
    assert (summary["unseen_s"], summary["unseen_at"]["along_m"]) == (201, 10)
    assert "has waited" not in observer.problems()  # whose advice is about working cameras
    assert [e.text[:6] for e in observer.fleet.events if e.kind == "ground"] == ["20.0 m"]


@pytest.mark.parametrize(
    "keys", [{"reason": "held"}, {"survey": "0123456789abcdef"}, {"retained": True}], ids=str
)
def test_extra_ground_counts_only_from_a_live_patrol_of_our_site(keys):
    observer = Observer(standby_site()).beat("a", "b", reason="held")
    observer.beat("c", extra=extra(0, 60), **keys).wait(5, "d", share=1.0)
    assert observer.summary("health", "stand_in_m") == ("unwatched", 0)


def test_ends_that_were_rounded_to_the_millimetre_leave_no_hole_and_no_old_sliver():
    ab = replace(AB, runs=(Run("fence", 60.0004, 0),))
    observer = Observer(standby_site(strips=(ab, replace(CD, runs=(Run("fence", 60.0004, 100),)))))
    observer.beat()
    for _ in range(300):
        observer.wait(1, "d").beat("c", extra=extra(0, 60))
    assert observer.summary("health", "uncovered_m", "unseen_s") == ("degraded", 0, 2)


def test_declined_ground_is_unwatched_until_the_other_end_covers_it(observer):
    observer.beat("a", declined=[["fence", 50, 40]])
    assert observer.summary()["uncovered"] == [
        {"path": "fence", "from_m": 40, "to_m": 50, "why": "declined by a", "planned": False}
    ]
    assert observer.summary()["cameras"]["a"]["length_m"] == 20
    assert observer.beat("b", extra=extra(40, 50)).problems() == "b stands in on 10.0 m for a."
    observer.beat("b", extra=extra(40, 50), declined=[["fence", 45, 50]])
    assert places(observer.summary()["uncovered"]) == [(45, 50)]


def test_ground_kept_through_a_push_counts_on_a_site_of_edges():
    site = fence([40, 60])
    observer = Observer(site)
    observer.fleet.receive(observer.fleet.topics.site, pack(site, 7), False)
    observer.wait(5, "c0", revision=7, share=1.0, extra=extra(0, 25, path="c1~c2"))
    assert observer.summary("stand_in_m", "unwatched_m") == (25, 35)


def test_extra_ground_on_no_path_of_ours_is_ignored(observer):
    observer.beat("c", extra=extra(0, 5, path="moon") + extra(500, 900) + extra(70, 70))
    assert observer.summary("health", "unseen_s") == ("ok", 1)


def test_cameras_with_different_result_ids_are_degraded_though_their_strips_agree(observer):
    assert observer.beat("d", result=None).health() == "ok"  # as in the middle of an upgrade
    assert observer.beat("b", result="feed").health() == "degraded"
    assert "on a, c; feed on b" in observer.problems()
    assert "sweepmesh push" in observer.problems()


@pytest.mark.parametrize("keys", [{}, {"result": None}], ids=["new nodes", "nodes of 0.2.0"])
def test_a_healthy_fleet_on_a_survey_that_we_lack_is_neither_watched_nor_unwatched(keys):
    theirs = standby_site((), OTHER_STRIPS)
    observer = Observer(theirs, judged_by=standby_site()).wait(250, *"abcd", **keys)
    figures = observer.summary("health", "unwatched_m", "unchecked_m", "uncovered_m", "unseen_s")
    assert figures == ("degraded", 0, 100, 100, None)
    assert "cover of 100.0 m not known" in report(observer.summary())[0]
    assert "Site files" not in observer.problems()
    assert [event.kind for event in observer.fleet.events] == ["survey"]
    observer.fleet.add_survey(theirs)
    assert observer.summary("health", "unseen_s", "unmeasured_m") == ("ok", 1, 0)


def test_doubt_about_one_strip_hides_no_loss_on_another(observer):
    observer.run(standby_site((), (AB, replace(CD, shape="other"))), "c", "d").wait(5, "c", "d")
    summary = observer.summary()
    assert (summary["health"], summary["unwatched_m"]) == ("unwatched", 60)
    assert places(summary["unchecked"]) == [(60, 100)]
    assert not summary["unseen_at"]["measured"]


def test_a_dead_fleet_is_unwatched_whatever_it_ran():
    observer = Observer(standby_site((), OTHER_STRIPS), judged_by=standby_site()).beat().wait(5)
    assert observer.summary("health", "unwatched_m", "unchecked_m") == ("unwatched", 100, 0)


def test_a_fleet_on_a_revision_that_we_lack_is_not_called_unwatched():
    observer = Observer(fence([45, 60]), judged_by=fence([40, 60])).beat(revision=7)
    assert observer.summary("health", "unchecked_m") == ("degraded", approx(100))
