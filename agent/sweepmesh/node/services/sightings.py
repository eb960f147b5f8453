"""Puts what a detector saw on the map. We detect nothing: we know where we pointed."""

import asyncio
import math
import secrets
from bisect import bisect_left
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.sightings import Alert, Sighting
from sweepmesh.mqtt.messages.view import View
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.holds import Holds
from sweepmesh.node.services.parked import VEHICLES, ParkedVehicles, Spot
from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.moves import catch_up_s
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner

if TYPE_CHECKING:
    from sweepmesh.node.services.frigate import Frigate

MAX_VIEWS = 300  # about a minute
MAX_ALERTS = 10  # in one second
_GAP_S = 1.0  # a view says nothing about a moment further from it than this
_BESIDE_S = 0.5  # a sighting this far into a slew, from either end, belongs to the look there
_HORIZON = 100  # in camera heights: further out, a small error in tilt is a large one in metres


class PoseSample(NamedTuple):
    """Where the head pointed at one moment."""

    uptime_s: float
    pose: Pose
    edge: str | None
    along_m: float | None
    between_looks: bool = False  # of a tour


class Sightings(Service):
    def __init__(self, node: Node, holds: Holds) -> None:
        super().__init__(node)
        self._holds = holds
        self._frigate: Frigate | None = None
        self._parked = ParkedVehicles(node.planner.camera.hfov_deg)
        self._poses: deque[PoseSample] = deque(maxlen=MAX_VIEWS)
        self._recent: deque[tuple[float, str | None]] = deque(maxlen=MAX_ALERTS)  # when, id
        self._waiting: list[tuple[float, Sighting, str]] = []  # for the view that follows them
        self._timer: asyncio.TimerHandle | None = None
        self._hold_again_s = 0.0

    def topics(self) -> list[str]:
        topics = [self.node.topics.sighting(self.node.camera_id)]
        if self.node.site.sightings.frigate:
            topics.append(f"{self.node.site.sightings.frigate_prefix}/events")
        return topics

    def viewed(self, view: View) -> None:
        camera = self.node.planner.camera
        between_looks = camera.tours and view.moving
        if not self.node.fault:
            # A view gives the head's target, which a sweeping head reaches a little later.
            late = view.moving and not camera.tours
            at_s = self.node.uptime_s + camera.profile.settle_s * late
            pose = Pose(view.pan_deg, view.tilt_deg, view.zoom)
            while self._poses and self._poses[-1].uptime_s >= at_s:
                self._poses.pop()
            if between_looks and self._poses and not (last := self._poses[-1]).between_looks:
                # A view is sent as soon as a move begins, so the look lasted until now.
                self._poses.append(last._replace(uptime_s=min(at_s, last.uptime_s + _GAP_S)))
            along_m = view.along_m
            if view.edge and along_m is not None:  # back to metres from the path's start
                along_m = self.node.planner.ground.published_m(view.edge, along_m)
            self._poses.append(PoseSample(at_s, pose, view.edge, along_m, between_looks))
            if not (view.moving and _stops(camera)):
                self._parked.viewed(pose)
        if not between_looks:
            self._report_waiting()

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:  # nobody knows when a retained one happened
            return
        if topic == self.node.topics.sighting(self.node.camera_id):
            self._take(decode(Sighting, payload), "sighting")
            return
        if self._frigate is None:
            from sweepmesh.node.services.frigate import Frigate

            self._frigate = Frigate()
        latency_s = self.node.site.sightings.latency_s
        if sighting := self._frigate.read(payload, self.node.planner.camera, latency_s):
            self._take(sighting, "frigate")

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    @property
    def latest_pose(self) -> PoseSample | None:
        return self._poses[-1] if self._poses else None

    def counts(self, label: str) -> bool:
        labels = self.node.site.sightings.labels
        return not labels or label.casefold() in map(str.casefold, labels)

    def _take(self, sighting: Sighting, source: str) -> None:
        now_s = self.node.uptime_s
        if not self.counts(sighting.label):
            return
        this_second = [name for at_s, name in self._recent if now_s - at_s < 1]
        if sighting.id and sighting.id in this_second:
            return
        if len(this_second) == MAX_ALERTS:
            raise BadMessage(f"more than {MAX_ALERTS} sightings in a second")
        self._recent.append((now_s, sighting.id))
        at_s = now_s - sighting.age_s
        known_s = next((p.uptime_s for p in reversed(self._poses) if not p.between_looks), 0.0)
        if self._poses and known_s < at_s < self._poses[-1].uptime_s + _GAP_S:
            if not self._waiting:
                self._timer = asyncio.get_running_loop().call_later(_GAP_S, self._report_waiting)
            self._waiting.append((at_s, sighting, source))
        else:
            self._report(at_s, sighting, source)

    def _report_waiting(self) -> None:
        self.close()
        waiting, self._waiting = self._waiting, []
        for entry in waiting:
            self._report(*entry)

    def _report(self, at_s: float, sighting: Sighting, source: str) -> None:
        node = self.node
        # Our views are from before somebody else took the head, or the mount has been turned.
        if node.yielding or (node.pictures and node.pictures.is_moved):
            self._poses.clear()
        alert: Alert | None = self._alert(at_s, sighting, source)
        if sample := _pose_at(self._poses, at_s, node.planner):
            around = sorted(self._poses, key=lambda each: abs(each.uptime_s - at_s))[:2]
            sliding = _stops(node.planner.camera) and around[0].pose != around[-1].pose
            alert = self.place(sighting, sample._replace(uptime_s=at_s), source, sliding)
        if alert:
            self.announce(alert)

    def _alert(self, at_s: float, sighting: Sighting, source: str) -> Alert:
        name, age_s = sighting.id or secrets.token_hex(6), round(self.node.uptime_s - at_s, 3)
        return Alert(1, name, sighting.label, sighting.score, source, age_s)

    def place(
        self, sighting: Sighting, sample: PoseSample, source: str, sliding: bool = False
    ) -> Alert | None:
        """For a picture that was taken at `sample`. None if it is a vehicle that is parked."""
        node, alert = self.node, self._alert(sample.uptime_s, sighting, source)
        pose, point = _locate(node.planner, sample, sighting.image_xy)
        if self._is_parked(sighting, sample.pose, point, sliding):
            return None
        if point:
            _place(alert, point, sample, node)
        alert.held_s = self._stay_on(sample.pose if node.planner.camera.given_looks else pose)
        return alert

    def announce(self, alert: Alert) -> None:
        self.node.publish(self.node.topics.camera(self.node.camera_id, "alert"), alert, qos=1)

    def _is_parked(
        self, sighting: Sighting, pose: Pose, point: Point | None, sliding: bool
    ) -> bool:
        """One on the `sighting` topic has no box. Its sender names its own objects."""
        box = getattr(sighting, "box", None)
        if not (box and sighting.id and sighting.label.casefold() in VEHICLES):
            return False
        spot = Spot(pose, box, point if sighting.image_xy else None)
        return self._parked.is_parked(sighting.id, spot, sliding)

    def _stay_on(self, pose: Pose) -> float:
        """Hold the camera if it may be, and say for how long."""
        node, hold_s = self.node, self.node.site.sightings.hold_s
        if not hold_s or node.held or node.fault or node.uptime_s < self._hold_again_s:
            return 0.0
        if node.planner.camera.profile.is_fixed:  # it stays there anyway
            return 0.0
        # However many sightings come, ground that only this camera can see gets its turn.
        longest_lap_s = node.planner.lap_s({})
        self._hold_again_s = node.uptime_s + hold_s + max(hold_s, longest_lap_s)
        self._holds.hold(pose, f"Staying on a sighting for {hold_s:g} s.", hold_s)
        return hold_s


def _stops(camera: Camera) -> bool:
    """Whether it stands still for each picture."""
    return camera.settings.pattern in ("step", "tour")


def _look_at(poses: deque[PoseSample], at_s: float, planner: RoutePlanner) -> PoseSample | None:
    """A detector finds little in a picture that is slewing, so this is the look beside it."""
    settling_s = catch_up_s(planner.camera.profile)  # a sound head is there while it settles

    def away_s(sample: PoseSample) -> float:
        return max(at_s - sample.uptime_s, sample.uptime_s - settling_s - at_s, 0.0)

    look = min((sample for sample in poses if not sample.between_looks), key=away_s, default=None)
    return look if look and away_s(look) <= _BESIDE_S else None


def _pose_at(poses: deque[PoseSample], at_s: float, planner: RoutePlanner) -> PoseSample | None:
    if planner.camera.tours and (look := _look_at(poses, at_s, planner)):
        return look
    n = bisect_left(poses, at_s, key=lambda sample: sample.uptime_s)
    either_side = (poses[k] for k in (n - 1, n) if 0 <= k < len(poses))
    near = [sample for sample in either_side if abs(sample.uptime_s - at_s) <= _GAP_S]
    if len(near) < 2:
        return near[0] if near else None
    before, after = near
    if before.pose == after.pose:
        return before if before.edge else after
    part = (at_s - before.uptime_s) / (after.uptime_s - before.uptime_s)
    if before.edge == after.edge and before.along_m is not None and after.along_m is not None:
        along_m = before.along_m + part * (after.along_m - before.along_m)
        if not planner.camera.tours and (pose := planner.pose_at(before.edge or "", along_m)):
            return PoseSample(at_s, pose, before.edge, along_m)
    profile = planner.camera.profile
    angles = zip((profile.pan, profile.tilt), before.pose.angles, after.pose.angles, strict=True)
    pan_deg, tilt_deg = (a + part * axis.turn(a, b) for axis, a, b in angles)
    zoom = profile.lens.between(before.pose.zoom, after.pose.zoom, part) if profile.lens else 1.0
    return PoseSample(at_s, Pose(pan_deg, tilt_deg, zoom), None, None)


def _locate(
    planner: RoutePlanner, sample: PoseSample, image_xy: tuple[float, float] | None
) -> tuple[Pose, Point | None]:
    """The pose that centres the object, and the ground under it if that can be told."""
    centre, foot = None, planner.camera.foot
    if sample.along_m is not None and (line := planner.ground.lines.get(sample.edge or "")):
        centre = line.at(sample.along_m)

    def ground(pose: Pose) -> Point | None:
        point = planner.mount.ground(pose, (centre or foot).z_m)
        if centre and planner.camera.tours:  # a look may hold a long slope, and several paths
            point = _on_slope(planner, pose) or point
        far_m = _HORIZON * planner.camera.settings.height_m
        return point if point and ground_distance_m(foot, point) <= far_m else None

    pose = _through_picture(planner, sample.pose, *image_xy) if image_xy else sample.pose
    pose = pose._replace(zoom=sample.pose.zoom)
    return pose, (image_xy and ground(pose)) or centre or ground(sample.pose)


def _on_slope(planner: RoutePlanner, pose: Pose) -> Point | None:
    """Where a pose first meets the ground, taken to be as high as the nearest path."""
    bearing, elevation = map(math.radians, planner.mount.direction(pose))
    lens, lines = planner.mount.lens, planner.ground.lines.values()
    if len(levels_m := {point.z_m for line in lines for point in line.points}) == 1:
        return None
    level = math.cos(elevation)
    way = level * math.sin(bearing), level * math.cos(bearing), math.sin(elevation)

    def at(slant_m: float) -> Point:
        return Point(*(start + slant_m * step for start, step in zip(lens, way, strict=True)))

    def underground(slant_m: float) -> bool:
        point = at(slant_m)
        if point.z_m > max(levels_m):
            return False
        found = ((line.nearest(point), line) for line in lines)
        (along_m, _), line = min(found, key=lambda pair: pair[0][1])
        return point.z_m <= line.at(along_m).z_m

    near_m, far_m = 0.0, 1.0
    while not underground(far_m):
        near_m, far_m = far_m, 1.25 * far_m
        if near_m > _HORIZON * planner.camera.settings.height_m:
            return None
    while far_m - near_m > 0.02:
        middle_m = (near_m + far_m) / 2
        near_m, far_m = (near_m, middle_m) if underground(middle_m) else (middle_m, far_m)
    return at(far_m)


def _through_picture(planner: RoutePlanner, pose: Pose, across: float, down: float) -> Pose:
    """The pose that centres one place in an upright picture, taken as a pinhole's."""
    bearing, elevation = map(math.radians, planner.mount.direction(pose))
    right = (2 * across - 1) * math.tan(math.radians(planner.camera.hfov_deg) / 2) / pose.zoom
    up = (1 - 2 * down) * math.tan(math.radians(planner.camera.vfov_deg) / 2) / pose.zoom
    ahead = math.cos(elevation) - up * math.sin(elevation)
    lens = planner.mount.lens
    return planner.mount.aim(
        Point(
            lens.x_m + ahead * math.sin(bearing) + right * math.cos(bearing),
            lens.y_m + ahead * math.cos(bearing) - right * math.sin(bearing),
            lens.z_m + math.sin(elevation) + up * math.cos(elevation),
        )
    )


def _place(alert: Alert, point: Point, sample: PoseSample, node: Node) -> None:
    """Fill in the position, and the nearest of this camera's edges."""
    alert.x_m, alert.y_m, alert.z_m = (round(metres, 2) for metres in point)
    if origin := node.site.origin:
        alert.lat, alert.lon = (round(deg, 7) for deg in origin.to_degrees(point.x_m, point.y_m))
    places, ground = [], node.planner.ground
    for edge in filter(ground.is_published, ground.lines):
        along_m, off_m = ground.lines[edge].nearest(point)
        along_m = ground.published_m(edge, along_m)
        # Where edges meet, the one that was being swept wins.
        places.append((round(off_m, 2), edge != sample.edge, edge, round(along_m, 2)))
    if places:
        alert.off_edge_m, _, alert.edge, alert.along_m = min(places)
        if lane := node.site.lanes.get(alert.edge):
            alert.edge, alert.along_m = node.site.place_of[alert.edge].id, None
            alert.off_edge_m = round(max(alert.off_edge_m - math.hypot(*lane.aside), 0.0), 2)
