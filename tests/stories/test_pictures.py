"""Domes that are knocked, sprayed, fogged and blocked, judged at their shafts."""

import json
import math
import re
import stat
from itertools import pairwise

import pytest

from sweepmesh.console import metrics
from sweepmesh.console.health.troubles import find_troubles
from sweepmesh.console.new_aim import turned_keys
from sweepmesh.console.text import report
from sweepmesh.heads.base import HeadError
from sweepmesh.node.own_state import complete
from sweepmesh.partition.standby import RETURN_S
from tests.support.virtual.console import status_of, watching
from tests.support.virtual.two_domes import ALARM_S, GARDEN, NIGHT, TwoDomes, fence_text


def metres(runs):
    return sum(run[2] - run[1] for run in runs)


def test_a_lorry_costs_one_look_and_only_once_it_has_stayed():
    with TwoDomes(fence_text()) as fleet:
        fleet.learn()
        assert fleet.said_since(0) == {"unchecked", "learning", "good"}
        looks = list(fleet.processes["west"].agent.route.looks.values())
        assert len(looks) > 1
        lorry = [(looks[0].bearing_deg - 20, looks[0].bearing_deg + 14)]
        start, fleet.lens.conditions.blocked = fleet.now, lorry
        fleet.run(ALARM_S - 1).lens.conditions.clear()
        assert fleet.run(10).said_since(start) == {"good"}

        fleet.lens.conditions.blocked = lorry
        assert fleet.until("blind") >= ALARM_S
        declined = fleet.latest("west")["declined"]
        assert metres(declined) == pytest.approx(metres(looks[0].runs))
        assert fleet.seconds_until(lambda: fleet.latest("east")["extra"]) < 1
        assert fleet.waits_s("east", declined).max() <= fleet.latest("east")["lap_s"]
        assert fleet.waits_s("west").min() <= fleet.latest("west")["lap_s"]
        status = status_of(fleet)
        assert (status["health"], status["unwatched_m"]) == ("degraded", 0)
        assert status["cameras"]["west"]["picture"] == "blind"
        assert status["problems"][0].startswith("west is blind. Its view to the south")
        assert "The picture is unchecked at east. This camera offers no" in "".join(report(status))

        fleet.lens.conditions.clear()
        assert fleet.until("good") <= fleet.latest("west")["lap_s"] + 1
        assert not fleet.run(RETURN_S + 2).latest("east")["extra"]
        assert status_of(fleet)["health"] == "ok"


def test_in_fog_all_keep_patrolling_and_the_ground_is_unwatched_for_that_reason():
    with TwoDomes(fence_text("[needs]\nmax_wait_s = 15\n"), "west", "east") as fleet:
        fleet.learn()
        for lens in fleet.lenses.values():
            lens.conditions.fogged = True
        fleet.wait_for(lambda: all(metres(fleet.latest(c)["declined"]) > 39 for c in fleet.lenses))
        assert fleet.waits_s("west").max() <= fleet.latest("west")["lap_s"]
        with watching(fleet) as console:
            status, scraped = fleet.run(1.5) and console.summary(), metrics.render(console)
            troubles = find_troubles(console, console.verdict(), fleet.now)
        assert re.search(r'camera_blind\{.*"west"\} 1', scraped)
        assert [(found.cause, found.covering) for found in troubles] == [("blind", set())] * 2
        assert (status["health"], status["unwatched_m"]) == ("unwatched", pytest.approx(40))
        assert status["problems"][0].endswith("still patrol it are blind there.")
        assert "west is blind. Its picture is fogged." in status["problems"]
        assert {gap["why"] for gap in status["uncovered"]} <= {
            "east and west are blind",
            "west and east are blind",
        }
        assert status["unseen_s"] > 20 and status["needs"]["fence"]["met"] is False

        for lens in fleet.lenses.values():
            lens.conditions.clear()
        fleet.until("good", "west", "east")
        assert status_of(fleet.run(25))["health"] == "ok"


def test_paint_is_never_learnt_through_a_restart_or_a_new_period():
    with TwoDomes(fence_text(NIGHT)) as fleet:
        fleet.learn().stop("west")
        learnt, folder = fleet.files(), fleet.state_dir("west") / "west~pictures"
        assert {stat.S_IMODE(p.stat().st_mode) for p in folder.iterdir()} == {0o600}
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700

        start, fleet.lens.conditions.sprayed = fleet.now, True
        fleet.launch("west")
        fleet.wait_for(lambda: metres(fleet.latest("west")["declined"]) > 39)
        assert "learning" not in fleet.said_since(start)
        reference, latest = fleet.kept("reference"), fleet.kept("latest")
        assert reference[:2] == latest[:2] == b"\xff\xd8" and len(latest) < len(reference)
        fleet.kill("west")
        start = fleet.now
        fleet.launch("west")
        fleet.run(3).command("west", "period", period="night")
        assert fleet.run(25).latest("west")["period"] == "night"
        assert fleet.said_since(start) == {"blind"} and fleet.files() == learnt

        fleet.lens.conditions.clear()
        fleet.until("learning")
        fleet.until("good")
        assert len(fleet.files()) == 2 * len(learnt)


def test_a_knocked_dome_goes_out_reports_its_turn_and_takes_a_new_aim():
    with TwoDomes(fence_text(GARDEN)) as fleet:
        fleet.learn().lens.conditions.knock_deg = (6, -2)
        fleet.until("moved")
        assert fleet.latest("west")["reason"] == "moved"
        turn_deg = fleet.wait_for(lambda: fleet.latest("west")["turn_deg"])
        assert turn_deg == pytest.approx([6, -2], abs=0.3)
        assert fleet.waits_s("east").max() <= fleet.latest("east")["lap_s"]
        status = status_of(fleet)
        assert (status["health"], status["cameras"]["west"]["status"]) == ("degraded", "out")
        assert len(status["problems"]) == 1
        assert "west has been moved. It has turned 6.0° to the right and" in status["problems"][0]

        assert "privacy zone" in fleet.command("west", "snapshot")["detail"]
        assert "privacy zone" in fleet.kept("latest")
        assert fleet.command("west", "fine")["outcome"] == "refused"

        keys = turned_keys(fleet.site.cameras["west"], *turn_deg)
        fleet.push(fence_text(GARDEN, west=keys)).until("good")
        assert fleet.run(ALARM_S + 10).latest("west")["picture"] == "good"
        assert fleet.latest("west")["status"] == "sweeping"


def test_a_held_dome_judges_nothing_and_a_new_view_can_be_called_fine():
    with TwoDomes(fence_text()) as fleet:
        fleet.learn().command("west", "hold", for_s=30)
        count, fleet.lens.conditions.knock_deg = len(fleet.lens.taken), (3, 0)
        assert fleet.run(28).latest("west")["picture"] == "good"
        assert len(fleet.lens.taken) == count
        fleet.until("moved")
        fleet.lens.conditions.clear()
        fleet.until("good")

        fleet.lens.conditions.knock_deg = (3, 0)
        fleet.until("moved")
        assert "as fine" in fleet.command("west", "fine")["detail"]
        fleet.until("good")
        start = fleet.now
        assert fleet.run(ALARM_S + 10).said_since(start, "status") == {"sweeping"}


@pytest.mark.parametrize(("takes_s", "in_time"), [(2.0, True), (4.0, False)])
def test_the_head_waits_for_a_slow_snapshot_and_the_promise_counts_it(takes_s, in_time):
    with TwoDomes(fence_text(check="[pictures]\ncheck = true\n")) as fleet:
        fleet.lens.takes_s = takes_s
        fleet.start().run(45)
        state, shafts = fleet.latest("west"), fleet.shafts["west"]
        assert ("snapshot_s" in state["picture_detail"]) != in_time
        assert (state["slowdown"] == 1) == in_time
        for _, came_at, pose in fleet.lens.taken[1:-1]:
            assert shafts.pose(came_at) == pytest.approx(tuple(pose))
        if in_time:
            assert fleet.waits_s("west", [("fence", 21, 40)]).max() <= state["lap_s"] - takes_s
        times = [at for at, _ in fleet.timed_states("west")]
        assert max(b - a for a, b in pairwise(times)) < 1.2


def test_each_look_is_checked_once_a_minute_but_not_at_every_visit():
    with TwoDomes(fence_text(check="[pictures]\ncheck = true\nlearn_s = 0\n")) as fleet:
        start = fleet.learn().run(10).now
        taken = [(at, pose) for at, _, pose in fleet.run(100).lens.taken if at > start]
        for pose in {visit.pose for visit in fleet.processes["west"].agent.route.visits}:
            times = [at for at, found in taken if math.dist(found, pose) < 0.01]
            assert 2 <= len(times) <= 4
            assert max(b - a for a, b in pairwise([start, *times, fleet.now])) < 60


def test_beside_an_old_node_a_blind_dome_goes_out_since_that_knows_no_declining(monkeypatch):
    def as_released(state, node, *rest):
        state = complete(state, node, *rest)
        if node.camera_id == "east":
            state.moves = state.result = state.picture = None
        return state

    monkeypatch.setattr("sweepmesh.node.agent.complete", as_released)
    with TwoDomes(fence_text()) as fleet:
        fleet.learn().lens.conditions.frozen = True
        fleet.wait_for(lambda: fleet.latest("west")["reason"] == "blind")
        assert fleet.latest("west")["detail"] == "Its picture is frozen."
        assert fleet.run(1).latest("east")["edges"][0]["reach_m"] == pytest.approx(40)
        assert status_of(fleet)["cameras"]["east"]["picture"] == "unchecked"
        fleet.lens.conditions.clear()
        fleet.wait_for(lambda: fleet.latest("west")["status"] == "sweeping", 10)


def test_a_node_without_the_extra_says_so_and_patrols(monkeypatch):
    def missing(name):
        raise ModuleNotFoundError(name="numpy")

    monkeypatch.setattr("sweepmesh.node.pictures.checker.import_module", missing)
    with TwoDomes(fence_text()) as fleet:
        state = fleet.start().run(10).latest("west")
        assert (state["status"], state["picture"]) == ("sweeping", "unchecked")
        assert "Install sweepmesh[pictures]" in state["picture_detail"]


def test_a_picture_that_breaks_the_arithmetic_does_not_end_the_patrol(monkeypatch):
    monkeypatch.setattr("sweepmesh.node.pictures.memory.check", lambda *_: 1 / 0)
    with TwoDomes(fence_text()) as fleet:
        state = fleet.start().run(10).latest("west")
        assert (state["status"], state["picture"]) == ("sweeping", "unchecked")


def refuse():
    raise HeadError("No reply from the camera at 127.0.0.1:1.")


@pytest.mark.parametrize(("instead", "takes_s"), [(refuse, 10), (lambda: b"\xff\xd8junk", 0.1)])
def test_bad_snapshots_cost_only_the_check(instead, takes_s):
    with TwoDomes(fence_text()) as fleet:
        fleet.lens.instead, fleet.lens.takes_s = instead, takes_s
        state = fleet.start().run(110).latest("west")
        assert (state["picture"], state["slowdown"], state["declined"]) == ("unchecked", 1, [])
        assert state["picture_detail"] and "127.0.0.1" not in json.dumps(state)
        assert len(fleet.lens.taken) < 10
        fleet.lens.instead, fleet.lens.takes_s = None, 0.1
        fleet.until("learning")
