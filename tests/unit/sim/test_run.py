"""The simulator as a program calls it."""

import csv
import json
import math
import random
from dataclasses import asdict

import pytest
from click.testing import CliRunner

from sweepmesh.cli.commands.simulate import command
from sweepmesh.errors import InputError
from sweepmesh.sim.run import simulate
from tests.support.sites import fence

SITE = fence([10, 14, 9])


def test_it_gives_what_the_command_gives(tmp_path):
    (path := tmp_path / "site.toml").write_text(SITE.text)
    flags = ["--faults=2", "--loss=0.1", "--seed=3", "--without=c1", "--evader=1", "--json"]
    done = CliRunner().invoke(command, [str(path), *flags, "--trace", str(tmp_path / "t.csv")])
    run = asdict(simulate(SITE, faults=2, loss=0.1, seed=3, without=["c1"], evader_m_s=1))
    rows = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert run.pop("trace") == [{k: float(v) if v else None for k, v in r.items()} for r in rows]
    said = {"format": 1, "rule": "level", "seed": 3} | json.loads(json.dumps(run))
    assert json.loads(done.stdout) == said


def test_the_papers_update_as_a_function_gives_the_papers_very_run():
    def algorithm_2(cut):
        return cut.alpha - cut.step * cut.length_m * (cut.mine_m - cut.theirs_m)

    keys = {"step": 0.001, "start": "paper", "intruders": 0}
    assert simulate(SITE, rule=algorithm_2, **keys) == simulate(SITE, rule="paper", **keys)


def test_a_wild_rule_leaves_no_gap_and_an_idle_one_fails_to_settle():
    rng, seen = random.Random(1), set()

    def wild(cut):
        seen.add((cut.camera, cut.neighbour, cut.strip, cut.length_m, cut.low, cut.high))
        return rng.uniform(-5, 5)

    run = simulate(SITE, rule=wild, loss=0.2, seconds=20, intruders=0)
    assert run.gaps == 0 and not run.settled and len(run.trace) > 50
    assert ("c2", "c1", "c1~c2", 14, 0, 1) in seen
    (failure,) = simulate(SITE, rule=lambda cut: cut.alpha, intruders=0).failures
    assert "did not settle" in failure


@pytest.mark.parametrize(
    "wrong",
    [
        *({"rule": rule} for rule in ("best", lambda cut: None, lambda cut: math.nan)),
        *({"loss": 2}, {"loss": "0"}, {"faults": 1.5}, {"seconds": math.nan}, {"step": 0.1}),
        *({"start": "end"}, {"without": list(SITE.cameras)}),
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(InputError) as caught:
        simulate(SITE, **wrong)
    assert [caught.value.source] == list(wrong)
