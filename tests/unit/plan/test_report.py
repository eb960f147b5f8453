import random

import pytest
from pytest import approx

from sweepmesh.errors import InputError
from sweepmesh.plan import make_plan
from sweepmesh.plan.advice.target import judge
from sweepmesh.plan.findings.loss import lose, widest_loss, worst_loss
from sweepmesh.plan.optimum import plan_with
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from sweepmesh.site.load import load_site
from tests.support import shared
from tests.support.optimum import graph_models, grid_edges
from tests.support.sites import fence, make_site, random_site

PAIR = {"a": (0, 0), "b": (100, 0)}
HALF_TURN = "pimoroni-hat"  # pans 90 degrees each way
LEVEL_HEAD = "sony-evi-d100"  # tilts 25 degrees each way


@pytest.mark.parametrize(
    ("name", "optimum_s", "middle_s"),
    [
        ("grid", 18.2400, 22.8000),
        ("labs", 11.4125, 16.3052),
        ("office", 6.2565, 12.3036),
        ("cumberland", 16.6764, 26.0910),
        ("manhattan", 483.9234, 711.4592),
        ("harvard", 131.5270, 200.0917),
        ("monaco", 146.0118, 173.5112),
        ("airport", 40.6614, 70.6587),
        ("geodanet", 332.3341, 685.5238),
        ("aguascalientes", 327.0756, 497.7468),
    ],
)
def test_real_sites_have_their_known_optimum(name, optimum_s, middle_s):
    plan = make_plan(load_site(shared(f"sites/{name}.toml")))
    found = plan.worst_lap_s, plan.lower_bound_s, plan.middle_lap_s, plan.uncovered_m
    assert found == approx((optimum_s, optimum_s, middle_s, 0), abs=1e-4)
    assert worst_loss(plan).proven


def test_a_faster_camera_takes_more():
    plan = make_plan(make_site(PAIR | {"b": (100, 0, {"speed_m_s": 3})}, [("a", "b")]))
    assert plan.reach_m == approx({("a~b", "a"): 25, ("a~b", "b"): 75})
    assert (plan.worst_lap_s, plan.middle_lap_s) == approx((50, 100))


def test_limits_that_do_not_meet_leave_a_gap_with_both_causes():
    cameras = PAIR | {"a": (0, 0, {"range_m": 30})}
    report = make_report(make_site(cameras, [("b", "a", {"max_reach_m": [45, 90]})]))
    found = as_json(report)
    assert found["edges"][0]["reach_m"] == [45, 30]
    why = {"b": "max_reach", "a": "range"}
    assert found["uncovered"] == [{"edge": "a~b", "from_m": 45, "to_m": 70, "why": why}]
    assert (found["uncovered_m"], found["middle_lap_s"]) == (25, 90)
    assert "b stops at 45.0 m (max_reach_m); a stops at 30.0 m (range_m)" in as_text(report)


def test_points_spare_cameras_and_separate_pieces():
    cameras = PAIR | {"spare": (0, 50), "far": (500, 0)}
    points = {"p": (500, 70), "q": (500, 80)}
    report = make_report(make_site(cameras, [("a", "b"), ("far", "p"), ("p", "q")], points))
    assert report.plan.laps_s == approx({"a": 100, "b": 100, "spare": 0, "far": 140})
    assert report.plan.bottleneck == ["far"]
    assert [gap.why for gap in report.gaps] == [{"p": "point", "q": "point"}]
    assert report.widest_loss == ("far", 80)
    assert "having no edge" in as_text(report)


def test_blind_ground_is_uncovered_and_does_not_move_the_cut():
    site = make_site(PAIR, [("a", "b")], defaults={"profile": LEVEL_HEAD, "heading_deg": 0})
    report = make_report(site)
    blind_m = report.plan.spans["a~b", "a"].blind_m
    assert blind_m > 1
    assert report.plan.reach_m["a~b", "a"] == approx(50)
    assert report.plan.uncovered_m == approx(2 * blind_m)
    assert sorted(end for gap in report.gaps for end in gap.why) == ["a", "b"]
    assert {cause for gap in report.gaps for cause in gap.why.values()} == {"blind"}


def test_a_hill_too_steep_for_the_tilt_is_named():
    site = make_site(
        {"a": (0, 0, {"profile": LEVEL_HEAD})},
        [("a", "top", {"via": [[0, 20, 0]]})],
        {"top": (0, 40, {"z_m": 200})},
    )
    assert make_report(site).gaps[0].why == {"a": "tilt", "top": "point"}


def test_optics_set_the_range():
    # 1,000 pixels over a right angle give 10 px/m at 50 m; the lens is 30 m up.
    optics = {"resolution_px": [1000, 800], "hfov_deg": 90, "density_px_m": 10, "height_m": 30}
    report = make_report(make_site(PAIR | {"a": (0, 0, optics)}, [("a", "b")]))
    assert as_json(report)["cameras"]["a"]["range_m"] == approx(40)
    assert as_json(report)["edges"][0]["limited_by"] == ["optics", None]
    assert "optics: 40.0 m   optics" in as_text(report)


def test_neighbours_take_over_from_cameras_that_are_down():
    site = fence([10, 20, 30])
    assert make_plan(site, ["c1"]).laps_s == approx({"c0": 20, "c2": 50, "c3": 50})
    report = make_report(site, ["c1", "c2", "c1"])
    assert [(gap.length_m, gap.why) for gap in report.gaps] == [(20, {"c1": "down", "c2": "down"})]
    with pytest.raises(InputError, match="Closest match: c1"):
        make_plan(site, ["C1"])


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_and_widest_losses_match_planning_every_loss(seed):
    plan = make_plan(random_site(seed, 6 + 4 * seed))
    after = [lose(plan, camera) for camera in plan.models]
    loss = worst_loss(plan)
    assert loss.proven
    assert loss.plan.worst_lap_s == approx(max(other.worst_lap_s for other in after))
    assert widest_loss(plan)[1] == approx(max(other.uncovered_m for other in after))


def test_a_search_cut_short_gives_honest_bounds():
    rng = random.Random(1)
    plan = plan_with(fence([1]), graph_models(grid_edges(8, lambda: rng.uniform(30, 40))))
    true_s = max(lose(plan, camera).worst_lap_s for camera in plan.models)
    assert worst_loss(plan).plan.worst_lap_s == approx(true_s)
    loss = worst_loss(plan, effort=100)
    assert not loss.proven
    assert loss.plan.worst_lap_s <= true_s * (1 + 1e-9) < loss.upper_bound_s
    targets_s = (true_s * 0.999 - 5, (true_s + loss.upper_bound_s) / 2, loss.upper_bound_s)
    assert [judge(plan, loss, t).met_after_loss for t in targets_s] == [False, None, True]


@pytest.mark.parametrize("mount", [{}, {"upside_down": True}, {"pan_sign": -1, "heading_deg": 20}])
def test_the_suggested_heading_brings_hidden_edges_into_travel(mount):
    def site(**keys):
        camera = {"a": (0, 0, {"profile": HALF_TURN, **mount, **keys})}
        return make_site(camera, [("a", "s"), ("a", "w")], {"s": (0, -40), "w": (-40, 0)})

    report = make_report(site())
    assert report.gaps[0].why["a"] == "pan"
    found = as_json(report)["headings"]
    assert found["heading_deg"] == {"a": approx(225, abs=1)}
    turned = make_report(site(heading_deg=found["heading_deg"]["a"]))
    assert turned.plan.uncovered_m == approx(found["uncovered_m"])
    assert turned.plan.uncovered_m < report.plan.uncovered_m - 30
    assert turned.headings is None


def test_a_heading_favours_the_edge_that_nobody_else_sees():
    cameras = {"a": (0, 0, {"profile": "pwm-sg90"}), "b": (0, 100)}  # 170 degrees of pan
    report = make_report(make_site(cameras, [("a", "b"), ("a", "p")], {"p": (0, -20)}))
    assert [turn.heading_deg for turn in report.headings.turns] == [approx(180, abs=1)]
    assert report.headings.plan.uncovered_m == 0


def test_a_target_that_is_met_asks_for_nothing():
    found = as_json(make_report(fence([10, 10]), target_s=40))["target"]
    assert found == {"lap_s": 40, "met": True, "met_after_loss": True, "add": None}


@pytest.mark.parametrize(("target_s", "met"), [(80, False), (120, True)])
def test_the_suggested_camera_does_what_is_promised_once_it_is_in_the_site(target_s, met):
    target = as_json(make_report(fence([10, 100, 10]), target_s=target_s))["target"]
    assert (target["met"], target["met_after_loss"]) == (met, False)
    added = target["add"]
    assert (added["edge"], added["x_m"], added["y_m"]) == ("c1~c2", 60, 0)
    built = make_report(fence([10, 50, 50, 10]), target_s=target_s)
    assert added["worst_lap_s"] == approx(built.plan.worst_lap_s)
    assert added["worst_loss"]["worst_lap_s"] == approx(built.worst_loss.plan.worst_lap_s)
    assert (added["met"], added["met_after_loss"]) == (True, met)


def test_a_point_may_be_the_best_place():
    site = make_site({"a": (0, 0)}, [("a", "p"), ("p", "q")], {"p": (100, 0), "q": (100, 1)})
    report = make_report(site, target_s=1)
    assert report.target.places_tried == 4
    # On the edge the lap would be 100 s, and at the point 101 s, for the metre beyond it.
    assert report.addition.plan.worst_lap_s == approx(100)
    star = make_site({"a": (-50, 0), "b": (50, 0)}, [("a", "hub"), ("b", "hub")], {"hub": (0, 0)})
    added = as_json(make_report(star, target_s=70))["target"]["add"]
    assert (added["point"], added["worst_lap_s"]) == ("hub", approx(200 / 3))


def test_two_equal_bottlenecks_need_more_than_one_camera():
    report = make_report(fence([100, 1, 1, 1, 100]), target_s=50)
    assert (report.addition.place.path, report.addition.place.along_m) == ("c0~c1", 50)
    assert "one is not enough" in as_text(report)


def test_a_camera_that_would_only_lengthen_the_lap_is_not_suggested():
    report = make_report(fence([1000], defaults={"range_m": 10}), target_s=5)
    assert report.addition is None
    assert "helps in none of 3 places" in as_text(report)


def test_a_met_target_does_not_hide_uncovered_ground():
    report = make_report(fence([100], defaults={"range_m": 10}), target_s=30)
    assert "Every camera up: met, but 80.0 m is never seen" in as_text(report)
    assert "met; without c0 the longest lap is 20.00 s, but 90.0 m is never seen" in as_text(report)


def test_each_answer_to_a_target_names_the_unseen_ground_of_its_own_camera():
    """Losing a doubles b's lap and uncovers nothing more. Losing c uncovers its spur."""
    cameras = {"a": (0, 0), "b": (100, 0), "c": (0, 500, {"range_m": 20})}
    site = make_site(cameras, ["ab", "cp"], {"p": (30, 500)})
    lines = as_text(make_report(site, target_s=60)).split("Target")[1].splitlines()
    assert [" ".join(line.split()) for line in lines[1:4]] == [
        "Every camera up: NOT met, and 10.0 m is never seen; the longest lap is 100.0 s.",
        "Any one lost: NOT met; without a the longest lap is 200.0 s, and 10.0 m is never seen.",
        "Without c, 30.0 m is never seen.",
    ]
