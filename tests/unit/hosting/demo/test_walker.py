"""The demo's intruders, on views that are made up."""

import math

from pytest import approx

from sweepmesh.hosting.demo.intruder import Intruder
from sweepmesh.hosting.demo.walker import Walker
from sweepmesh.mqtt.messages.view import View
from sweepmesh.node.services.sightings import _through_picture
from sweepmesh.site.geometry import Point
from sweepmesh.sweep.routes.route import RoutePlanner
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
