"""The demo's intruders, on views that are made up."""

import asyncio
import math
from types import SimpleNamespace

from pytest import approx

from sweepmesh.hosting.demo.intruder import Intruder
from sweepmesh.hosting.demo.walker import Walker
from sweepmesh.mqtt.messages.view import View
from sweepmesh.node.services.sightings import _through_picture
from sweepmesh.node.views import view_of as published
from sweepmesh.site.geometry import Point
from sweepmesh.survey import with_survey
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m
from tests.support.compounds import TOURING
from tests.support.sites import make_site
from tests.support.walkers import crossroads


def view_of(planner, visit):
    direction = planner.mount.direction(visit.pose)
    view = View(1, *visit.pose.angles, *direction, False, *[None] * 5, list(visit.view))
    view.zoom, view.look = visit.pose.zoom, visit.look
    return view


def first_look(site):
    planner = RoutePlanner(site, "b")
    visit = planner.plan({}).visits[0]
    return planner, visit, max(visit.view, key=lambda stretch: stretch.length_m)


def test_a_sighting_lands_where_the_intruder_stands():
    site = crossroads()
    planner, visit, (path, from_m, _) = first_look(site)
    intruder = Intruder(site, site.paths[path].at(from_m + 0.5))
    pose = _through_picture(planner, visit.pose, *intruder.image_xy("b", view_of(planner, visit)))
    assert planner.mount.ground(pose, 0.0) == approx(intruder.at, abs=0.05)


def test_the_walker_leaves_a_look_before_it_comes_round_again():
    site = crossroads()
    planner, visit, (path, from_m, to_m) = first_look(site)
    view, start = view_of(planner, visit), site.paths[path].at((from_m + to_m) / 2)
    walker = Walker(site, Point(*start), dict)
    here = walker._point_at(0)
    shown = walker._pictures.shown("b", view.bearing_deg, view.elevation_deg, view.zoom)
    walk = walker.best_walk(100.0, here, {"b": (30.0, [(84.0, view)])})  # it is due at 114 s
    assert shown[here] and not shown[walk[-1][1]] and walk[-1][0] == approx(115)
    ends = walker._field.points[[here, walk[-1][1]]]
    assert math.dist(*ends) <= 15 * walker.speed_m_s


def test_the_walker_outlasts_a_lap_of_a_real_patrol_as_nobody_standing_can(monkeypatch):
    fence = {"fence": [(0, 0), (50, 0)]}
    dome = TOURING | {"density_px_m": 250}
    site = with_survey(make_site({"a": (25, 30)}, paths=fence, defaults=dome))
    planner, views = RoutePlanner(site, "a"), []
    patrol, route = Patrol(planner), planner.plan(home_reaches_m(site, "a"))
    patrol.follow(route)
    for module in ("walker", "intruder"):
        clock = SimpleNamespace(monotonic=lambda: patrol.now)
        monkeypatch.setattr(f"sweepmesh.hosting.demo.{module}.time", clock)

    async def hidden_s(intruder, seconds):
        for _ in range(5 * seconds):
            views.append((patrol.now + 0.2, published(planner, patrol.advance(0.2))))
            patrol.confirm()
            if intruder and intruder.in_view("a", views[-1][1]):
                break
            if plan := getattr(intruder, "_plan", None):
                await plan
        return intruder and intruder.state()["hidden_s"]

    asyncio.run(hidden_s(None, 30))
    at = Point(20, 0)
    assert asyncio.run(hidden_s(Intruder(site, at), 40)) < route.lap_s
    walker = Walker(site, at, lambda: {"a": (route.lap_s, list(views))})
    assert asyncio.run(hidden_s(walker, 60)) > route.lap_s
