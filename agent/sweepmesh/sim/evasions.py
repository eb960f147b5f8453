"""Sets the evader against the patrols on which a fleet has settled."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from sweepmesh.sim.evader.field import Field, Flags
from sweepmesh.sim.evader.hiding import InView, longest_hiding
from sweepmesh.sim.evader.pictures import Pictures, direction_of
from sweepmesh.sim.heads import Sweep
from sweepmesh.site.model import Site
from sweepmesh.site.places import Place
from sweepmesh.sweep.motion.moves import Stay
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import Route

_TIMINGS = 3  # cameras share no clock, so it tries their rounds at several offsets
_SHORTEST_S, _LONGEST_S, _WAITS = 120.0, 1800.0, 5  # of each timing
_MOST_TICKS = 3000
_MOST_HUNTS = 8


@dataclass(frozen=True)
class Evasion:
    places: list[str]  # it keeps to these
    speed_m_s: float
    longest_s: float
    never_seen: bool  # it was still unseen when the time was up
    promised_s: float | None  # if these places' needs are met, it must be seen within this
    walk: list[tuple[float, float, float]]  # seconds since it appeared, x_m and y_m

    @property
    def breaks_promise(self) -> bool:
        return self.promised_s is not None and self.longest_s > self.promised_s


def evasions(
    site: Site, routes: Sequence[Route], met: Collection[str], speed_m_s: float | None, rng: Random
) -> list[Evasion]:
    """One for each promise that the site asks for; or, at a given speed, one on all the ground.

    `met` has the places whose needs are met.
    """
    found = []
    lap_s = max((route.lap_s for route in routes), default=0.0)
    for places, speed in list(_hunts(site, speed_m_s))[:_MOST_HUNTS]:
        wait_s = max(place.max_wait_s or 0.0 for place in places)
        seconds = min(max(_WAITS * max(lap_s, wait_s), _SHORTEST_S), _LONGEST_S)
        field = Field(site, places, speed * max(seconds / _MOST_TICKS, 0.1))
        pictures = Pictures(site, field)
        logs = {route.planner.camera.id: _log(route, seconds) for route in routes}
        hidings = []
        for _ in range(_TIMINGS):
            ahead_s = {r.planner.camera.id: (2 + rng.random()) * r.lap_s for r in routes}
            in_view = _in_view(site, field, pictures, logs, ahead_s)
            hidings.append(longest_hiding(field, speed, in_view, seconds))
        from_s, to_s, walk = max(hidings, key=lambda hiding: hiding.to_s - hiding.from_s)
        promised = all(p.id in met and (p.intruder_m_s or 0.0) >= speed for p in places)
        way = [(at_s - from_s, *field.points[point, :2]) for at_s, point in walk]
        found.append(
            Evasion(
                places=[place.id for place in places],
                speed_m_s=speed,
                longest_s=round(to_s - from_s, 3),
                never_seen=to_s - from_s >= seconds,
                promised_s=wait_s if promised else None,
                walk=[(round(s, 2), round(float(x), 2), round(float(y), 2)) for s, x, y in way],
            )
        )
    return found


def _hunts(site: Site, speed_m_s: float | None) -> Iterator[tuple[list[Place], float]]:
    """Across places, the promise is the longest of their waits at the lowest of their speeds."""
    if speed_m_s and site.places:
        yield list(site.places.values()), speed_m_s
        return
    asked = {
        p: (p.intruder_m_s, p.max_wait_s or 0.0) for p in site.places.values() if p.intruder_m_s
    }
    if asked:
        speeds, waits_s = zip(*asked.values(), strict=True)
        for speed, wait_s in dict.fromkeys([(min(speeds), max(waits_s)), *asked.values()]):
            yield [p for p, own in asked.items() if own[0] >= speed and own[1] <= wait_s], speed


def _log(route: Route, seconds: float) -> list[Sweep]:
    """What a head's real patrol does. It is steady after two laps, and runs for one more."""
    patrol, log = Patrol(route.planner), []
    patrol.follow(route)
    while patrol.now < seconds + 3 * route.lap_s:
        for move, from_s, to_s in patrol.run(max(patrol.left_s, 0.0) + 1e-6):
            if to_s > from_s and (seen := move.seen(from_s, to_s)):
                log.append(Sweep(patrol.now - to_s, move, from_s, to_s, seen))
        patrol.confirm()
    return log


def _in_view(
    site: Site,
    field: Field,
    pictures: Pictures,
    logs: Mapping[str, list[Sweep]],
    ahead_s: Mapping[str, float],
) -> InView:
    """A look shows all that is in its picture. A sweep sees the ground that it passes over."""

    def in_view(from_s: float, to_s: float) -> Flags:
        flags = np.zeros(len(field.points), np.bool_)
        for camera, log in logs.items():
            start_s, end_s = from_s + ahead_s[camera], to_s + ahead_s[camera]
            for n in range(bisect_left(log, start_s, key=_end_s), len(log)):
                began_s, move, first_s, last_s, _ = log[n]
                if began_s + first_s > end_s:
                    break
                if isinstance(move, Stay) and move.look:
                    direction = direction_of(site.cameras[camera], *move.target.angles)
                    flags |= pictures.shown(camera, *direction, move.target.zoom)
                    continue
                part_s = max(start_s - began_s, first_s), min(end_s - began_s, last_s)
                for stretch in move.seen(*part_s):
                    field.mark(flags, *stretch)
        return flags

    return in_view


def _end_s(sweep: Sweep) -> float:
    return sweep.began_s + sweep.to_s
