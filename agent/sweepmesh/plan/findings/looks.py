"""The routes that the heads will run: each tour's looks, and moves across a privacy zone."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.plan.optimum import Plan
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.strips import Look
from sweepmesh.sweep.motion.moves import Move, Slew, Stay
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose


class Via(NamedTuple):
    """A stop on a detour round a privacy zone."""

    pose: Pose
    wait_s: float  # after the head should have got there


class Stop(NamedTuple):
    """A look, as one tour holds it."""

    look: Look
    pose: Pose
    dwell_s: float
    watches: list[Stretch]  # the ground in it that the camera is to cover
    via: Sequence[Via] = ()  # on the way here from the look before
    crosses: str | None = None  # a zone that this way shows all the same


class Crossing(NamedTuple):
    """A quick move that has a privacy zone in the picture on its way."""

    camera: str
    zone: str
    start: tuple[float, float]  # bearing and elevation, in degrees
    end: tuple[float, float]


def tours_and_crossings(plan: Plan) -> tuple[dict[str, list[Stop]], list[Crossing]]:
    """The stops of each touring camera that is up, in the order of its lap; and all crossings."""
    site = plan.site
    tours: dict[str, list[Stop]] = {}
    crossings: list[Crossing] = []
    for camera, model in plan.models.items():
        if not (site.cameras[camera].tours or site.privacy_zones):
            continue
        route = plan.route(camera)
        planner, extra = route.planner, plan.extra.get(camera, [])
        reach_m = {span.strip: plan.reach_m[span.strip, camera] for span in model.spans}
        if site.cameras[camera].tours:
            looks = planner.looks(reach_m, extra)
            tours[camera] = list(_stops(looks, route.moves, planner.private))
        direction = planner.mount.direction
        crossings += [
            Crossing(camera, zone, direction(start), direction(end))
            for start, end, zone in dict.fromkeys(planner.crossings(reach_m, extra))
        ]
    return tours, crossings


def each_look_once(stops: Sequence[Stop]) -> list[Stop]:
    """A round may come back to a look. This keeps the order of the first visits."""
    first: dict[str, Stop] = {}
    for stop in stops:
        first.setdefault(stop.look.name, stop)
    return list(first.values())


def _stops(looks: Sequence[Look], moves: Sequence[Move], private: PrivateView) -> Iterator[Stop]:
    """In a tour, each look is led to by some legs, and each leg is a slew and then a wait."""
    ends = [n for n, move in enumerate(moves) if isinstance(move, Stay) and move.look]
    for look, (before, n) in zip(looks, pairwise([-1, *ends]), strict=True):
        way, stay = moves[before + 1 : n], moves[n]
        assert isinstance(stay, Stay)
        via = [Via(wait.target, wait.duration_s) for wait in way if isinstance(wait, Stay)][:-1]
        slews = (move for move in way if isinstance(move, Slew))
        zones = (private.crossed(slew.pose(0.0), slew.pose(math.inf)) for slew in slews)
        crosses = next(filter(None, zones), None)
        yield Stop(look, stay.target, stay.duration_s, joined(stay.view), via, crosses)
