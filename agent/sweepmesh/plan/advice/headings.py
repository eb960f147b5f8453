"""Better ways to face a head whose pan travel cuts its ground short."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweepmesh.partition.solver.optimum import Floats
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.findings.limits import free_track
from sweepmesh.plan.findings.pieces import tile_ground, without_backup_m
from sweepmesh.plan.optimum import Plan, plan_changed_edges
from sweepmesh.site.model import Camera, Edge, Site
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.route import RoutePlanner

# A turn takes a ladder and a new calibration, so it is advised only for one of these gains.
_CLEAR_COVER_M = 1.0  # of ground that nobody sees now
_CLEAR_SHARED_M = 5.0  # of ground that one head can take from the others, or back up
_CLEAR_SHARE = 0.05  # of the longest lap; or of the site, in ground that gains a backup
_NEED_WEIGHT = 1000  # ground that nobody else sees comes before ground that can be shared


@dataclass(frozen=True)
class Turn:
    camera: str
    heading_deg: float
    alone_m: float  # the gain in ground that no other camera sees
    shared_m: float  # the gain in ground that it can take or back up; a loss is negative

    @property
    def covers_more(self) -> bool:
        return self.alone_m >= _CLEAR_COVER_M

    @property
    def shares_more(self) -> bool:
        return self.shared_m >= _CLEAR_SHARED_M

    @property
    def is_worth_trying(self) -> bool:
        return self.covers_more or (self.alone_m >= 0 and self.shares_more)


@dataclass(frozen=True)
class Headings:
    turns: list[Turn]
    plan: Plan  # with all of them made


def better_headings(plan: Plan, cameras: Iterable[str]) -> Headings | None:
    """Each camera is turned in the light of the turns before it, so two never drop one edge."""
    site, models, turns = plan.site, dict(plan.models), []
    turned = dict(site.cameras)
    for camera_id in cameras:
        edges = site.edges_at[camera_id]
        need_m = {edge.key: edge.length_m for edge in edges}  # what the far end cannot reach
        for other in filter(models.__contains__, site.neighbours(camera_id)):
            for span in models[other].spans:
                if span.strip in need_m:
                    need_m[span.strip] = max(need_m[span.strip] - span.limit_m, 0.0)
        camera = face_best(site.cameras[camera_id], edges, need_m)
        model = RoutePlanner(_around(site, camera, edges), camera_id).model
        alone_m = sight_m = 0.0
        for sign, tried in ((-1, models[camera_id]), (1, model)):
            alone_m += sign * sum(min(span.limit_m, need_m[span.strip]) for span in tried.spans)
            sight_m += sign * sum(span.limit_m for span in tried.spans)
        turn = Turn(camera_id, camera.settings.heading_deg, alone_m, sight_m - alone_m)
        if turn.is_worth_trying:
            turns.append(turn)
            turned[camera_id], models[camera_id] = camera, model
    if not turns:
        return None
    return _if_better(plan, turns, plan_changed_edges(replace(site, cameras=turned), models))


def better_surveyed_headings(resurvey: Resurvey) -> Headings | None:
    """As `better_headings`. After ground that nobody else sees comes ground with no backup."""
    plan, turns, turned = resurvey.plan, [], {}
    cameras = [c for c in map(plan.site.cameras.__getitem__, plan.models) if _has_end_stops(c)]
    cameras = [camera for camera in cameras if not camera.given_looks]
    if not cameras:
        return None
    watchers, lengths_m = resurvey.watchers.copy(), resurvey.lengths_m
    for camera in cameras:
        seen = resurvey.seen_by(camera)
        watchers[seen] -= 1
        alone_m, backed_m = lengths_m * (watchers == 0), lengths_m * (watchers == 1)
        best = face_best_surveyed(camera, resurvey, (_NEED_WEIGHT + 1) * alone_m + backed_m)
        after = resurvey.seen_by(best)
        gains_m = [round(float(m[after].sum() - m[seen].sum()), 6) for m in (alone_m, backed_m)]
        turn = Turn(camera.id, best.settings.heading_deg, *gains_m)
        if turn.is_worth_trying:
            turns.append(turn)
            turned[camera.id], seen = best, after
        watchers[seen] += 1
    return _if_better(plan, turns, resurvey.plan_with(turned)) if turns else None


def _if_better(before: Plan, turns: list[Turn], after: Plan) -> Headings | None:
    """The turns, if the plan with all of them made is clearly the better one."""
    covered_m = before.uncovered_m - after.uncovered_m
    if covered_m < -0.01:
        return None
    backed_m = without_backup_m(tile_ground(before)) - without_backup_m(tile_ground(after))
    too_slow = before.strain is None or before.strain > 1  # or else it only rests for longer
    gains = [
        covered_m >= _CLEAR_COVER_M,
        too_slow and after.worst_load_s <= (1 - _CLEAR_SHARE) * before.worst_load_s,
        backed_m >= max(_CLEAR_SHARED_M, _CLEAR_SHARE * before.site.ground_m),
    ]
    return Headings(turns, after) if any(gains) else None


def _has_end_stops(camera: Camera) -> bool:
    """Whether some bearing is out of its reach."""
    return camera.profile.pan.max_deg - camera.profile.pan.min_deg < 360


def _around(site: Site, camera: Camera, edges: list[Edge]) -> Site:
    """Just one camera, its edges and their far ends: all that its tour depends on."""
    ends = [edge.other(camera.id) for edge in edges]
    cameras = {end: site.cameras[end] for end in ends if end in site.cameras}
    points = {end: site.points[end] for end in ends if end in site.points}
    cameras[camera.id] = camera
    return replace(site, cameras=cameras, points=points, edges=tuple(edges), survey=None)


def face_best(camera: Camera, edges: list[Edge], need_m: Mapping[str, float]) -> Camera:
    """The camera at the heading that sees most of its edges."""
    if camera.profile.pan.continuous:
        return camera
    score = np.zeros(360)
    for edge in edges:
        limits_m = _limits_by_shift(camera, edge)
        score += limits_m + _NEED_WEIGHT * np.minimum(limits_m, need_m.get(edge.key, 0.0))
    return _turned(camera, score)


def face_best_surveyed(camera: Camera, resurvey: Resurvey, worth: Floats) -> Camera:
    """The camera at the heading that sees the spots that are worth most."""
    if not _has_end_stops(camera):
        return camera
    return _turned(camera, resurvey.worth_by_shift(camera, worth))


def _turned(camera: Camera, score: Floats) -> Camera:
    """To the whole degree whose shift of pan scores best, with equal travel spare each way."""
    best = score >= score.max() - 1e-3
    if best.all():
        return camera
    poor = np.flatnonzero(~best)
    widths = np.diff(poor, append=poor[0] + 360)
    shift_deg = poor[widths.argmax()] + widths.max() / 2
    heading_deg, _ = Mount(camera).direction(Pose(-float(shift_deg), 0.0))
    update = {"heading_deg": float(round(heading_deg) % 360)}
    return replace(camera, settings=camera.settings.model_copy(update=update))


def _limits_by_shift(camera: Camera, edge: Edge) -> Floats:
    """How far the camera sees along an edge if 0, 1, ... 359 degrees are added to every pan."""
    track, travel = free_track(camera, edge), camera.profile.pan
    pans_deg = np.array([knot.pan_deg for knot in track.knots])
    shifts_deg = np.arange(-3 * 360, 3 * 360)  # a head may turn more than once round
    reached = np.minimum(
        np.searchsorted(np.maximum.accumulate(pans_deg), travel.max_deg - shifts_deg, "right"),
        np.searchsorted(np.maximum.accumulate(-pans_deg), shifts_deg - travel.min_deg, "right"),
    )
    limits_m: Floats = np.array([0.0, *track.marks_m])[reached].reshape(-1, 360).max(axis=0)
    return limits_m
