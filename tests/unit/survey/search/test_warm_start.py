"""A survey that starts from an earlier one: what stays put, and that it is still a true survey."""

import re
from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.search.home_cuts import survey_edges
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m
from tests.support.compounds import compound_text
from tests.support.pinhole import missed
from tests.support.sites import mesh
from tests.unit.survey.search.test_lines import assert_full_lines

TOURING = compound_text(3, 2, 1)
SWEEPING = compound_text(2, 1, 1, profile="pelco-d", pattern="one-way", density_px_m=None)
MIXED = compound_text(8, 1, 1).replace('id = "c2"', 'id = "c2"\npattern = "one-way"')
NEWCOMER = '\n[[camera]]\nid = "new"\nx_m = 40.0\ny_m = -9.0\n'


def survey_of(text, start=None, surveyor=None, effort=0.1):
    site = parse_site(text)
    survey = (surveyor or Surveyor(site)).survey(site, effort=effort, start=start)
    return site.attach(Survey.from_json(survey.to_json()))


@cache
def first(text):
    return survey_of(text, effort=1.0 if text is TOURING else 0.1)


def edited(text, edit, effort=0.1):
    before = first(text)
    return before, survey_of(edit(text), before.survey, effort=effort)


def lap_s(site):
    return max(RoutePlanner(site, c).lap_s(home_reaches_m(site, c)) for c in site.cameras)


def moved(text, camera, east_m):
    def shifted(match):
        return f"{match[1]}{float(match[2]) + east_m}"

    text, count = re.subn(rf'(id = "{camera}"\n(?:.*\n)*?x_m = )(\S+)', shifted, text)
    assert count == 1
    return text


def with_key(text, camera, line):
    return text.replace(f'id = "{camera}"', f'id = "{camera}"\n{line}')


def removed(text, camera):
    return re.sub(rf'\[\[camera\]\]\nid = "{camera}"\n[^\[]*', "", text)


def share_kept(before, after, but=None, field="looks", home=True):
    def names(site):
        looks = getattr(site.survey, field)
        return {(c, k.name) for c in looks if c != but for k in looks[c] if k.home == home}

    return len(names(before) & names(after)) / len(names(before))


def assert_true_survey(site):
    assert_full_lines(site, Surveyor(site).visibility(site))
    if all(camera.tours for camera in site.cameras.values()):
        planners = {c: RoutePlanner(site, c) for c in site.cameras}
        homes_m = {c: home_reaches_m(site, c) for c in site.cameras}
        for lost in (None, "c1"):
            assert missed(site, planners, homes_m, lost) == 0
        for camera, planner in planners.items():
            assert {k.name for k in planner.looks({})} <= {
                k.name for k in site.survey.looks[camera]
            }


@pytest.mark.parametrize("text", [TOURING, SWEEPING, MIXED], ids=["tours", "sweeps", "both"])
def test_an_unchanged_site_gets_the_same_survey_and_one_with_no_standbys_gains_only_those(text):
    survey = first(text).survey
    assert survey_of(text, survey).survey == survey
    bare = replace(survey, standby=(), standby_looks={}, basis=None, uncovered=())
    site = survey_of(text, bare)
    assert (site.survey.strips, site.survey.looks) == (survey.strips, survey.looks)
    assert_true_survey(site)


@pytest.mark.parametrize(
    ("camera", "edit"),
    [
        ("c0", lambda text: moved(text, "c0", 0.1)),
        ("c3", lambda text: moved(text, "c3", -1.5)),
        ("c4", lambda text: with_key(text, "c4", "heading_deg = 33.3\ntilt_offset_deg = -0.7")),
    ],
)
def test_a_small_edit_leaves_the_other_cameras_alone(camera, edit):
    before, after = edited(TOURING, edit, effort=1.0)
    assert share_kept(before, after, camera) >= 0.9
    assert share_kept(before, after, camera, home=False) >= 0.8
    assert share_kept(before, after, camera, "standby_looks", False) >= 0.8
    assert lap_s(after) <= 1.05 * lap_s(before)
    assert_true_survey(after)


def test_a_small_edit_finds_candidate_looks_for_few_cameras():
    text = moved(TOURING, "c0", 0.1)
    surveyor = Surveyor(parse_site(text))
    site = survey_of(text, first(TOURING).survey, surveyor, effort=1.0)
    assert sum("candidates" in vars(surveyor.sight(c)) for c in site.cameras.values()) <= 2


@pytest.mark.parametrize("text", [TOURING, SWEEPING], ids=["tours", "sweeps"])
@pytest.mark.parametrize("has_basis", [True, False])
def test_a_renamed_path_keeps_its_keepers_and_its_strips_get_new_shapes(text, has_basis):
    before = first(text).survey
    start = before if has_basis else replace(before, basis=None)
    after = survey_of(text.replace('"fence"', '"wall"'), start).survey
    assert [(s.key, s.home_m) for s in after.strips] == [(s.key, s.home_m) for s in before.strips]
    for old, new in zip(before.strips, after.strips, strict=True):
        assert (old.shape != new.shape) == any(run.path == "wall" for run in new.runs)


def test_a_redrawn_path_keeps_most_looks():
    before, after = edited(TOURING, lambda text: text.replace("[[0, 0], ", "[[-4, 0], ", 1))
    assert after.ground_m == approx(before.ground_m + 4)
    assert share_kept(before, after) >= 0.7
    assert_true_survey(after)


def test_a_small_move_leaves_the_strips_of_other_sweeping_cameras_as_they_were():
    before, after = edited(SWEEPING, lambda text: moved(text, "c0", 0.1))
    others = {strip for strip in before.strips if "c0" not in strip.between}
    assert others and others <= set(after.strips)
    assert lap_s(after) <= 1.05 * lap_s(before)


def test_a_clear_gain_is_taken_though_every_old_look_would_still_do():
    before, after = edited(TOURING, lambda text: text.replace("px_m = 125", "px_m = 40"))
    assert lap_s(after) < 0.8 * lap_s(before)


@pytest.mark.parametrize("text", [TOURING, SWEEPING, MIXED], ids=["tours", "sweeps", "both"])
def test_one_more_camera_takes_some_ground_and_makes_nothing_worse(text):
    before, after = edited(text, lambda text: text + NEWCOMER)
    assert make_plan(after).worst_lap_s <= make_plan(before).worst_lap_s + 1e-6
    assert sum(home_reaches_m(after, "new").values()) > 0
    assert_true_survey(after)


@pytest.mark.parametrize("text", [TOURING, SWEEPING, MIXED], ids=["tours", "sweeps", "both"])
def test_the_ground_of_a_camera_that_is_taken_down_gets_new_keepers(text):
    _, after = edited(text, lambda text: removed(text, "c0"))
    assert "c0" not in after.cameras
    assert lap_s(after) <= after.survey.nearest_lap_s + 1e-6
    assert_true_survey(after)


def test_a_look_that_would_show_a_new_privacy_zone_goes():
    zone = '\n[[privacy]]\nid = "house"\noutline = [[20, -30], [50, -30], [50, -8], [20, -8]]\n'
    before, after = edited(TOURING, lambda text: text + zone)
    assert share_kept(before, after) < 1
    assert_true_survey(after)


def test_a_survey_of_another_site_altogether_does_no_harm():
    assert_true_survey(survey_of(TOURING, first(SWEEPING).survey))


def test_the_home_cuts_of_edges_stay_put_unless_the_gain_is_clear():
    site = mesh(3, 2, 25, defaults={"profile": "pelco-d"})
    before = survey_edges(site)
    nudged = parse_site(moved(site.text, "c0", 0.1))
    for old, new in zip(before.strips, survey_edges(nudged, start=before).strips, strict=True):
        assert new.home_m == approx(old.home_m, abs=0.1 if "c0" in new.between else 1e-6)
    slowed = parse_site(with_key(site.text, "c1", "speed_m_s = 0.2"))
    warm, fresh = (slowed.attach(survey_edges(slowed, start=s)) for s in (before, None))
    assert lap_s(warm) <= 1.05 * lap_s(fresh)
    assert lap_s(fresh) < 0.8 * lap_s(slowed.attach(replace(before, digest=slowed.survey_digest)))
