"""What `plan` and `simulate` answer for a site with needs."""

import csv
import io
import json
import sys
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from pytest import approx

from sweepmesh.cli.main import main
from sweepmesh.plan import make_plan
from sweepmesh.plan.findings import needs as findings
from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.presets import as_csv
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.site.load import load_site
from sweepmesh.sweep.routes.route import Route
from tests.support.sites import fence, make_site

DOME = """
format = 1
name = "lot"
[defaults]
profile = "onvif"
pattern = "tour"
height_m = 7.0
hfov_deg = 57.0
zoom = 22
resolution_px = [2560, 1440]
density_px_m = 125
range_m = 130.0
dwell_s = 1.0
[[camera]]
id = "dome"
x_m = 50.0
y_m = 40.0
[[path]]
id = "gate"
label = "Gate <1> & co"
points = [[45.0, 0.0], [55.0, 0.0]]
max_wait_s = 8
[[path]]
id = "fence"
points = [[100.0, 0.0], [100.0, 80.0], [20.0, 80.0]]
max_wait_s = 60
[[path]]
id = "lane"
points = [[0.0, 30.0], [0.0, 45.0]]
"""


def pair(need_s, **defaults):
    """Two of the paper's cameras on 40 m: each sweeps 20 m in 40 s, or alone all of it in 80 s."""
    edge = ("c0", "c1", {"max_wait_s": need_s})
    cameras = {"c0": (0, 0), "c1": (40, 0)}
    return make_site(cameras, [edge], defaults={"speed_m_s": 1.0, **defaults})


def words(report):
    return " ".join(as_text(report).split())


@pytest.fixture(scope="module")
def dome(tmp_path_factory):
    path = tmp_path_factory.mktemp("lot") / "site.toml"
    path.write_text(DOME)
    return make_report(load_site(path))


@pytest.mark.parametrize(
    ("need_s", "wait_s", "after_s", "verdict"),
    [
        (100, 95, 95, "Every need is met, even after any one camera is lost."),
        (60, 57, 80, "Every need is met, but not if the wrong camera is lost."),
        (30, 40, 80, "1 of 1 need is NOT met."),
    ],
)
def test_a_place_gets_a_wait_now_and_after_a_loss(need_s, wait_s, after_s, verdict):
    report = make_report(pair(need_s))
    found = as_json(report)
    need = found["needs"]["c0~c1"]
    assert (need["max_wait_s"], need["wait_s"], need["cover"]) == approx((need_s, wait_s, 1))
    assert need["after_loss"]["wait_s"] == approx(after_s)
    assert (need["met"], need["after_loss"]["met"]) == (wait_s < need_s, after_s < need_s)
    assert (found["worst_lap_s"], found["strain"]) == approx((wait_s, 40 / need_s))
    assert found["cameras"]["c0"]["moves_per_day"] == approx(2 * 86_400 / wait_s)
    assert verdict in words(report)
    assert as_text(report).splitlines()[2].split()[:4] == ["Place", "Needs", "Gets", "Cover"]


def test_the_python_plan_still_gives_laps_in_seconds():
    cameras = {"c0": (0, 0), "c1": (40, 0), "c2": (500, 0), "c3": (510, 0)}
    edges = [("c0", "c1", {"max_wait_s": 20}), ("c2", "c3", {"max_wait_s": 200})]
    plan = make_plan(make_site(cameras, edges, defaults={"speed_m_s": 1.0}))
    assert plan.laps_s == approx({"c0": 40, "c1": 40, "c2": 190, "c3": 190})
    assert (plan.worst_lap_s, plan.middle_lap_s, plan.lower_bound_s) == approx((190, 190, 40))
    assert (plan.bottleneck, plan.strain, plan.strain_floor) == (["c0", "c1"], 2, approx(2))


def test_a_sweeping_camera_gives_up_an_urgent_edge_altogether_if_that_lowers_the_strain():
    """With any of the gate, c1 would have to sweep its 60 m of fence every 30 s."""
    cameras = {"c0": (0, 0), "c1": (14, 0), "c2": (134, 0)}
    edges = [("c0", "c1", {"max_wait_s": 30}), ("c1", "c2", {"max_wait_s": 125})]
    site = make_site(cameras, edges, defaults={"speed_m_s": 1.0})
    plan = make_plan(site)
    assert (plan.reach_m["c0~c1", "c1"], plan.strain) == approx((0, 120 / 125), abs=0.01)
    outcome = Trial(site, Setup(intruders=50)).run()
    assert outcome.settled and all(place.met for place in outcome.needs.values())


def test_cannot_be_met_is_said_only_with_a_proof():
    proven = words(make_report(pair(30)))
    assert "cannot be met" in proven and "at least 1.33 times" in proven
    assert "10.0 s too long" in proven and "accept max_wait_s = 40" in proven
    # These heads lose time in turning, which the floor does not count.
    unproven = words(make_report(pair(40.1, profile="pelco-d")))
    assert "No plan was found" in unproven and "cannot be met" not in unproven


@pytest.mark.parametrize(("min_cover", "met"), [(0.95, False), (0.75, True)])
def test_ground_that_nobody_sees_is_forgiven_only_up_to_min_cover(min_cover, met):
    edge = ("c0", "c1", {"max_wait_s": 60, "min_cover": min_cover})
    site = make_site({"c0": (0, 0), "c1": (40, 0)}, [edge], defaults={"range_m": 15.0})
    report = make_report(site)
    need = as_json(report)["needs"]["c0~c1"]
    assert (need["cover"], need["met"]) == (approx(0.75), met)
    assert (need["after_loss"]["cover"], need["after_loss"]["met"]) == (approx(0.375), False)
    assert ("c0 stops at 15.0 m (range_m)" in words(report).split("Camera")[0]) != met


def test_with_every_camera_down_nothing_is_met():
    report = make_report(pair(60), without=["c0", "c1"])
    need = as_json(report)["needs"]["c0~c1"]
    assert (need["wait_s"], need["cover"], need["met"], need["after_loss"]) == (
        None,
        0,
        False,
        None,
    )
    assert "bring back c0, c1" in words(report)


def test_a_site_too_large_for_every_loss_does_not_claim_them_all(monkeypatch):
    monkeypatch.setattr(findings, "MOST_LOSSES", 1)
    report = make_report(pair(100))
    assert as_json(report)["needs_met_after_loss"] is None
    assert "even after" not in words(report) and "Losses tried" in words(report)


def test_the_visits_of_a_round_give_the_waits_that_are_promised(dome):
    found = as_json(dome)
    camera = found["cameras"]["dome"]
    visits, lap_s = camera["visits"], camera["lap_s"]
    assert len(visits) > len(camera["looks"]) == len({visit["look"] for visit in visits})
    assert camera["moves_per_day"] == approx(len(visits) * 86_400 / lap_s)
    (gate,) = (s.look.name for s in dome.tours["dome"] if any(w.path == "gate" for w in s.watches))
    own = [(visit["start_s"], visit["dwell_s"]) for visit in visits if visit["look"] == gate]
    own.append((own[0][0] + lap_s, 0))
    waits_s = [back_s - start_s - dwell_s for (start_s, dwell_s), (back_s, _) in pairwise(own)]
    assert max(waits_s) - 1e-6 <= found["needs"]["gate"]["wait_s"] <= min(max(waits_s) + 0.3, 8)
    assert found["needs_met"] and found["needs"]["gate"]["after_loss"]["wait_s"] is None


def test_a_camera_with_one_look_stands_still(tmp_path):
    (tmp_path / "site.toml").write_text(DOME.partition('[[path]]\nid = "fence"')[0])
    report = make_report(load_site(tmp_path / "site.toml"))
    found = as_json(report)
    assert (found["needs"]["gate"]["wait_s"], found["cameras"]["dome"]["moves_per_day"]) == (0, 0)
    assert "dome still" in words(report)


def test_a_place_with_no_wait_takes_the_longest_and_the_plan_says_so(dome):
    assert "lane: taken to need 60 s, the longest that any place asks for" in words(dome)


def test_the_list_of_presets_repeats_an_urgent_look_under_one_number(dome):
    rows = list(csv.DictReader(io.StringIO(as_csv(dome))))
    visits = as_json(dome)["cameras"]["dome"]["visits"]
    assert [row["look"] for row in rows] == [visit["look"] for visit in visits]
    assert len({(row["look"], row["preset"]) for row in rows}) == len(dome.tours["dome"])


def test_the_picture_and_the_map_layer_carry_the_answer(dome):
    texts = [text.text for text in ElementTree.fromstring(as_svg(dome)).iterfind(".//{*}text")]
    assert {"3 of 3", "needs met", "Gate <1> & co", "8 s"} <= set(texts)
    features = [feature["properties"] for feature in json.loads(as_geojson(dome))["features"]]
    (gate,) = (found for found in features if found.get("place") == "gate")
    assert gate["met"] and 0 < gate["wait_s"] <= gate["max_wait_s"] == 8


def test_a_site_with_no_needs_has_moves_and_no_table():
    report = make_report(fence([40], defaults={"speed_m_s": 1.0}))
    found = as_json(report)
    assert (found["needs"], found["needs_met"], found["strain"]) == ({}, None, None)
    assert found["cameras"]["c0"]["moves_per_day"] == approx(2 * 86_400 / 40)
    assert as_text(report).splitlines()[2].startswith("Longest lap")


def test_a_rating_gives_years_of_life():
    report = make_report(pair(100, rated_moves=2_000_000))
    moves_a_year = 365.25 * 2 * 86_400 / 95
    assert as_json(report)["cameras"]["c0"]["life_years"] == approx(2e6 / moves_a_year)
    assert " 3 years " in words(report)
    assert as_json(make_report(pair(100)))["cameras"]["c0"]["life_years"] is None


def test_a_target_lap_is_judged_on_the_real_rounds():
    target = as_json(make_report(pair(60), target_s=60))["target"]
    assert (target["met"], target["met_after_loss"], target["add"]) == (True, False, None)


@pytest.mark.parametrize(
    ("need_s", "more", "code"), [(60, [], 0), (30, [], 1), (60, ["--without", "c0"], 1)]
)
def test_check_exits_1_if_a_need_is_unmet(tmp_path, monkeypatch, capsys, need_s, more, code):
    (tmp_path / "site.toml").write_text(pair(need_s).text)
    arguments = ["plan", str(tmp_path / "site.toml"), "--check", "--json", *more]
    monkeypatch.setattr(sys, "argv", ["sweepmesh", *arguments])
    with pytest.raises(SystemExit) as ended:
        main()
        sys.exit(0)
    assert (ended.value.code or 0) == code
    assert json.loads(capsys.readouterr().out)["needs_met"] == (not code)


def test_the_simulator_times_intruders_in_each_place(dome):
    outcome = Trial(dome.plan.site, Setup(intruders=300)).run()
    assert outcome.failures == [] and outcome.strain == approx(dome.plan.strain)
    assert outcome.worst_lap_s == approx(dome.plan.worst_lap_s)
    for place, answer in dome.needs.answers.items():
        found = outcome.needs[place]
        assert found.met and 0.8 * answer.now.wait_s < found.wait_s <= answer.now.wait_s


def test_in_the_simulator_a_loss_shortens_the_rest_and_then_breaks_the_need():
    for need_s, met in ((100, True), (60, False)):
        outcome = Trial(pair(need_s), Setup(without=("c0",), intruders=100)).run()
        found = outcome.needs["c0~c1"]
        assert (found.met, outcome.failures, outcome.strain) == (met, [], approx(80 / need_s))
        assert found.promised_s == approx(max(80, 0.95 * need_s))


def test_a_promise_that_the_heads_do_not_keep_fails_the_run(monkeypatch):
    monkeypatch.setattr(Route, "waits_s", {"c0~c1": 20.0})
    (failure,) = Trial(pair(60), Setup(intruders=100)).run().failures
    assert "though the cameras promise 20.00 s" in failure


def test_the_cover_of_an_area_is_its_share_of_the_square_metres(tmp_path):
    """The dome sees 40 m, so it has half a disc of 2,513 m² out of the 5,000."""
    text = DOME.partition("[[path]]")[0].replace("130.0", "40.0").replace("= 125", "= 20")
    outline = "[[0.0, 40.0], [100.0, 40.0], [100.0, 90.0], [0.0, 90.0]]"
    text += f'[[area]]\nid = "park"\noutline = {outline}\nmax_wait_s = 60\n'
    (tmp_path / "site.toml").write_text(text)
    report = make_report(load_site(tmp_path / "site.toml"))
    (place,) = as_json(report)["needs"].values()
    assert 0.42 < place["cover"] <= 2513 / 5000 and not place["met"]
    assert "park is" in words(report)
