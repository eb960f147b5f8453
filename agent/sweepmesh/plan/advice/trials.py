"""How many changes are tried, and the trying. Every kind of advice ranks its changes here."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from sweepmesh.site.model import Site

Progress = Callable[[int, int], None]  # steps done, and steps in all
Change = TypeVar("Change")
Result = TypeVar("Result")

# Counted in metres of ground planned, not in seconds, so that a site always gets the same answer.
_EFFORT_M = 60_000
_TOUR_COST = 5  # a survey of tours takes about this many times as long as one of sweeps
_MARGIN_COST = 5  # and this many times as long again if someone who moves must be seen
_FEET_A_TRIAL = 10
_FEWEST, _MOST = 3, 40


def affordable_trials(site: Site) -> int:
    """How many rough plans of all its periods one piece of advice may make."""
    periods = site, *site.periods.values()
    margins = any(place.intruder_m_s for each in periods for place in each.places.values())
    return _affordable(site, _MARGIN_COST if margins else 1)


def affordable_feet(site: Site) -> int:
    """From how many places it may work out what a camera would see."""
    return _FEET_A_TRIAL * _affordable(site, 1)


def _affordable(site: Site, cost: float) -> int:
    ground_m = 1.0
    for each in (site, *site.periods.values()):
        tours = any(camera.tours for camera in each.cameras.values())
        ground_m += each.ground_m * (_TOUR_COST if tours else 1)
    return min(max(round(_EFFORT_M / (cost * ground_m)), _FEWEST), _MOST)


def tried(
    changes: Sequence[Change], attempt: Callable[[Change], Result | None], progress: Progress | None
) -> Iterator[tuple[Change, Result]]:
    """Each change with its result, leaving out those that have none."""
    for n, change in enumerate(changes):
        if progress:
            progress(n, len(changes))
        if (result := attempt(change)) is not None:
            yield change, result
    if progress and changes:
        progress(len(changes), len(changes))
