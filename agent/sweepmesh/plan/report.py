"""All that `sweepmesh plan` finds out about a site, and its JSON form."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sweepmesh.plan.advice.advisers import adviser_for
from sweepmesh.plan.advice.headings import Headings
from sweepmesh.plan.advice.places import position
from sweepmesh.plan.advice.slips import Trial, closing_trials
from sweepmesh.plan.advice.target import Addition, Target, judge, judge_rounds
from sweepmesh.plan.findings.detectors import short_dwells
from sweepmesh.plan.findings.limits import Limit, PathGap, find_gaps, find_limits
from sweepmesh.plan.findings.looks import Crossing, Stop, each_look_once, tours_and_crossings
from sweepmesh.plan.findings.loss import Loss, widest_loss, worst_loss
from sweepmesh.plan.findings.needs import Answer, Needs, Provision, judge_needs
from sweepmesh.plan.findings.patches import Patch, patches
from sweepmesh.plan.findings.pieces import (
    Piece,
    tile_ground,
    uncovered_ground,
    without_backup,
    without_backup_m,
)
from sweepmesh.plan.findings.slips import on_areas, on_lines
from sweepmesh.plan.findings.unused_looks import UnusedLook, unused_looks
from sweepmesh.plan.optimum import Plan, make_plan
from sweepmesh.site.extent import extent_of
from sweepmesh.site.intervals import Stretch, Stretches
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Strip

PLAN_FORMAT = 1
Json = dict[str, Any]


@dataclass(frozen=True)
class PlanReport:
    plan: Plan
    limits: dict[tuple[str, str], Limit]
    gaps: list[PathGap]
    ground: list[Piece]
    no_backup_m: float
    needs: Needs | None
    rounds: dict[str, list[Stop]]  # every visit of each touring camera
    tours: dict[str, list[Stop]]  # the first visit to each look
    crossings: list[Crossing]
    unused_looks: list[UnusedLook]
    idle: dict[str, str]  # why each camera that a survey gives no ground has none
    unlimited_views_m: dict[str, float]  # how far each camera with no range is taken to see
    middle_lap_s: float | None  # the one of these two that a plan with no needs is compared with
    nearest_lap_s: float | None
    worst_loss: Loss | None
    widest_loss: tuple[str, float] | None
    headings: Headings | None
    target: Target | None
    closing: list[Trial]  # what was tried, to close the slips of someone who moves

    @property
    def slips(self) -> list[Stretch]:
        return self.needs.slips if self.needs else []

    @property
    def addition(self) -> Addition | None:
        return self.target.addition if self.target else None


def make_report(
    site: Site,
    without: Iterable[str] = (),
    target_s: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    closing: Callable[[int, int], None] | None = None,
) -> PlanReport:
    """`progress` follows the search for one more camera; or with needs, the trial of each loss.

    The trials of what would close any slips are slow. They run only if `closing` is to follow them.
    """
    plan = make_plan(site, without)
    adviser, limits = adviser_for(plan), find_limits(plan)
    gaps = find_gaps(plan, limits)
    target = None
    if site.has_needs:
        loss = worst_loss(plan)
        needs = judge_needs(plan, gaps, loss, progress)
        if target_s is not None:
            after_s = max((after.worst_lap_s for after in needs.losses.values()), default=0.0)
            target = judge_rounds(plan, after_s, needs.every_loss, target_s)
    else:
        loss, needs = worst_loss(plan, target_s or math.inf), None
        if target_s is not None:
            target = adviser.target(loss, target_s, progress)
    ground = tile_ground(plan, gaps)
    rounds, crossings = tours_and_crossings(plan)
    closable = needs and needs.slips and not plan.without
    return PlanReport(
        plan=plan,
        limits=limits,
        gaps=gaps,
        ground=ground,
        no_backup_m=without_backup_m(ground),
        needs=needs,
        rounds=rounds,
        tours={camera: each_look_once(stops) for camera, stops in rounds.items()},
        crossings=crossings,
        unused_looks=unused_looks(plan.site),
        idle=adviser.idle(),
        unlimited_views_m=adviser.unlimited_views_m(ground),
        middle_lap_s=None if needs else adviser.middle_lap_s,
        nearest_lap_s=None if needs else adviser.nearest_lap_s,
        worst_loss=loss,
        widest_loss=widest_loss(plan, ground),
        headings=adviser.headings(limits),
        target=target,
        closing=closing_trials(plan.site, closing) if closing and closable else [],
    )


def as_json(report: PlanReport) -> Json:
    plan, answers = report.plan, report.needs.answers if report.needs else {}
    site = plan.site
    return {
        "format": PLAN_FORMAT,
        "site": plan.site.name,
        "without": plan.without,
        **_outcome(plan),
        "needs": {place: _need(site, answer) for place, answer in answers.items()},
        "needs_met": report.needs and report.needs.met,
        "needs_met_after_loss": report.needs and report.needs.met_after_loss,
        "slips": _slips(site, report.slips),
        "closing_slips": [trial._asdict() for trial in report.closing],
        "strain_floor": report.needs and plan.strain_floor,
        "lower_bound_s": plan.lower_bound_s,
        "optimal": plan.optimal,
        "middle_lap_s": plan.middle_lap_s,
        "nearest_lap_s": plan.nearest_lap_s,
        **_sizes("ground", site, ((key, 0.0, line.length_m) for key, line in site.paths.items())),
        **_sizes("no_backup", site, without_backup(report.ground)),
        "bottleneck": plan.bottleneck,
        "worst_loss": report.worst_loss and _loss(report.worst_loss),
        "widest_loss": _widest(plan, report.widest_loss),
        "headings": report.headings and _headings(report.headings),
        "target": report.target and _target(report.target),
        "uncovered": [
            {"edge": gap.path, "from_m": gap.from_m, "to_m": gap.to_m, "why": gap.why}
            for gap in report.gaps
            if gap.path not in site.lanes
        ],
        "cameras": {camera: _camera(report, camera) for camera in plan.models},
        "idle": report.idle,
        "short_dwells_s": short_dwells(plan),
        "privacy_crossings": [_crossing(crossing) for crossing in report.crossings],
        "unused_looks": [look._asdict() for look in report.unused_looks],
        "edges": [_strip(report, strip) for strip in plan.site.strips],
        "ground": [piece._asdict() for piece in report.ground if piece.path not in site.lanes],
        "areas": _areas(report),
        "masks": {c.id: c.settings.masks for c in site.cameras.values() if c.settings.masks},
    }


def _strip(report: PlanReport, strip: Strip) -> Json:
    found: Json = {
        "edge": strip.key,
        "between": strip.between,
        "length_m": strip.length_m,
        "reach_m": [report.plan.reach_m[strip.key, end] for end in strip.between],
        "limited_by": [report.limits.get((strip.key, end)) for end in strip.between],
    }
    if report.plan.site.surveyed:
        found |= {"home_m": strip.home_m, "runs": [run._asdict() for run in strip.runs]}
    return found


def _sizes(name: str, site: Site, ground: Stretches) -> Json:
    length_m, area_m2 = extent_of(site, ground)
    return {f"{name}_m": length_m, f"{name}_m2": area_m2}


def _areas(report: PlanReport) -> Json:
    found: Json = {area.id: [] for area in report.plan.site.areas}
    for patch in patches(report.plan.site, report.ground):
        keepers = {"camera": patch.camera, "backup": patch.backup, "why": patch.why}
        found[patch.area.id].append(keepers | _patch(patch))
    return found


def _patch(patch: Patch) -> Json:
    shapes = [[[(round(x, 3), round(y, 3)) for x, y in ring] for ring in s] for s in patch.shapes]
    return {"area_m2": patch.size_m2, "shapes": shapes}


def _slips(site: Site, slips: list[Stretch]) -> list[Json]:
    lines = [{"place": path, "from_m": a, "to_m": b} for path, a, b in on_lines(site, slips)]
    return lines + [{"place": patch.area.id} | _patch(patch) for patch in on_areas(site, slips)]


def _outcome(plan: Plan) -> Json:
    uncovered = _sizes("uncovered", plan.site, uncovered_ground(plan))
    return {"worst_lap_s": plan.worst_lap_s, **uncovered, "strain": plan.strain}


def _need(site: Site, answer: Answer) -> Json:
    place, after = answer.now.place, answer.after_loss
    return {
        "label": place.label,
        "max_wait_s": place.max_wait_s,
        "wait_is_inferred": place.wait_is_inferred,
        "min_cover": place.min_cover,
        "intruder_m_s": place.intruder_m_s,
        **_provision(site, answer.now),
        "after_loss": after and {"without": answer.lost, **_provision(site, after)},
    }


def _provision(site: Site, found: Provision) -> Json:
    given = {"wait_s": found.wait_s, "camera": found.camera, "cover": found.cover, "met": found.met}
    return given | _sizes("slip", site, found.slips)


def _camera(report: PlanReport, camera: str) -> Json:
    plan = report.plan
    range_m, route = plan.site.cameras[camera].range_m, plan.route(camera)
    return {
        "lap_s": plan.laps_s[camera],
        "strain": route.strain,
        "moves_per_day": route.moves_per_day,
        "life_years": plan.life_years(camera),
        **_swept(report, camera),
        "overhead_s": plan.overhead_s(camera),
        "range_m": range_m if math.isfinite(range_m) else None,
        "extra": [stretch._asdict() for stretch in plan.extra.get(camera, [])],
        "looks": [look_fields(stop) for stop in report.tours.get(camera, [])],
        "visits": [
            {"look": visit.look, "start_s": visit.start_s, "dwell_s": visit.dwell_s}
            for visit in route.visits
        ],
    }


def _swept(report: PlanReport, camera: str) -> Json:
    if not report.plan.site.areas:
        return {"length_m": report.plan.length_m(camera), "area_m2": 0.0}
    own = (piece[:3] for piece in report.ground if piece.camera == camera)
    length_m, area_m2 = extent_of(report.plan.site, own)
    return {"length_m": length_m, "area_m2": area_m2}


def look_fields(stop: Stop) -> Json:
    look = stop.look
    return {
        "name": look.name,
        "bearing_deg": look.bearing_deg,
        "elevation_deg": look.elevation_deg,
        "hfov_deg": look.hfov_deg,
        "zoom": look.zoom,
        "dwell_s": stop.dwell_s,
    }


def _crossing(crossing: Crossing) -> Json:
    start, end = (
        {"bearing_deg": round(bearing_deg, 2), "elevation_deg": round(elevation_deg, 2)}
        for bearing_deg, elevation_deg in (crossing.start, crossing.end)
    )
    return {"camera": crossing.camera, "zone": crossing.zone, "from": start, "to": end}


def _loss(loss: Loss) -> Json:
    bound_s = None if loss.plan.site.has_needs else loss.upper_bound_s  # it then bounds no lap
    return {"camera": loss.camera, **_outcome(loss.plan), "upper_bound_s": bound_s}


def _widest(plan: Plan, widest: tuple[str, float] | None) -> Json | None:
    if widest is None:
        return None
    opened = without_backup(tile_ground(plan), widest[0])
    return {"camera": widest[0], **_sizes("uncovered", plan.site, uncovered_ground(plan) + opened)}


def _headings(headings: Headings) -> Json:
    turns = {turn.camera: turn.heading_deg for turn in headings.turns}
    return {"heading_deg": turns, **_outcome(headings.plan)}


def _verdict(target: Target) -> Json:
    return {"met": target.met, "met_after_loss": target.met_after_loss}


def _on_ground(site: Site, path: str, along_m: float) -> Json:
    if path in site.lanes:
        return {"edge": site.place_of[path].id, "along_m": None}
    return {"edge": path, "along_m": along_m}


def _target(target: Target) -> Json:
    found = target.addition
    return {
        "lap_s": target.lap_s,
        **_verdict(target),
        "add": found
        and {
            **position(found.plan.site, found.camera.foot),
            "heading_deg": found.camera.settings.heading_deg,
            "like": found.place.like,
            **_on_ground(found.plan.site, found.place.path, found.place.along_m),
            "point": found.place.point,
            **_outcome(found.plan),
            "worst_loss": _loss(found.loss),
            "widest_loss": _widest(found.plan, widest_loss(found.plan)),
            **_verdict(judge(found.plan, found.loss, target.lap_s)),
        },
    }
