"""The simulator runs the standby keepers' own code, and its check notices when that is broken."""

import json

import pytest
from pytest import approx

from sweepmesh.partition import standby
from sweepmesh.plan import make_plan
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.site.load import load_site
from sweepmesh.survey import with_survey
from tests.support import sweepmesh

# Four quick cameras, each of which sees all of one path.
SITE = 'format = 1\nname = "row"\n[defaults]\nrange_m = 200.0\nspeed_m_s = 20.0\n'
SITE += "".join(f'[[camera]]\nid = "c{n}"\nx_m = {30 * n}.0\ny_m = 10.0\n' for n in range(4))
SITE += '[[path]]\nid = "fence"\npoints = [[0.0, 0.0], [90.0, 0.0]]\n'


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("row") / "site.toml"
    path.write_text(SITE)
    return path


@pytest.fixture(scope="module")
def site(site_file):
    return with_survey(load_site(site_file))


@pytest.fixture(scope="module")
def pair(site):
    """The two ends of a strip that has standbys."""
    return max(site.survey.standby, key=lambda run: run.run.length_m).between


def test_with_three_cameras_killed_the_last_covers_everything(site_file):
    lost = [word for camera in ("c0", "c1", "c2") for word in ("--without", camera)]
    outcome = json.loads(sweepmesh("simulate", site_file, *lost, "--json").stdout)
    assert list(outcome["extra_m"]) == ["c3"]
    assert outcome["worst_lap_s"] == approx(2 * 90 / 20) == outcome["optimum_s"]
    assert (outcome["intruders"]["never_seen"], outcome["failures"]) == (0, [])
    assert outcome["intruders"]["worst_wait_s"] == approx(9, abs=0.6)


def test_a_fleet_ends_with_the_extra_ground_that_the_plan_gives(site, pair):
    outcome = Trial(site, Setup(without=pair, intruders=100)).run()
    planned = {c: model.extra_m for c, model in make_plan(site, pair).models.items()}
    assert outcome.extra_m == approx({c: metres for c, metres in planned.items() if metres})
    assert outcome.extra_m and (outcome.intruders.never_seen, outcome.failures) == (0, [])


def test_a_standby_that_takes_nothing_fails_the_run(site, pair, monkeypatch):
    monkeypatch.setattr(standby, "TAKE_S", 1e9)
    failures = Trial(site, Setup(without=pair)).run().failures
    assert any("No standby took over" in words for words in failures)


def lose_and_return(site, pair, back_as):
    world = Trial(site, Setup(live_heads=True)).world
    world.run(5)
    for camera in pair:
        world.stop(camera, will=False)
    world.run(5)
    assert not world.standby_check.neglected_m()
    world.run(10)
    world.start(pair[0])
    world.set_reason(pair[0], back_as)
    world.run(15)
    return world


@pytest.mark.parametrize("back_as", [None, "fault"])
def test_ground_goes_back_only_to_a_keeper_that_patrols(site, pair, back_as):
    world = lose_and_return(site, pair, back_as)
    assert (world.gaps, world.standby_check.neglected_m()) == (0, {})
    assert any(unit.extra for unit in world.units.values()) == bool(back_as)


def test_giving_ground_back_to_nobody_is_a_gap(site, pair):
    world = lose_and_return(site, pair, "fault")
    keeper = next(unit for unit in world.units.values() if unit.extra)
    keeper.standby.extra = []
    world.run(1.5)
    assert world.gaps and world.first_gap.edge == "~".join(sorted(pair))


@pytest.mark.parametrize(
    ("cameras", "words"), [(["c9"], "has no camera"), (["c0", "c1", "c2", "c3"], "every camera")]
)
def test_cameras_that_cannot_be_killed_are_refused(site_file, cameras, words):
    result = sweepmesh("simulate", site_file, *(f"--without={camera}" for camera in cameras))
    assert (result.returncode, words in result.stderr) == (2, True)
