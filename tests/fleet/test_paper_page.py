"""docs/paper.md: its commands give the stated figures, and the tests that it names exist."""

import csv
import json
import re
import shutil

from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.site.load import load_site
from tests.fleet.test_manual import blocks, commands
from tests.support import ROOT, sweepmesh

PAGE, ROADMAP = ROOT / "docs/paper.md", ROOT / "docs/roadmap.toml"
LENGTHS_M = [44, 44, 44, 54, 54]


def test_every_named_test_exists():
    (source,) = re.findall(r"\]\(\.\./(tests/[^)]*)\)", PAGE.read_text())
    named = set(re.findall(r"`(test_\w+)`", PAGE.read_text()))
    assert len(named) >= 6
    assert named <= set(re.findall(r"^def (\w+)", (ROOT / source).read_text(), re.MULTILINE))


def test_the_commands_give_the_answer_worked_out_by_hand(tmp_path):
    assert f"L = {tuple(LENGTHS_M)}" in PAGE.read_text()
    (tmp_path / "docs").mkdir()
    shutil.copy(ROADMAP, tmp_path / "docs")
    results = [sweepmesh(*line, cwd=tmp_path) for line in commands("".join(blocks(PAGE, "sh")))]
    assert [result.returncode for result in results] == [0, 0, 0]
    plan = json.loads(results[0].stdout)
    assert [camera["length_m"] for camera in plan["cameras"].values()] == approx(LENGTHS_M)
    assert (plan["worst_lap_s"], plan["lower_bound_s"]) == approx((108, 108))
    assert plan["bottleneck"] == ["v4", "v5"]
    assert 'data-camera="v5"' in (tmp_path / "figure1.svg").read_text()
    for name in ("paper.csv", "level.csv"):
        first, *_, last = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert {float(cell) for key, cell in first.items() if key.startswith("alpha")} == {0}
        assert float(last["worst_lap_s"]) == approx(108, rel=1e-3)
        tail = [float(last[key]) for key in ("alpha:v3~v4:v3", "alpha:v4~v5:v4")]
        assert tail == approx([0.2, 0.1], abs=2e-3)


def test_without_the_bound_every_camera_has_48_m(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(re.sub("(?m)^max_reach_m.*", "", ROADMAP.read_text()))
    assert list(make_plan(load_site(site)).laps_s.values()) == approx([2 * 48] * 5)
