"""Rounds and rest, judged at the emulated shafts."""

import pytest
from pytest import approx

from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.compounds import TOURING
from tests.support.domes import Domes
from tests.support.shafts import points_along
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.judge import judge_of, violations

GATE = {"points": [[-2, 20], [2, 20]], "max_wait_s": 9}
FENCE = {"points": [[25, 15], [25, -20], [-25, -20], [-25, 15]], "max_wait_s": 60}
NEEDS_S = {"gate": 9, "fence": 60}
ONE_DOME = site_text({"a": (0, 0)}, paths={"gate": GATE, "fence": FENCE}, defaults=TOURING)


@pytest.fixture(autouse=True)
def coarse_samples(monkeypatch):
    monkeypatch.setattr("tests.support.domes.SAMPLE_S", 0.02)
    monkeypatch.setattr("tests.support.shafts.SAMPLE_S", 0.02)


def domes_of(fleet):
    return Domes(fleet.site.text, fleet.shafts, fleet.clock)


def waits_s(heads, since):
    found = heads.longest_waits(since)
    return {
        str(path): found[heads.pinhole.paths == path].max() for path in set(heads.pinhole.paths)
    }


def test_one_dome_revisits_the_gate_and_rests_as_its_state_says():
    with VirtualFleet(ONE_DOME) as fleet:
        planner = RoutePlanner(fleet.site, "a")
        assert planner.lap_s({}) > 1.3 * NEEDS_S["gate"]  # a plain tour would not do
        steady, before = fleet.start().run(40).now, fleet.latest("a")
        state = fleet.run(2 * before["lap_s"]).latest("a")
        assert state["strain"] < 0.95
        for place, wait_s in waits_s(domes_of(fleet), steady).items():
            assert 0.85 * NEEDS_S[place] < wait_s <= state["waits"][place] < NEEDS_S[place]
        a_day = (state["moves"] - before["moves"]) * 86400 / (fleet.now - steady)
        assert a_day == approx(planner.plan({}).moves_per_day, rel=0.06)
        assert a_day < 0.45 * len(set(planner.looks({}))) * 86400 / planner.lap_s({})
        assert violations(fleet) == []


@pytest.mark.parametrize(("speed_share", "met"), [(0.5, True), (0.3, False)])
def test_a_slow_head_gives_up_rest_to_keep_the_needs_or_says_that_it_cannot(speed_share, met):
    with VirtualFleet(ONE_DOME) as fleet:
        fleet.shafts["a"].speed_share = speed_share
        steady = fleet.start().run(70).now
        state = fleet.run(130).latest("a")
        assert state["slowdown"] > 1.1 and (state["strain"] <= 1) == met
        for place, wait_s in waits_s(domes_of(fleet), steady).items():
            assert wait_s <= state["waits"][place] * (1 if met else 1.1)
            assert state["waits"][place] <= NEEDS_S[place] or not met


def test_a_dome_with_one_look_stands_still():
    with VirtualFleet(site_text({"a": (0, 0)}, paths={"gate": GATE}, defaults=TOURING)) as fleet:
        steady, before = fleet.start().run(10).now, fleet.latest("a")
        state = fleet.run(30).latest("a")
        assert (state["moves"], state["strain"], state["waits"]) == (
            before["moves"],
            0,
            {"gate": 0},
        )
        assert waits_s(domes_of(fleet), steady)["gate"] < 0.1


def test_dwells_shorten_while_a_neighbour_is_out_and_grow_again():
    poles, fence = {"a": (0, 0), "b": (0, -5)}, FENCE | {"max_wait_s": 30}
    with VirtualFleet(site_text(poles, paths={"fence": fence}, defaults=TOURING)) as fleet:
        heads = domes_of(fleet)

        def longest_dwell_s(since):
            return max(rest.end - rest.start for rest in heads.rests("a", since))

        steady = fleet.start().run(40).now
        shared_s = longest_dwell_s(fleet.run(45).now - 45)
        fleet.kill("b")
        heads.died_at["b"] = killed = fleet.now
        fleet.run(3)
        assert not any(rest.end > killed + 2 for rest in heads.rests("a", steady, least_s=2))
        taken = fleet.run(20).now
        assert waits_s(heads, steady)["fence"] < 30 + 8  # b may have been about to see it
        fleet.run(65)
        assert 1.5 < longest_dwell_s(taken) < 0.6 * shared_s
        assert waits_s(heads, taken)["fence"] <= 30

        del heads.died_at["b"]
        fleet.start("b").run(110)
        assert waits_s(heads, taken)["fence"] <= 30
        assert longest_dwell_s(fleet.now - 45) == approx(shared_s, abs=0.3)


@pytest.mark.parametrize("pattern", ["depth-first", "one-way", "step"])
def test_a_sweeping_head_pauses_for_the_time_that_its_strictest_need_leaves(pattern):
    head = {"profile": "dynamixel-xl430", "height_m": 12.0, "speed_m_s": 8.0, "heading_deg": 45.0}
    head |= {"hfov_deg": 8.0, "vfov_deg": 6.0, "pattern": pattern, "dwell_s": 0.1}
    edges = [("a", "east", {"max_wait_s": 20}), ("north", "a", {"max_wait_s": 60})]
    text = site_text({"a": (0, 0)}, edges, {"east": (10, 0), "north": (0, 8)}, defaults=head)
    with VirtualFleet(text) as fleet:
        assert RoutePlanner(fleet.site, "a").lap_s({}) < 13
        steady = fleet.start().run(25).now
        state = fleet.run(42).latest("a")
        found_s = judge_of(fleet).longest_waits(points_along([(10, 0), (0, 0), (0, 8)]), steady)
        assert state["lap_s"] == approx(19) and state["waits"]["a~east"] == approx(19, abs=0.02)
        assert 17 < found_s.max() <= 19
