import re
from dataclasses import replace
from itertools import product

import pytest
from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.plan.optimum import level_plan
from sweepmesh.site.load import load_site, parse_site
from sweepmesh.survey import cached_survey, with_survey
from sweepmesh.survey.search.home_cuts import survey_edges
from sweepmesh.sweep.routes.route import lap_models
from tests.support import ROOT, shared
from tests.support.sites import fence, make_site, mesh, ring

pytestmark = pytest.mark.slow

HEADS = {"profile": "pelco-d", "speed_m_s": 4.0}


def test_each_corner_of_a_small_square_sweeps_one_whole_side():
    plan = make_plan(mesh(2, 2, 12, defaults=HEADS))
    assert sorted(plan.reach_m.values()) == [0] * 4 + [12] * 4
    assert all(plan.length_m(camera) == 12 for camera in plan.models)


def test_a_camera_is_not_charged_for_edges_of_which_it_sweeps_nothing():
    quick = {"profile": "dynamixel-xl430", "speed_m_s": 8.0, "heading_deg": 45.0}
    ends = {"n": (0, 9, quick), "e": (9, 0, quick), "s": (0, -9, quick)}
    site = make_site({"hub": (0, 0, HEADS), **ends}, [("hub", end) for end in ends])
    alone_s = lap_models(site)["n"].timed_s({"hub~n": 9})
    assert make_plan(site).worst_lap_s <= alone_s < lap_models(site)["hub"].overhead_s / 2


@pytest.mark.parametrize("pattern", ["depth-first", "one-way", "step"])
def test_on_a_triangle_it_matches_trying_every_cut_and_the_floor_is_below(pattern):
    site = ring([22, 35, 50], defaults=HEADS | {"pattern": pattern})
    models, plan = lap_models(site), make_plan(site)
    tried_s = []
    for parts in product([n / 10 for n in range(11)], repeat=3):
        reach_m = {camera: {} for camera in models}
        for edge, part in zip(site.edges, parts, strict=True):
            for end, share in zip(edge.between, (part, 1 - part), strict=True):
                reach_m[end][edge.key] = share * edge.length_m
        tried_s.append(max(models[c].timed_s(reach_m[c]) for c in models))
    assert plan.lower_bound_s < plan.worst_lap_s <= 1.01 * min(tried_s)
    assert not plan.optimal


def test_a_long_fence_is_no_worse_than_rule_level_leaves_it():
    site = fence([40 + n / 4 for n in range(40)], defaults=HEADS)
    assert make_plan(site).worst_lap_s <= level_plan(site, lap_models(site)).worst_lap_s + 1e-6


def test_ideal_heads_and_rule_paper_get_no_home_cuts():
    for site in fence([30, 40]), fence([30, 40], defaults=HEADS, negotiation={"rule": "paper"}):
        assert with_survey(site) is site


def test_home_cuts_are_repeatable_cached_and_void_once_the_site_changes():
    site = with_survey(mesh(3, 2, 25, defaults=HEADS))
    assert site.survey == survey_edges(site) == cached_survey(site.survey_digest)
    assert None not in [strip.home_m for strip in site.strips]
    camera = site.cameras["c0"]
    taller = replace(camera, settings=camera.settings.model_copy(update={"height_m": 9.0}))
    changed = replace(site, cameras={**site.cameras, "c0": taller})
    assert {strip.home_m for strip in changed.strips} == {None}


def test_a_nodes_part_gives_it_the_same_home_cuts_as_the_whole():
    bare = make_site(
        {"a": (0, 0), "b": (50, 0)}, [("b", "a"), ("a", "p")], {"p": (0, 9)}, defaults=HEADS
    )
    site = with_survey(bare)
    part = bare.attach(site.survey.part_for("a"))
    assert lap_models(part)["a"] == lap_models(site)["a"]
    assert lap_models(part)["a"].spans[0].home_m == approx(make_plan(site).reach_m["a~b", "a"])


def test_the_depot():
    assert make_plan(load_site(ROOT / "examples/depot.toml")).worst_lap_s < 19.15


@pytest.mark.parametrize(
    ("name", "most_s"), [("grid", 12.9), ("cumberland", 11.4), ("office", 7.4), ("labs", 6.1)]
)
def test_real_maps_with_real_heads(name, most_s):
    """What a simple search found, for heads whose link keeps up with their profile."""
    text = shared(f"sites/{name}.toml").read_text().replace('"ideal"', '"pelco-d"')
    site = parse_site(
        re.sub(r"speed_m_s = \S+", "speed_m_s = 4.0\ndriver = {gap_s = 0.01}", text, count=1)
    )
    assert round(make_plan(site).worst_lap_s, 1) <= most_s
