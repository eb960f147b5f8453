import math
from functools import cache

import pytest
from pytest import approx

from sweepmesh.mqtt.messages.view import View
from sweepmesh.node.views import view_of
from sweepmesh.site.intervals import joined
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Run, Survey
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.motion.moves import Stay, duration_s
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.areas import Grid, area_text
from tests.support.compounds import TOURING
from tests.support.operating import Bench
from tests.support.pinhole import Pinhole
from tests.support.sites import box, make_site


@cache
def alone(rise_m=0, **keys):
    paths = {"fence": [(0, 0, 0), (120, 0, rise_m)]}
    site = make_site({"a": (10, 12)}, paths=paths, defaults=TOURING | keys)
    return site.attach(Surveyor(site).survey(site, effort=0.1))


def with_only_extra(site, run):
    return RoutePlanner(site.attach(Survey(site.survey_digest, (), ())), "a", [run])


def test_ground_with_no_looks_in_the_survey_gets_plain_ones():
    planner, judge = with_only_extra(alone(), Run("fence", 0, 120)), Pinhole(alone().text)
    looks = planner.looks({}, planner.ground.beyond)
    covered = sum(judge.covered("a", k.bearing_deg, k.elevation_deg, k.hfov_deg) for k in looks)
    assert covered.all() and len(looks) <= 2 * len(RoutePlanner(alone(), "a").looks({}))


def test_ground_that_is_now_too_far_is_still_kept_in_the_picture():
    planner = with_only_extra(alone(zoom=2), Run("fence", 0, 120))
    moves = planner.plan({}, planner.ground.beyond).moves
    assert joined(s for move in moves for s in move.seen(0, 1)) == [("fence", 0, 120)]


def test_a_plain_look_never_shows_a_privacy_zone():
    zone = {"garden": box(50, -6, 60, -1)}
    site = make_site(
        {"a": (55, 30)}, paths={"f": [(0, 0), (120, 0)]}, privacy=zone, defaults=TOURING
    )
    planner = with_only_extra(site, Run("f", 0, 120))
    moves = planner.plan({}, planner.ground.beyond).moves
    stays = [move for move in moves if isinstance(move, Stay) and move.look]
    assert stays and not any(planner.private.shown(stay.target) for stay in stays)


def test_the_rest_that_a_duty_cycle_asks_for_is_spent_looking():
    moves = RoutePlanner(alone(duty_cycle=0.1), "a").plan({}).moves
    assert duration_s([move for move in moves if move.moving]) == approx(0.1 * duration_s(moves))
    assert all(move.look for move in moves if not move.moving)


def test_a_view_names_the_look_only_while_it_is_held():
    planner = RoutePlanner(alone(), "a")
    patrol, looks = Patrol(planner), {look.name: look for look in planner.looks({})}
    patrol.assign({})
    views = [view_of(planner, patrol.advance(0.1)) for _ in range(round(20 * planner.lap_s({})))]
    assert {view.look for view in views} == {None, *looks}
    for view in (view for view in views if view.look):
        look = looks[view.look]
        assert not view.moving and view.zoom == look.zoom
        assert (view.bearing_deg, view.elevation_deg) == approx(
            (look.bearing_deg, look.elevation_deg)
        )


@pytest.mark.parametrize("keys", [{}, {"rise_m": 4}, {"zoom": 1, "density_px_m": 15}])
def test_a_sighting_is_placed_by_the_look_in_which_it_was_made(keys):
    node = Bench(alone(**keys), "a")
    stays = [move for move in node.planner.plan({}).moves if isinstance(move, Stay) and move.look]
    assert len(stays) > 1
    for stay, following in zip(stays, stays[1:] + stays[:1], strict=True):
        for held in (stay, following):
            node.run(0.5)
            angles = *held.target.angles, *node.planner.mount.direction(held.target)
            node.tell("viewed", View(1, *angles, False, *held.where, 0, 0, 0, [], held.target.zoom))
        along_m = 0.1 * stay.view[0].from_m + 0.9 * stay.view[0].to_m
        ray = along_m - 10, -12, keys.get("rise_m", 0) * along_m / 120 - 7
        alert = node.sight(age_s=0.5, image_xy=in_image(stay.target, ray))
        assert (alert["x_m"], alert["y_m"]) == approx((along_m, 0), abs=0.1)


def test_a_sighting_as_the_head_arrives_is_placed_by_the_look_that_it_has_come_to():
    """A detector fires on the first sharp frame, while the patrol still lets the head settle."""
    node, patrol = Bench(alone(), "a"), Patrol(RoutePlanner(alone(), "a"))
    places = []
    stays = {move.target: move for move in node.planner.plan({}).moves if isinstance(move, Stay)}
    patrol.assign({})
    for _ in range(round(10 * node.planner.lap_s({}))):
        sample, ahead = patrol.advance(0.1), patrol.left_s
        node.run(0.1)
        node.tell("viewed", view_of(node.planner, sample))
        if sample.moving and not sample.settling and ahead < 0.1:
            along_m = stays[sample.goal].view[0].from_m
            node.uptime_s += ahead
            node.sight(image_xy=in_image(sample.goal, (along_m - 10, -12, -7)))
            node.uptime_s -= ahead
            places.append(approx((along_m, 0), abs=0.1))
    for _ in range(4):
        node.run(0.25)
        node.tell("viewed", view_of(node.planner, patrol.advance(0.25)))
    assert len(places) > 2
    assert [(alert["x_m"], alert["y_m"]) for _, alert, _ in node.sent] == places


def in_image(pose: Pose, ray):
    pan, tilt = map(math.radians, pose.angles)
    away = ray[0] * math.sin(pan) + ray[1] * math.cos(pan)
    right = ray[0] * math.cos(pan) - ray[1] * math.sin(pan)
    ahead = away * math.cos(tilt) + ray[2] * math.sin(tilt)
    up = ray[2] * math.cos(tilt) - away * math.sin(tilt)
    width = 2 * math.tan(math.radians(57 / 2)) / pose.zoom
    return [0.5 + right / ahead / width, 0.5 - up / ahead / (width * 1440 / 2560)]


def test_plain_looks_hold_the_whole_width_of_an_area_at_its_own_density():
    text = area_text({"a": (12, -30)}, [[0, 0], [24, 0], [24, 20], [0, 20]], "density_px_m = 200")
    site, grid = parse_site(text), Grid(text)
    runs = [Run(key, 0, 24) for key in site.lanes]
    planner = RoutePlanner(site.attach(Survey(site.survey_digest, (), ())), "a", runs)
    looks = planner.looks({}, planner.ground.beyond)
    assert grid.within(site, [run for look in looks for run in look.runs]).all()
    for look in looks:
        covered = grid.covered("a", look.bearing_deg, look.elevation_deg, look.hfov_deg)
        assert covered[grid.within(site, look.runs)].all()
    assert len(looks) <= 12  # with looks of its own for each lane, it would take 30
