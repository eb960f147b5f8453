import json
import shlex
import sys
from xml.etree import ElementTree

import pytest
from pytest import approx

from sweepmesh.cli.main import main
from sweepmesh.partition.cuts.handover import Cut
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.sim.world import Network
from sweepmesh.site.load import load_site
from tests.support import ROOT, shared, sweepmesh
from tests.support.schedules import HELD_LAPS, run_needs_schedule, run_schedule
from tests.support.sites import fence, make_site

pytestmark = pytest.mark.slow

DEPOT = ROOT / "examples/depot.toml"


# The benchmark `faults` runs a thousand.
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 44, 45])
def test_a_fault_schedule_leaves_no_gap_and_ends_at_the_optimum(seed):
    outcome = run_schedule(seed)
    assert (outcome.gaps, outcome.failures, len(outcome.faults)) == (0, [], 8)
    assert outcome.worst_lap_s == approx(outcome.optimum_s, rel=0.001)
    assert outcome.worst_held_wait_laps < HELD_LAPS


@pytest.mark.parametrize(
    ("seed", "laps"),
    [
        pytest.param(160, 4, id="a camera freezes just before the broker goes down"),
        pytest.param(304, 2, id="a head stalls while the broker is down"),
    ],
)
def test_ground_waits_over_two_laps_only_while_nobody_can_know_that_it_is_free(seed, laps):
    outcome = run_schedule(seed)
    assert outcome.worst_held_wait_laps < 2 <= laps < outcome.worst_wait_laps
    assert outcome.failures == []


def test_ground_that_changes_hands_again_and_again_waits_about_two_laps():
    """Seed 844: a camera takes on both neighbours' ground, gives some back, and takes it again."""
    assert run_schedule(844).worst_held_wait_laps < HELD_LAPS


@pytest.mark.parametrize("seed", [0, 4, 8, 14])
def test_with_needs_a_fault_schedule_ends_at_the_planned_strain_and_keeps_its_promises(seed):
    outcome = run_needs_schedule(seed)
    assert (outcome.failures, outcome.strain) == ([], approx(outcome.planned_strain, rel=0.002))


@pytest.mark.parametrize("seed", [218, 664])
def test_one_way_cameras_catch_up_within_two_laps(seed):
    assert run_schedule(seed).worst_wait_laps < 2


@pytest.mark.parametrize("name", ["grid", "labs", "office", "cumberland", "manhattan", "airport"])
def test_level_needs_few_wakeups_on_real_maps(name):
    outcome = Trial(load_site(shared(f"sites/{name}.toml")), Setup(start="paper")).run()
    assert outcome.wakeups_to_1pct <= 25


def test_it_still_gets_there_with_delay_and_loss():
    setup = Setup(network=Network(latency_s=0.1, loss=0.2), start="paper")
    assert Trial(load_site(shared("sites/grid.toml")), setup).run().settled


def test_intruders_wait_up_to_a_lap_and_a_third_of_one_on_average():
    waits = Trial(fence([40]), Setup(intruders=3000)).run().intruders
    assert 38 < waits.worst_wait_s <= 40
    assert waits.mean_wait_s == approx(40 / 3, rel=0.05)  # out and back along one piece


def test_laps_that_differ_a_millionfold_are_replayed_too():
    cameras = {"slow": (0, 0, {"speed_m_s": 0.001}), "quick": (9000, 0, {"speed_m_s": 1000.0})}
    trial = Trial(make_site(cameras, [("slow", "quick")]), Setup(intruders=200))
    outcome = trial.run()
    assert len(trial.heads["slow"].sweeps) < 1000
    assert (outcome.failures, outcome.intruders.never_seen) == ([], 0)
    assert outcome.intruders.mean_wait_s == approx(outcome.worst_lap_s / 3, rel=0.2)


def test_intruders_on_uncovered_ground_are_counted_apart():
    waits = Trial(fence([40], defaults={"range_m": 10.0}), Setup(intruders=400)).run().intruders
    assert waits.never_seen == approx(200, abs=30)


@pytest.mark.usefixtures("fresh_pythons")
@pytest.mark.long
def test_the_command_repeats_itself_and_draws_a_plot(tmp_path):
    arguments = ["simulate", DEPOT, "--faults", 3, "--loss", 0.1, "--seed", 5, "--json"]
    arguments += ["--start", "paper"]
    first = sweepmesh(*arguments, "--plot", tmp_path / "laps.svg")
    assert first.stdout == sweepmesh(*arguments).stdout
    outcome = json.loads(first.stdout)
    assert outcome["worst_lap_s"] == approx(outcome["optimum_s"], rel=0.001)
    assert (outcome["gaps"], outcome["wakeups_to_1pct"] > 0) == (0, True)
    assert outcome["intruders"]["worst_wait_s"] <= outcome["worst_lap_s"]
    assert (
        ElementTree.parse(tmp_path / "laps.svg").find("{*}polyline").get("points").count(",") > 50
    )


def test_a_gap_fails_the_run_and_prints_the_command_that_replays_it(monkeypatch, capsys):
    def fail(arguments):
        monkeypatch.setattr(sys, "argv", arguments)
        with pytest.raises(SystemExit, match="1"):
            main()
        return capsys.readouterr().err.splitlines()[-2:]

    monkeypatch.setattr(Cut, "reach", lambda cut: cut.share(cut.known[-1].position))
    words, replay = fail(
        ["sweepmesh", "simulate", str(DEPOT), "--intruders", "0", "--start", "paper"]
    )
    assert "left a gap" in words
    assert fail(shlex.split(replay)) == [words, replay]


def test_only_a_proven_lap_is_called_the_optimum(tmp_path):
    site = tmp_path / "site.toml"
    ideal = (ROOT / "docs/roadmap.toml").read_text()
    for text, proven in ((ideal, True), (ideal.replace('"ideal"', '"pelco-d"'), False)):
        site.write_text(text)
        report = sweepmesh("simulate", site, "--intruders", 0, "--seconds", 0.1).stdout
        assert ("(optimum" in report, "(planned" in report) == (proven, not proven)


def test_a_network_that_loses_everything_ends_the_run():
    outcome = Trial(fence([40]), Setup(network=Network(loss=1))).run()
    assert (outcome.settled, outcome.wakeups_to_1pct, outcome.worst_lap_s) == (False, None, 80)
    assert "did not settle" in outcome.failures[0]


@pytest.mark.parametrize("bad", [("--loss", "nan"), ("--latency-ms", "-1"), ("--step", "0.1")])
def test_a_bad_flag_is_named(bad):
    result = sweepmesh("simulate", DEPOT, *bad)
    assert (result.returncode, bad[0] in result.stderr) == (2, True)
