"""Cameras that die, hang, leave or lose their broker, and the neighbours that cover for them."""

import pytest
from pytest import approx

from sweepmesh.node.saved_state import FIRST_SAVE_S, SAVE_S
from sweepmesh.partition.negotiator import SILENCE_S
from tests.support.fleet import gaps
from tests.support.sites import fence, random_site
from tests.support.virtual import VirtualFleet


@pytest.fixture
def fleet():
    """Three cameras with 20 m each."""
    with VirtualFleet(fence([30, 30])) as found:
        yield found


def retained(fleet, camera, leaf):
    assert fleet.broker.retained[fleet.topic(camera, leaf)]
    return fleet.latest(camera, leaf)


def test_the_search_for_gaps_finds_one():
    def said(camera, to, reach_m):
        edge = {"edge": "a~b", "to": to, "length_m": 30, "limit_m": 30, "reach_m": reach_m}
        return reach_m, f"{camera}/state", {"status": "sweeping", "edges": [edge]}

    assert gaps([said("a", "b", 10), said("b", "a", 20), said("b", "a", 19)]) == [(19, "a~b")]


def test_twelve_unequal_cameras_reach_the_optimum_and_close_a_hole():
    with VirtualFleet(random_site(seed=1)) as fleet:
        fleet.start().settle().kill("c3")
        assert fleet.seconds_until(lambda: fleet.covers_for("c3")) < 0.2
        fleet.settle(without=["c3"])
        assert fleet.latest("c3", "availability")["online"] is False
        fleet.start("c3").settle()
        assert fleet.gaps() == []


def test_a_frozen_camera_is_covered_for_and_gets_its_ground_back(fleet):
    fleet.start().settle().freeze("c1")
    assert fleet.seconds_until(lambda: fleet.covers_for("c1")) < SILENCE_S + 0.2
    assert fleet.latest("c1", "availability")["online"]  # silence told them, not a will
    fleet.thaw("c1")
    assert fleet.settle().gaps() == []


def test_cameras_sweep_with_no_broker_and_announce_themselves_to_an_empty_one(fleet):
    fleet.broker.stop()
    fleet.start().run(10)
    for camera in fleet.site.cameras:
        assert "Sweeping." in fleet.log(camera) and "Cannot reach" in fleet.log(camera)
    for _ in range(2):
        fleet.broker.start()
        fleet.run(2).settle()
        assert retained(fleet, "c1", "availability")["online"]
        assert retained(fleet, "c1", "state")["lap_s"] == approx(40, rel=0.002)
        fleet.broker.stop(forget=True)
        fleet.run(5)
    assert fleet.log("c1").count("Cannot reach") == 1
    assert fleet.gaps() == []


def test_a_dead_neighbours_retained_state_is_no_sign_of_life(fleet):
    fleet.start("c0", "c1").settle(without=["c2"])
    fleet.freeze("c1")  # its state and its "online" stay on the broker
    fleet.kill("c0")
    since = fleet.run(1).now
    states = fleet.start("c0").run(6).states("c0", since)
    assert {(s["edges"][0]["status"], len(s["peers"])) for s in states} == {("alone", 0)}
    assert fleet.edge("c0", "c1")["reach_m"] == 30


def test_two_cards_with_one_id_are_named_and_one_stands_by(fleet):
    def publishing_instances():
        since = fleet.now
        return {state["instance"] for state in fleet.run(5).states("c1", since)}

    fleet.start().settle().launch("c1", name="twin")
    assert fleet.run(5).log("c1").count("Two nodes have the same id, 'c1'") == 2  # each says so
    (first,) = publishing_instances()
    assert fleet.is_settled()

    fleet.kill("c1")
    fleet.run(SILENCE_S + 1)
    assert publishing_instances() == {fleet.processes["twin"].agent.instance} != {first}
    fleet.settle()


def test_a_goodbye_hands_the_ground_over_and_the_cuts_are_saved(fleet):
    boots = fleet.start().settle().latest("c0")["boot"][0]
    fleet.stop("c0")
    assert fleet.covers_for("c0")
    assert retained(fleet, "c0", "availability")["online"] is False
    assert retained(fleet, "c0", "state")["reason"] == "stopped"
    assert (fleet.state_dir("c0") / "c0.json").exists()
    assert fleet.start("c0").settle().latest("c0")["boot"][0] == boots + 1


def test_bad_saved_state_costs_only_a_warning(fleet):
    corrupt = '{"format": 1, "boo\0\0\0'
    stale = '{"format": 1, "boots": 3, "positions": {"c0~c1": 0.01, "gone~too": 0.5}}'
    for camera, text in (("c0", corrupt), ("c1", stale)):
        fleet.state_dir(camera).mkdir()
        (fleet.state_dir(camera) / f"{camera}.json").write_text(text)
    fleet.state_dir("c2").write_text("a file where the folder should be")  # root can write anywhere
    fleet.start().settle().run(FIRST_SAVE_S + 1)
    assert "Starting afresh" in fleet.log("c0")
    assert (fleet.state_dir("c0") / "c0.json").read_text() != corrupt
    fleet.stop("c2")
    assert fleet.log("c2").count("Cannot save") == 1
    assert fleet.gaps() == []


def test_cuts_that_move_again_are_saved_a_minute_later_or_at_the_exit(fleet):
    saved = fleet.start().settle().run(FIRST_SAVE_S + 1).state_dir("c0") / "c0.json"
    first = saved.read_bytes()
    fleet.stop("c2")
    fleet.settle(without=["c2"]).run(SAVE_S / 2)
    assert saved.read_bytes() == first
    fleet.run(SAVE_S / 2)
    assert (second := saved.read_bytes()) != first

    fleet.start("c2").settle().run(2)
    assert saved.read_bytes() == second
    fleet.stop("c0")
    assert saved.read_bytes() != second
