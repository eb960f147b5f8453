"""From a sample of the patrol to the `view` message."""

from sweepmesh.mqtt.messages.view import View
from sweepmesh.sweep.optics.aim import fov_at
from sweepmesh.sweep.patrol.patrol import PatrolSample
from sweepmesh.sweep.routes.route import RoutePlanner


def view_of(planner: RoutePlanner, sample: PatrolSample) -> View:
    x_m = y_m = z_m = None
    if sample.path in planner.ground.lines and sample.along_m is not None:
        x_m, y_m, z_m = planner.ground.lines[sample.path].at(sample.along_m)
    elif ground := planner.mount.ground(sample.pose, planner.camera.foot.z_m):
        x_m, y_m, z_m = ground
    angles = (*sample.pose.angles, *planner.mount.direction(sample.pose))
    edge, along_m, swept = sample.path, sample.along_m, sample.swept
    if not planner.ground.surveyed:  # places count from our end, and extra ground has none
        swept = [stretch for stretch in swept if stretch.path in planner.ground.runs]
        edge, along_m = (edge, along_m) if edge in planner.ground.runs else (None, None)
    return View(
        1,
        *angles,
        sample.moving,
        edge,
        along_m,
        x_m,
        y_m,
        z_m,
        [*swept],
        sample.pose.zoom,
        fov_at(planner.camera.hfov_deg, sample.pose.zoom),
        sample.look,
    )
