"""The routes that the heads will run: each tour's looks, and moves across a privacy zone."""

from typing import NamedTuple

from sweepmesh.plan.optimum import Plan
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.strips import Look
from sweepmesh.sweep.motion.moves import Stay
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner


class Stop(NamedTuple):
    """A look, as one tour holds it."""

    look: Look
    pose: Pose
    dwell_s: float
    watches: list[Stretch]  # the ground in it that the camera is to cover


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
        planner = RoutePlanner(site, camera)
        reach_m = {span.strip: plan.reach_m[span.strip, camera] for span in model.spans}
        extra = plan.extra.get(camera, [])
        if site.cameras[camera].tours:
            stays = [
                m for m in planner.plan(reach_m, extra).moves if isinstance(m, Stay) and m.look
            ]
            tours[camera] = [
                Stop(look, stay.target, stay.duration_s, joined(stay.view))
                for look, stay in zip(planner.looks(reach_m, extra), stays, strict=True)
            ]
        direction = planner.mount.direction
        crossings += [
            Crossing(camera, zone, direction(start), direction(end))
            for start, end, zone in planner.crossings(reach_m, extra)
        ]
    return tours, crossings
