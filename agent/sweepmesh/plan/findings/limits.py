"""Why a camera stops short on an edge, and why ground is left uncovered."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.units import metres
from sweepmesh.site.intervals import TOLERANCE_M, Stretch
from sweepmesh.site.model import Camera, Edge
from sweepmesh.site.strips import NO_BACKUP, Strip
from sweepmesh.sweep.motion.track import EdgeTrack, Track
from sweepmesh.sweep.optics.aim import Mount

Limit = Literal["range", "optics", "max_reach", "pan", "tilt"]
Cause = Limit | Literal["blind", "point", "down"]

LIMIT_WORDS = {
    "range": "range_m",
    "optics": "optics",
    "max_reach": "max_reach_m",
    "pan": "pan travel",
    "tilt": "tilt travel",
}
_OTHER_CAUSES = {
    "blind": "{} cannot tilt down far enough",
    "point": "{} has no camera",
    "down": "{} is down",
}


@dataclass(frozen=True)
class PathGap:
    """A stretch that nobody sweeps, in metres from the start of its path."""

    path: str
    from_m: float
    to_m: float
    why: Mapping[str, str]  # a `Cause` by end; or the survey's reason, under "survey"
    words: str

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m


def free_track(camera: Camera, edge: Edge) -> Track:
    """The edge as the camera would see it if pan had no end stops."""
    profile = camera.profile
    pan = profile.pan.model_copy(update={"continuous": True})
    free = replace(camera, profile=profile.model_copy(update={"pan": pan}))
    return EdgeTrack(free, Mount(free), edge)


def range_limit(camera: Camera) -> Limit:
    """What sets a camera's range."""
    given_m = camera.settings.range_m
    return "optics" if camera.range_m < (math.inf if given_m is None else given_m) else "range"


def find_limits(plan: Plan) -> dict[tuple[str, str], Limit]:
    """By edge key and camera, wherever a camera cannot see to the far end."""
    limits: dict[tuple[str, str], Limit] = {}
    # A survey gives a camera only ground that it sees, so it has no limit on any strip.
    for edge in plan.site.edges:
        for end, allowed_m in zip(edge.between, edge.max_reach_m, strict=True):
            span = plan.spans.get((edge.key, end))
            if not span or span.limit_m >= span.length_m - TOLERANCE_M:
                continue
            camera = plan.site.cameras[end].at_density(edge.density_px_m)
            if span.limit_m >= allowed_m - TOLERANCE_M:
                limits[edge.key, end] = "max_reach"
            elif span.limit_m >= camera.range_m - TOLERANCE_M:
                limits[edge.key, end] = range_limit(camera)
            elif free_track(camera, edge).limit_m > span.limit_m + TOLERANCE_M:
                limits[edge.key, end] = "pan"
            else:
                limits[edge.key, end] = "tilt"
    return limits


def find_gaps(plan: Plan, limits: dict[tuple[str, str], Limit]) -> list[PathGap]:
    """Longest first."""
    gaps = [PathGap(path, a, b, {"survey": why}, why) for path, a, b, why in plan.out_of_sight]
    for strip in plan.site.strips:
        for from_m, to_m in plan.unseen(strip):
            why = _causes(plan, limits, strip, (from_m, strip.length_m - to_m))
            words = "; ".join(_in_words(plan, strip, *cause) for cause in why.items())
            for run in strip.runs_from(strip.between[0], from_m, to_m):
                gaps.append(PathGap(*Stretch.between(*run), why, words))
    return sorted(gaps, key=lambda gap: -gap.length_m)


def _causes(
    plan: Plan, limits: dict[tuple[str, str], Limit], strip: Strip, away_m: tuple[float, float]
) -> dict[str, Cause]:
    """By end, for a gap that begins `away_m` from each."""
    blind: dict[str, Cause] = {}
    short: dict[str, Cause] = {}
    for end, nearest_m in zip(strip.between, away_m, strict=True):
        if end == NO_BACKUP:
            continue
        if end not in plan.models:
            short[end] = "point" if end in plan.site.points else "down"
        elif nearest_m < plan.spans[strip.key, end].blind_m - TOLERANCE_M:
            blind[end] = "blind"
        elif (strip.key, end) in limits:
            short[end] = limits[strip.key, end]
    return blind or short


def _in_words(plan: Plan, strip: Strip, end: str, cause: Cause) -> str:
    if cause in _OTHER_CAUSES:
        return _OTHER_CAUSES[cause].format(end)
    return f"{end} stops at {metres(plan.spans[strip.key, end].limit_m)} ({LIMIT_WORDS[cause]})"
