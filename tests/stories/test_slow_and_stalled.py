"""Who is blamed when something is slow: the camera only if it was the camera."""

import pytest

from sweepmesh.mqtt.messages.state import DROPOUT_WINDOW_S
from tests.support.compounds import TOURING
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.pictures import Pictures

SITE = site_text(
    {"a": (0, 0), "b": (100, 0)}, paths={"road": [(-20, 20), (120, 20)]}, defaults=TOURING
)


@pytest.fixture
def fleet():
    with VirtualFleet(SITE) as found:
        yield found


def statuses(fleet, camera, since):
    return {state["reason"] or state["status"] for state in fleet.states(camera, since)}


@pytest.mark.parametrize("call_s", [1.2, 4.0])
def test_a_camera_that_answers_slowly_stays_in_with_a_longer_lap(fleet, call_s):
    fleet.shafts["a"].call_s, fleet.shafts["a"].timeout_s = call_s, 5.0
    start = fleet.start("a").run(15).now
    settled_at = fleet.run(150).now
    state = fleet.run(150).latest("a")
    assert statuses(fleet, "a", start) == {"sweeping"}
    assert state["slowdown"] > 1.5
    waits_s = Pictures(fleet).waits_s(settled_at, by=["a"])
    assert 0.5 * state["lap_s"] < waits_s.max() <= state["lap_s"]


def test_a_driver_that_outstays_its_own_timeout_puts_the_camera_out(fleet):
    fleet.start().run(10)
    fleet.shafts["a"].call_s = 20.0
    assert fleet.seconds_until(lambda: fleet.covers_for("a")) < 5.5
    assert "stopped answering" in fleet.latest("a")["detail"]


def test_a_head_that_keeps_failing_has_its_dropouts_counted_for_ten_minutes(fleet):
    fleet.start("a").run(5)
    for _ in range(3):
        fleet.shafts["a"].plugged = False
        fleet.run(8).shafts["a"].plugged = True
        fleet.run(8)
    state = fleet.latest("a")
    assert (state["status"], state["dropouts"]) == ("sweeping", 3)
    assert "does not answer" in state["last_fault"]
    assert fleet.run(DROPOUT_WINDOW_S).latest("a")["dropouts"] == 0


def test_a_jam_is_not_remembered_as_slowness(fleet):
    fleet.start("a").run(20).shafts["a"].jam()
    fleet.run(10).shafts["a"].jam(False)
    assert {state["slowdown"] for state in fleet.run(30).states("a")} == {1}


def test_a_process_that_stood_still_blames_nobody_and_covers_what_it_is_unsure_of(fleet):
    start = fleet.start().run(20).now
    fleet.broker.blocked.add(("b", "a"))  # so that nothing waits in its socket
    fleet.freeze("a")
    fleet.run(6).thaw("a")
    woke_at = fleet.now
    fleet.run(0.2)
    assert fleet.states("a", woke_at) and fleet.covers_for("b")
    fleet.broker.blocked.clear()
    assert {state["slowdown"] for state in fleet.run(30).states("a")} == {1}
    assert statuses(fleet, "a", start) == {"sweeping"}
    assert "This process stood still" in fleet.log("a")
    assert not any(words in fleet.log("a") for words in ("ACL", "cable", "silent or out"))
