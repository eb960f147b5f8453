"""Why a camera stops short on an edge, and why ground is left uncovered."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from sweepmesh.plan.optimum import Plan
from sweepmesh.site.laps import TOLERANCE_M
from sweepmesh.site.model import Camera, Edge
from sweepmesh.sweep.aim import Mount
from sweepmesh.sweep.track import Track

Limit = Literal["range", "optics", "max_reach", "pan", "tilt"]
Cause = Limit | Literal["blind", "point", "down"]


@dataclass(frozen=True)
class Gap:
    """A stretch that nobody sweeps, in metres from the first of `edge.between`."""

    edge: Edge
    from_m: float
    to_m: float
    why: dict[str, Cause]  # by end

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m


def free_track(camera: Camera, edge: Edge) -> Track:
    """The edge as the camera would see it if pan had no end stops."""
    profile = camera.profile
    pan = profile.pan.model_copy(update={"continuous": True})
    free = replace(camera, profile=profile.model_copy(update={"pan": pan}))
    return Track(free, Mount(free), edge)


def range_limit(camera: Camera) -> Limit:
    """What sets a camera's range."""
    given_m = camera.settings.range_m
    return "optics" if camera.range_m < (math.inf if given_m is None else given_m) else "range"


def find_limits(plan: Plan) -> dict[tuple[str, str], Limit]:
    """By edge key and camera, wherever a camera cannot see to the far end."""
    limits: dict[tuple[str, str], Limit] = {}
    for edge in plan.site.edges:
        for end, allowed_m in zip(edge.between, edge.max_reach_m, strict=True):
            span = plan.spans.get((edge.key, end))
            if not span or span.limit_m >= edge.length_m - TOLERANCE_M:
                continue
            camera = plan.site.cameras[end]
            if span.limit_m >= allowed_m - TOLERANCE_M:
                limits[edge.key, end] = "max_reach"
            elif span.limit_m >= camera.range_m - TOLERANCE_M:
                limits[edge.key, end] = range_limit(camera)
            elif free_track(camera, edge).limit_m > span.limit_m + TOLERANCE_M:
                limits[edge.key, end] = "pan"
            else:
                limits[edge.key, end] = "tilt"
    return limits


def find_gaps(plan: Plan, limits: dict[tuple[str, str], Limit]) -> list[Gap]:
    """Longest first."""
    gaps = []
    for edge in plan.site.edges:
        for from_m, to_m in plan.unseen(edge):
            blind: dict[str, Cause] = {}
            short: dict[str, Cause] = {}
            for end, nearest_m in zip(edge.between, (from_m, edge.length_m - to_m), strict=True):
                if end not in plan.models:
                    short[end] = "point" if end in plan.site.points else "down"
                elif nearest_m < plan.spans[edge.key, end].blind_m - TOLERANCE_M:
                    blind[end] = "blind"
                elif (edge.key, end) in limits:
                    short[end] = limits[edge.key, end]
            gaps.append(Gap(edge, from_m, to_m, blind or short))
    return sorted(gaps, key=lambda gap: -gap.length_m)
