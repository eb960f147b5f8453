"""What wait, speed or detail would close every slip. Each answer comes from a trial search."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from sweepmesh.site.model import Site
from sweepmesh.site.places import Place
from sweepmesh.survey.search.slips import leaves_no_slips
from sweepmesh.survey.surveyor import Surveyor

_MOST_CAMERAS = 24  # a larger site would take too long to try
_FEW_CAMERAS = 5

# Each key is multiplied by the first of these. With few cameras it is then tried with the second
# if that closed the slips, or else with the third.
_FACTORS = {
    "max_wait_s": (2.0, 1.4, 4.0),
    "intruder_m_s": (0.5, 0.75, 0.25),
    "density_px_m": (0.5, 0.75, 0.25),
}


class Trial(NamedTuple):
    """One key, changed by the same factor in every place that has an `intruder_m_s`."""

    key: str
    values: dict[str, float]  # by place
    closes: bool


def closing_trials(site: Site, progress: Callable[[int, int], None]) -> list[Trial]:
    """For each key, the least change that was found to close all the slips, or the most tried."""
    if len(site.cameras) > _MOST_CAMERAS or not any(c.tours for c in site.cameras.values()):
        return []
    surveyor, found = Surveyor(site), []
    for done, (key, (first, if_closed, if_open)) in enumerate(_FACTORS.items()):
        progress(done, len(_FACTORS))
        trial = _try(site, surveyor, key, first)
        if trial and len(site.cameras) <= _FEW_CAMERAS:
            second = _try(site, surveyor, key, if_closed if trial.closes else if_open)
            trial = second if second and (second.closes or not trial.closes) else trial
        found += [trial] if trial else []
    progress(len(_FACTORS), len(_FACTORS))
    return found


def _try(site: Site, surveyor: Surveyor, key: str, factor: float) -> Trial | None:
    """None if no place has a value to change."""
    values = {}
    for place in site.places.values():
        if place.intruder_m_s and (value := _value(site, place, key)):
            values[place.id] = _rounded(value * factor)
    if not values:
        return None
    changed = {name: _with(site.places[name], key, value) for name, value in values.items()}
    site = replace(site, places={**site.places, **changed}, survey=None)
    if key == "density_px_m":  # what each camera sees depends on it
        surveyor = Surveyor(site)
    return Trial(key, values, leaves_no_slips(surveyor.visibility(site), quick=True))


def _value(site: Site, place: Place, key: str) -> float | None:
    """A place with no density of its own is taken to have the least of any camera's."""
    densities = filter(None, (camera.settings.density_px_m for camera in site.cameras.values()))
    values = {
        "max_wait_s": place.max_wait_s,
        "intruder_m_s": place.intruder_m_s,
        "density_px_m": place.density_px_m or min(densities, default=None),
    }
    return values[key]


def _with(place: Place, key: str, value: float) -> Place:
    if key == "max_wait_s":
        return replace(place, max_wait_s=value)
    if key == "intruder_m_s":
        return replace(place, intruder_m_s=value)
    return replace(place, density_px_m=value)


def _rounded(value: float) -> float:
    """To two figures, so that it is easy to type."""
    return round(value, 1 - math.floor(math.log10(value)))
