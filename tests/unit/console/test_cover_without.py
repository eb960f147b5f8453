from dataclasses import replace

import pytest

from sweepmesh.console.cover_without import unwatched_without
from sweepmesh.site.strips import Run
from sweepmesh.upgrade.readiness import partners, why_not_now
from tests.support.observer import Observer
from tests.support.standby_site import standby_site

UNRELIABLE = [{"result": None}, {"result": "another"}, {"reason": "held"}]


def with_b_out(*standby):
    return Observer(standby_site(standby)).beat(share=1.0).beat("b", reason="fault")


def test_a_standby_shrinks_the_hole_by_what_it_sees_and_does_not_decline():
    observer = with_b_out(Run("fence", 60, 20))
    assert unwatched_without(observer.fleet, "a").m == 20
    assert unwatched_without(observer.beat("c", declined=[["fence", 50, 55]]).fleet, "a").m == 25


@pytest.mark.parametrize("keys", UNRELIABLE, ids=str)
def test_no_old_node_and_none_with_another_survey_is_counted_on(keys):
    observer = with_b_out(Run("fence", 60, 0))
    assert (unwatched_without(observer.fleet, "a").m, why_not_now(observer.fleet, "a", False)) == (
        0,
        None,
    )
    assert unwatched_without(observer.beat("c", **keys).fleet, "a").m == 60
    assert "shares ground with b" in why_not_now(observer.fleet, "a", False)


def test_a_standby_for_only_some_of_the_ground_does_not_let_its_last_keeper_restart():
    assert "shares ground with b" in why_not_now(with_b_out(Run("fence", 60, 1)).fleet, "a", False)


def test_a_keeper_and_the_standby_that_it_needs_do_not_restart_together():
    observer = with_b_out(Run("fence", 60, 0))
    assert ("c" in partners(observer.fleet, "a"), "a" in partners(observer.fleet, "c")) == (1, 1)
    assert [partners(observer.beat().fleet, camera) for camera in "ac"] == [["b"], ["d"]]


def test_a_camera_that_stands_in_is_missed_even_once_it_has_been_borrowed():
    observer = with_b_out(Run("fence", 60, 20))
    assert (unwatched_without(observer.fleet, "c").m, why_not_now(observer.fleet, "c", False)) == (
        0,
        None,
    )
    observer.beat("a", reason="fault").beat("c", extra=[["fence", 10, 60, 1, True]])
    assert "It stands in for a and b" in why_not_now(observer.fleet, "c", False)
    assert why_not_now(observer.fleet, "c", allow_unwatched=True) is None
    before = replace(observer.fleet.cameras["c"])
    observer.beat("c", reason="held")
    assert unwatched_without(observer.fleet, "c").m == 40
    assert unwatched_without(observer.fleet, "c", before).m == 50  # it kept 10 m through a push
