"""Each place's need, beside what the fleet's final rounds promise it and what intruders met."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from sweepmesh.plan.findings.needs import provisions
from sweepmesh.plan.optimum import Plan
from sweepmesh.sim.intruders import Waits
from sweepmesh.sweep.routes.route import Route

_ROUNDING = 1e-6


@dataclass(frozen=True)
class PlaceWaits:
    max_wait_s: float
    promised_s: float | None  # None if nobody covers any of it
    wait_s: float | None  # the longest of its intruders'; None if none was seen
    cover: float
    met: bool


def judge_places(
    plan: Plan, routes: Collection[Route], measured: Mapping[str, Waits]
) -> dict[str, PlaceWaits]:
    """The plan gives only the cover, which does not depend on where the cuts have come to rest."""
    promised_s: dict[str, float] = {}
    slipping = set()
    for route in routes:
        slipping |= {plan.site.place_of[slip.path].id for slip in route.slips()}
        for place, wait_s in route.waits_s.items():
            promised_s[place] = max(promised_s.get(place, 0.0), wait_s)
    found = {}
    for place, planned in provisions(plan).items():
        need_s = planned.place.max_wait_s
        assert need_s
        seen_s = measured[place].worst_wait_s if place in measured else None
        longest_s = max(promised_s.get(place, 0.0), seen_s or 0.0)
        met = planned.covered and place not in slipping and longest_s <= need_s * (1 + _ROUNDING)
        found[place] = PlaceWaits(need_s, promised_s.get(place), seen_s, planned.cover, met)
    return found


def broken_promises(places: Mapping[str, PlaceWaits]) -> Iterable[str]:
    for place, found in places.items():
        if found.wait_s and found.wait_s > (found.promised_s or 0.0) + _ROUNDING:
            yield (
                f"An intruder on {place} waited {found.wait_s:.2f} s, though the cameras promise "
                f"{found.promised_s or 0.0:.2f} s."
            )
