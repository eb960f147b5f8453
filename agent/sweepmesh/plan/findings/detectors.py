"""Cameras that do not stand still for long enough for Frigate to find anything."""

import math

from sweepmesh.plan.optimum import Plan
from sweepmesh.sweep.motion.moves import Stay

# Frigate seeks no object until the picture has settled. At its usual 5 frames a second that
# takes about 2 s, and confirming an object takes another 0.8 s.
FRIGATE_DWELL_S = 4.0


def short_dwells(plan: Plan) -> dict[str, float]:
    """The shortest dwell of each camera with ground, if too brief; 0 for one that sweeps."""
    if not plan.site.sightings.frigate:
        return {}
    dwells_s = {}
    for name in plan.models:
        settings = plan.site.cameras[name].settings
        dwell_s = settings.dwell_s if settings.pattern in ("step", "tour") else 0.0
        if dwell_s and plan.site.has_needs:  # it rests, or even stands still
            stops = [m for m in plan.route(name).moves if isinstance(m, Stay) and m.view]
            moving = plan.route(name).moves_per_day > 0
            dwell_s = min(stop.duration_s for stop in stops) if stops and moving else math.inf
        if dwell_s < FRIGATE_DWELL_S and plan.length_m(name) > 0:
            dwells_s[name] = dwell_s
    return dwells_s
