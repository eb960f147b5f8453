"""A sample of a patrol, as the `view` message gives it."""

from sweepmesh.mqtt.messages.view import View
from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import Stretch
from sweepmesh.sweep.optics.aim import fov_at
from sweepmesh.sweep.patrol.patrol import PatrolSample
from sweepmesh.sweep.routes.route import RoutePlanner


def view_of(planner: RoutePlanner, sample: PatrolSample) -> View:
    ground, pose = planner.ground, sample.pose
    path, along_m = None, None
    point: Point | None
    if sample.path in ground.lines and sample.along_m is not None:
        point = ground.lines[sample.path].at(sample.along_m)
        if ground.is_published(sample.path):
            path, along_m = sample.path, ground.published_m(sample.path, sample.along_m)
    else:
        point = planner.mount.ground(pose, planner.camera.foot.z_m)
    x_m, y_m, z_m = point or (None, None, None)
    bearing_deg, elevation_deg = planner.mount.direction(pose)
    return View(
        format=1,
        pan_deg=pose.pan_deg,
        tilt_deg=pose.tilt_deg,
        bearing_deg=bearing_deg,
        elevation_deg=elevation_deg,
        moving=sample.moving,
        edge=path,
        along_m=along_m,
        x_m=x_m,
        y_m=y_m,
        z_m=z_m,
        swept=[
            Stretch.between(key, ground.published_m(key, from_m), ground.published_m(key, to_m))
            for key, from_m, to_m in sample.swept
            if ground.is_published(key)
        ],
        zoom=pose.zoom,
        hfov_deg=fov_at(planner.camera.hfov_deg, pose.zoom),
        look=sample.look,
    )
