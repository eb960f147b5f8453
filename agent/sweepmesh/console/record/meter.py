"""Whether each place is in time at one moment. Pure.

A place is *in time* while none of its covered ground has waited longer than it may. What the
cameras have not measured is never taken to be in time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sweepmesh.console.health.needs import TOO_LITTLE_SEEN
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.place_waits import Waiting, places_on, waiting_by_place
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.verdict import Verdict
from sweepmesh.console.record.rows import NO_SURVEY, Second, Terms
from sweepmesh.site.extent import extent_of
from sweepmesh.site.intervals import Stretch, intersection
from sweepmesh.site.model import Site

# With no needs, ground may wait the planned lap and this much more. A lap is never kept exactly,
# and a camera reports what it has seen up to a second or two after it has seen it.
LAP_MARGIN, LAP_EXTRA_S = 0.1, 2.0


class Reading(NamedTuple):
    terms: Terms
    second: Second
    worst: Waiting | None

    @property
    def late_by_s(self) -> float:
        """For how long it has been late already, which we may only now have learnt."""
        if not (self.worst and self.terms.max_wait_s):
            return 0.0
        return max(self.worst.wait_s - self.terms.max_wait_s, 0.0)


class Meter:
    def __init__(self) -> None:
        # By place.
        self._seen_at: dict[str, float] = {}  # all of it is known to have been seen since then
        self._lost_at: dict[str, float] = {}
        self._covers: dict[str, float] = {}
        self._site: Site | None = None

    def read(
        self, heard: Observations, verdict: Verdict, now: float, lap_s: float | None
    ) -> Iterator[Reading]:
        """`lap_s` is the longest lap of the plan, if that is known."""
        site = heard.site
        if site is not self._site:
            self._site, self._covers = site, _planned_covers(heard)
            self._seen_at = {key: at for key, at in self._seen_at.items() if key in site.places}
            self._lost_at = {}
        waiting = waiting_by_place(heard, verdict.covers, now)
        unseeable = {need.place.id for need in verdict.needs if TOO_LITTLE_SEEN in need.faults}
        for key, place in site.places.items():
            cover = self._covers.get(key, 0.0)
            if place.max_wait_s:
                terms = Terms(key, place.name, place.max_wait_s, 0.0, cover)
            elif lap_s:
                most_s = round(lap_s * (1 + LAP_MARGIN) + LAP_EXTRA_S, 1)
                terms = Terms(key, place.name, most_s, round(lap_s, 2), cover)
            else:
                terms = Terms(key, place.name, 0.0, 0.0, cover)
            parts = self._refined(key, waiting.get(key, []), now)
            worst = max(parts, key=lambda part: part.wait_s, default=None)
            late = worst is not None and 0 < terms.max_wait_s < worst.wait_s
            if late or key in unseeable or (heard.strips and not cover):
                yield Reading(terms, Second.LATE, worst)
            elif parts and terms.max_wait_s and all(part.sure for part in parts):
                yield Reading(terms, Second.IN_TIME, worst)
            else:
                yield Reading(terms, Second.NOT_KNOWN, worst)

    def _refined(self, place: str, parts: list[Waiting], now: float) -> list[Waiting]:
        """With what we knew before. Ages grow coarser, and so older, as they change hands."""
        if any(part.lost for part in parts):
            lost_at = self._lost_at.setdefault(place, now)
        else:
            lost_at = self._lost_at.pop(place, now)
        seen_at, refined = self._seen_at.get(place, -math.inf), []
        for part in parts:
            at = max(part.seen_at, seen_at)
            # A blind camera goes on turning to the ground that it declines, and sees nothing.
            refined.append(part._replace(seen_at=min(at, lost_at) if part.lost else at))
        if refined and all(part.sure for part in refined):
            self._seen_at[place] = min(part.seen_at for part in refined)
        return refined


def _planned_covers(heard: Observations) -> dict[str, float]:
    if lacks_survey(heard.site):
        return dict.fromkeys(heard.site.places, NO_SURVEY)
    site, covered = heard.site, dict.fromkeys(heard.site.places, 0.0)
    for planned in heard.strips.values():
        for key, ground in places_on(site, planned.strip).items():
            for part in intersection(ground, planned.covered):
                covered[key] += _size(site, on_paths(planned.strip, *part))
    covers = {}
    for key, place in site.places.items():
        whole = _size(site, [Stretch(path, 0.0, site.paths[path].length_m) for path in place.paths])
        covers[key] = min(round(covered[key] / whole, 4), 1.0) if whole else 0.0
    return covers


def _size(site: Site, ground: list[Stretch]) -> float:
    """In metres or in square metres, since a place has only one of the two."""
    extent = extent_of(site, ground)
    return extent.m + extent.m2
