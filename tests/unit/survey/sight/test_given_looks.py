"""What a survey and a plan make of cameras whose looks are given."""

import csv

import pytest
from pytest import approx

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.control.guard import Guard
from sweepmesh.plan.output.presets import as_csv
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import make_report
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.strips import Run, Survey
from sweepmesh.survey import with_survey
from sweepmesh.sweep.optics.aim import given_poses
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.given_looks import BULLET, PRESETS, gate_site
from tests.support.pinhole import Pinhole
from tests.support.sites import box

APART = [PRESETS[0] | {"bearing_deg": 140, "hfov_deg": 30}, PRESETS[1] | {"bearing_deg": 222}]
BETWEEN = {"garden": box(79.5, -3, 80.5, -2)}  # between those two, and in neither


def figures(look):
    return look["bearing_deg"], look["elevation_deg"], look["hfov_deg"]


def test_they_cover_what_a_pinhole_finds_in_their_looks_and_use_no_others():
    site = with_survey(gate_site(domes={}))
    judge, given = Pinhole(site.text), {"bullet": [BULLET], "cheap": PRESETS}
    seen = sum(judge.covered(c, *figures(look)) for c in given for look in given[c]).astype(bool)
    claimed = judge.on(run for strip in site.strips for run in strip.runs)
    assert not (claimed & ~seen).any() and claimed.sum() > 0.8 * seen.sum() > 40
    assert "outside the given looks of cheap" in {piece.why for piece in site.survey.uncovered}
    for camera, looks in given.items():
        used = RoutePlanner(site, camera).looks({})
        assert sorted(figures(vars(look)) for look in used) == sorted(map(figures, looks))


def test_each_move_between_presets_takes_the_same_time_and_the_list_has_their_tokens():
    near = [PRESETS[0] | {"preset": "a"}, PRESETS[0] | {"preset": "b", "bearing_deg": 170}]
    for presets in (near, PRESETS):
        report = make_report(gate_site(None, presets, domes={}))
        assert report.plan.laps_s["cheap"] == approx(2 * (2 + 1), abs=0.8)
        rows = csv.DictReader(as_csv(report).splitlines())
        assert {row["preset"] for row in rows} == {look["preset"] for look in presets}


def test_ground_that_is_kept_through_a_push_gets_no_look_of_the_nodes_own():
    site = with_survey(gate_site())
    site = site.attach(Survey(site.survey_digest, (), ()))
    planner = RoutePlanner(site, "cheap", [Run("wall", 0, 40)])
    looks = planner.looks({}, [Stretch("wall", 0, 40)])
    assert sorted(figures(vars(look)) for look in looks) == sorted(map(figures, PRESETS))


def test_kept_ground_that_no_given_look_holds_is_not_claimed():
    site = gate_site([BULLET | {"bearing_deg": 0}])
    site = site.attach(Survey(site.survey_digest, (), ()))
    planner = RoutePlanner(site, "bullet", [Run("gate", 0, 8)])
    assert planner.plan({}, [Stretch("gate", 0, 8)]).extra == []


def test_a_look_that_shows_a_zone_or_holds_nothing_is_reported():
    nowhere = PRESETS[0] | {"preset": "3", "bearing_deg": 90, "hfov_deg": 10}
    zone = {"garden": box(48, -8, 52, -4)}
    report = make_report(gate_site(presets=[PRESETS[0], nowhere], privacy=zone))
    assert [look[:4] for look in report.unused_looks] == [
        ("bullet", 1, None, "garden"),
        ("cheap", 2, "3", None),
    ]
    assert "bullet, look 1. It shows the privacy zone garden." in as_text(report)
    assert "has a privacy zone in the picture" in report.idle["bullet"]


def test_a_move_between_presets_across_a_zone_is_left_out_and_refused():
    report = make_report(gate_site(None, APART, domes={}, privacy=BETWEEN))
    (unused,) = report.unused_looks
    assert (unused.preset, unused.zone) == ("2", "garden") and "preset '1'" in unused.why
    assert len(report.tours["cheap"]) == 1 and not report.crossings

    class Head:
        def move(self, target, *speeds):
            sent.append(target)

    planner, sent = RoutePlanner(report.plan.site, "cheap"), []
    first, second = given_poses(planner.camera.profile)
    guard = Guard(planner.camera.profile, planner.private)
    guard.move(Head(), first._replace(pan_deg=first.pan_deg + 9), 1.0)
    with pytest.raises(HeadError, match="privacy zone garden"):
        guard.move(Head(), second, 1.0, passing=True)
    assert sent == [first] and guard.resting_pose(second) == first


def test_a_new_camera_is_never_a_copy_of_a_fixed_one():
    report = make_report(gate_site(domes={}), target_s=2.0)
    assert not report.target.addition
