"""Plans for two and three lost cameras."""

import csv
import io
import json
import math
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from sweepmesh.partition.trade.rebalance import Rebalancer
from sweepmesh.plan import make_plan
from sweepmesh.plan.findings.limits import find_gaps
from sweepmesh.plan.findings.loss import lose, worst_loss
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.presets import as_csv
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from sweepmesh.site.load import load_site
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.routes.route import lap_models
from tests.support import ROOT, shared
from tests.support.compounds import compound
from tests.support.pinhole import Pinhole
from tests.support.sites import make_site


def quickly_surveyed(site):
    surveyor = Surveyor(site)
    return surveyor, site.attach(surveyor.survey(site, effort=0.02))


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [lambda: load_site(ROOT / "examples/compound.toml"), lambda: compound(5, 2, 1)],
    ids=["example", "benchmark"],
)
def test_no_two_or_three_losses_uncover_ground_that_a_living_camera_sees(make):
    surveyor, site = quickly_surveyed(make())
    visibility, models = surveyor.visibility(site), lap_models(site)
    runs = [visibility.runs(np.array([spot]))[0] for spot in range(len(visibility.lengths_m))]
    paths = np.array([run.path for run in runs])
    middles_m = np.array([(run.from_m + run.to_m) / 2 for run in runs])
    sees = {
        camera.id: np.searchsorted(surveyor.sight(camera).seen.ravel(), visibility.middles_m) % 2
        for camera in site.cameras.values()
    }
    rebalancer, standing_by = Rebalancer(models), 0
    for lost in [*combinations(site.cameras, 2), *combinations(site.cameras, 3)]:
        up = {camera: model for camera, model in models.items() if camera not in lost}
        plan = Plan(site, up, rebalancer.taken_over(lost))  # trading would uncover nothing
        uncovered = np.zeros(len(runs), bool)
        for gap in find_gaps(plan, {}):
            uncovered |= (paths == gap.path) & (gap.from_m < middles_m) & (middles_m < gap.to_m)
        assert (uncovered == (sum(sees[camera] for camera in up) == 0)).all(), lost
        standing_by += bool(plan.extra)
    assert standing_by > 10


@pytest.fixture(scope="module")
def report():
    _, site = quickly_surveyed(compound(3, 1, 1))
    return make_report(site, site.survey.standby[0].between)


def test_a_standbys_looks_hold_its_extra_ground_and_count_in_its_lap(report):
    found, judge = as_json(report), Pinhole(report.plan.site.text)
    assert any(about["extra"] for about in found["cameras"].values())
    for camera, about in found["cameras"].items():
        own = [
            (p["path"], p["from_m"], p["to_m"]) for p in found["ground"] if p["camera"] == camera
        ]
        wanted = judge.on(own)
        assert wanted[judge.on(run.values() for run in about["extra"])].all()
        assert about["length_m"] == approx(sum(to_m - from_m for _, from_m, to_m in own))
        for look in about["looks"]:
            aim = look["bearing_deg"], look["elevation_deg"], look["hfov_deg"]
            wanted &= ~judge.covered(camera, *aim)
        assert not wanted.any()
        assert sum(look["dwell_s"] for look in about["looks"]) < about["lap_s"]


def test_every_output_shows_the_ground_of_standbys(report):
    plan = report.plan
    covered_m = plan.site.ground_m - plan.uncovered_m
    words = " ".join(as_text(report).split("Standbys")[1].split())
    assert all(f"{camera} (" in words for camera in plan.extra)
    layer = [feature["properties"] for feature in json.loads(as_geojson(report))["features"]]
    assert sum(f["length_m"] for f in layer if f["kind"] == "sweep") == approx(covered_m, abs=0.1)
    lines = ElementTree.fromstring(as_svg(report)).findall(".//*[@data-camera]")
    assert len(lines) == sum(f["kind"] == "sweep" for f in layer)
    rows = [row for row in csv.DictReader(io.StringIO(as_csv(report))) if row.get("look")]
    assert len(rows) == sum(f["kind"] == "look" for f in layer)


@pytest.mark.parametrize("rule", ["level", "paper"])
def test_a_further_loss_counts_the_ground_that_standbys_then_take(rule):
    poles = {f"p{n}": (40 + 80 * n, 30) for n in range(4)}
    site = make_site(poles, paths={"f": [(0, 0), (320, 0)]}, negotiation={"rule": rule})
    _, site = quickly_surveyed(site)
    plan = make_plan(site, ["p0"])
    after = {camera: make_plan(site, ["p0", camera]) for camera in plan.models}
    for camera, planned in after.items():
        assert planned.uncovered_m == 0
        assert sum(planned.laps_s.values()) == approx(2 * 320)  # at 1 m/s, out and back
        assert lose(plan, camera).laps_s == approx(planned.laps_s, rel=0.02)
    worst_s = max(planned.worst_lap_s for planned in after.values())
    assert worst_loss(plan, math.inf).plan.worst_lap_s == approx(worst_s, rel=0.02)
    plain = replace(site, survey=replace(site.survey, standby=()))
    assert make_plan(plain, ["p0", "p1"]).uncovered_m > 100


@pytest.mark.slow
def test_the_shared_case_of_two_lost_cameras():
    _, site = quickly_surveyed(load_site(shared("cases/sites/two-lost.toml")))
    assert make_plan(site, ["c1", "c5"]).uncovered_m == approx(31, abs=1)
