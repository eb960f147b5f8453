"""The promise for someone who moves, judged by the evader at the emulated shafts."""

import numpy as np
import pytest

from sweepmesh.console.alerts.announcer import Began
from sweepmesh.console.alerts.guard_words import tell_began
from sweepmesh.console.health.troubles import find_troubles
from sweepmesh.sim.evader.field import Field
from sweepmesh.sim.evader.hiding import longest_hiding
from tests.support.compounds import TOURING
from tests.support.domes import Domes
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of, watching

NEEDS = {"max_wait_s": 25, "intruder_m_s": 0.7}
# `near` has so little zoom to spare that its looks are narrow beside a walker's reach.
POLES = {"a": (20, 45), "b": (50, 45), "near": (35, -12)}
TEXT = site_text(POLES, paths={"fence": [(0, 0), (70, 0)]}, defaults=TOURING, needs=NEEDS)


@pytest.fixture(autouse=True)
def coarse_samples(monkeypatch):
    monkeypatch.setattr("tests.support.domes.SAMPLE_S", 0.05)


def evasion_s(fleet, heads, seconds):
    """Over the next so many seconds."""
    start, field = fleet.now, Field(fleet.site, list(fleet.site.places.values()))
    heads.pinhole.points = field.points
    fleet.run(seconds)
    rests = [(rest, camera) for camera in POLES for rest in heads.rests(camera, start)]

    def in_view(from_s, to_s):
        held = [(r, c) for r, c in rests if r.start <= start + to_s and r.end >= start + from_s]
        nothing = np.zeros(len(field.points), bool)
        return np.any([nothing, *(heads.covered(camera, rest) for rest, camera in held)], axis=0)

    from_s, to_s, _ = longest_hiding(field, NEEDS["intruder_m_s"], in_view, seconds)
    return to_s - from_s


def test_it_holds_through_a_takeover_and_status_says_where_it_stops_holding():
    with VirtualFleet(TEXT) as fleet:
        heads = Domes(TEXT, fleet.shafts, fleet.clock)
        fleet.start().run(35)
        assert evasion_s(fleet, heads, 50) <= 25
        assert status_of(fleet)["needs"]["fence"]["met"] is True

        fleet.kill("a")
        heads.died_at["a"] = fleet.now
        fleet.run(30)
        assert 3 < evasion_s(fleet, heads, 50) <= 25
        assert status_of(fleet)["needs"]["fence"]["met"] is True

        fleet.kill("b")
        status = status_of(fleet.run(45))
        need = status["needs"]["fence"]
        assert (need["met"], need["why"]) == (False, "someone could slip through")
        assert need["cover"] == 1 and need["wait_s"] <= 25 and status["health"] == "degraded"
        assert 0 < sum(slip["to_m"] - slip["from_m"] for slip in need["slips"]) < 70
        assert any("someone at 0.7 m/s" in words for words in status["problems"])
        with watching(fleet) as console:
            fleet.run(10)
            troubles = find_troubles(console, console.verdict(), console.clock())
            began = [Began(trouble, False) for trouble in troubles]
            assert "could get through fence unseen" in tell_began(console, began).body


def test_a_head_that_outwaits_a_margin_says_so_though_the_wait_is_kept():
    needs = {"max_wait_s": 40, "intruder_m_s": 1.0}
    text = site_text({"a": (25, 30)}, paths={"p": [(0, 0), (50, 0)]}, defaults=TOURING, needs=needs)
    with VirtualFleet(text) as fleet:
        assert not fleet.start().run(40).latest("a")["slips"]
        fleet.shafts["a"].speed_share = 0.12
        states = [fleet.run(1).latest("a") for _ in range(60)]
        assert any(state["slips"] and 0 < state["waited"]["p"] < 40 for state in states)
