"""What `plan` says where someone who moves could slip through."""

import json
from xml.etree import ElementTree

from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.plan.findings.needs import provisions
from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from tests.support.compounds import TOURING
from tests.support.sites import fence, make_site
from tests.support.walkers import crossroads


def side_on(**needs):
    needs = {"max_wait_s": 30, "intruder_m_s": 2.4} | needs
    paths = {"fence": [(0, 0), (50, 0)]}
    return make_site({"a": (25, 30)}, paths=paths, defaults=TOURING, needs=needs)


def test_a_runner_is_reported_drawn_and_closed_as_advised_while_people_who_stand_are_seen():
    report = make_report(side_on(), closing=lambda done, total: None)
    found, words = as_json(report), " ".join(as_text(report).split())
    need, slips = found["needs"]["fence"], found["slips"]
    assert (need["met"], need["cover"]) == (False, 1) and need["wait_s"] <= 30
    assert 0 < need["slip_m"] == approx(sum(slip["to_m"] - slip["from_m"] for slip in slips))
    assert need["slip_m"] < 50 and "someone at 2.4 m/s is not sure to be seen" in words
    assert "NOT met: could slip by" in words
    assert len(ElementTree.fromstring(as_svg(report)).findall(".//*[@class='slip']")) > len(slips)
    kinds = [each["properties"]["kind"] for each in json.loads(as_geojson(report))["features"]]
    assert kinds.count("slip") == len(slips)
    closing = {t["key"]: t["values"]["fence"] for t in found["closing_slips"] if t["closes"]}
    assert set(closing) == {"intruder_m_s", "density_px_m"}
    for key, value in closing.items():
        assert f"{key} = {value:g}" in words
        assert provisions(make_plan(side_on(**{key: value})))["fence"].met


def test_a_sweep_promises_nothing_and_says_so():
    report = make_report(fence([20], needs={"max_wait_s": 60, "intruder_m_s": 0.1}))
    (need,) = as_json(report)["needs"].values()
    assert (need["met"], need["slip_m"]) == (False, approx(20))
    assert 'give c0, c1 pattern = "tour"' in " ".join(as_text(report).split())


def test_a_sweeping_camera_leaves_such_ground_to_one_that_tours():
    poles = {"dome": (-40, 8), "near": (15, 6, {"pattern": "depth-first", "profile": "ideal"})}
    dome = {key: value for key, value in TOURING.items() if key not in ("zoom", "density_px_m")}
    needs = {"max_wait_s": 90, "intruder_m_s": 1}
    site = make_site(poles, paths={"fence": [(0, 0), (30, 0)]}, defaults=dome, needs=needs)
    assert provisions(make_plan(site))["fence"].met
    assert provisions(make_plan(site, ["dome"]))["fence"].slips


def test_every_spot_stays_covered_whichever_cameras_are_lost():
    site, standing = crossroads(), crossroads(intruder_m_s=0)
    for lost in (["a"], ["b"], ["a", "b"], ["b", "c"]):
        assert make_plan(site, lost).uncovered_m == approx(make_plan(standing, lost).uncovered_m)
