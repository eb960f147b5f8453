"""How long the ground of each place has waited by now, with needs or without. Pure."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.needs import QUIET_S
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import NOTICEABLE_M
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import Interval, difference, intersection
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Strip


class Waiting(NamedTuple):
    """Some ground of a place. Times are by the console's clock."""

    seen_at: float  # all of it has been seen since then
    as_of: float  # and some of it had not been seen again by then
    sure: bool  # if not, it may have waited longer
    lost: bool  # nobody has it
    strip: Strip
    oldest: Interval

    @property
    def wait_s(self) -> float:
        return max(self.as_of - self.seen_at, 0.0)

    def spot(self, site: Site) -> Point:
        stretch = max(on_paths(self.strip, *self.oldest), key=lambda each: each.length_m)
        return site.paths[stretch.path].at((stretch.from_m + stretch.to_m) / 2)


def waiting_by_place(
    heard: Observations, covers: list[StripCover], now: float
) -> dict[str, list[Waiting]]:
    """By the place's id. One with no ground that the plan covers is left out."""
    found: dict[str, list[Waiting]] = defaultdict(list)
    for cover in covers:
        for place, ground in places_on(heard.site, cover.planned.strip).items():
            for waiting in _waiting(heard, cover, place, ground, now):
                found[place].append(waiting)
    return dict(found)


def places_on(site: Site, strip: Strip) -> dict[str, list[Interval]]:
    """The parts of a strip, by the id of their place."""
    found: dict[str, list[Interval]] = defaultdict(list)
    start_m = 0.0
    for run in strip.runs:
        found[site.place_of[run.path].id].append((start_m, start_m + run.length_m))
        start_m += run.length_m
    return found


def _waiting(
    heard: Observations, cover: StripCover, place: str, ground: list[Interval], now: float
) -> Iterator[Waiting]:
    strip = cover.planned.strip

    def read(parts: list[Interval], as_of: float, sure: bool, lost: bool) -> Waiting | None:
        waits = heard.ages[strip.key].wait(intersection(ground, parts, NOTICEABLE_M))
        if waits.oldest is None:
            return None
        sure = sure and waits.oldest_unmeasured is None
        return Waiting(waits.oldest.at, as_of, sure, lost, strip, waits.oldest[:2])

    if cover.gaps and (waiting := read(cover.lost, now, sure=True, lost=True)):
        yield waiting
    if cover.unchecked and (waiting := read(cover.unchecked, now, sure=False, lost=False)):
        yield waiting._replace(as_of=waiting.seen_at)  # somebody may have seen it at any time
    for camera_id, part in cover.parts():
        record = heard.cameras[camera_id]
        if record.state is None or record.sent_at is None:
            continue
        # A state tells nothing of what was seen after it was sent.
        own = difference([part], record.declined.get(strip.key, ()))
        waiting = read(own, record.sent_at, now - record.received_at <= QUIET_S, lost=False)
        if waiting is None:
            continue
        # Its ages are coarse, and may join a gate to the car park beside it. This figure does not.
        most_s = record.state.waited.get(place) if heard.runs_our_site(record.state) else None
        if most_s is not None and most_s < waiting.wait_s:
            waiting = waiting._replace(seen_at=waiting.as_of - most_s)
        yield waiting
