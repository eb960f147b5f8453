"""Two invariants about waiting, checked at spots all over the site once a run has ended.

- No spot is starved, whatever the pattern of faults.
- The wait that the cameras report is never much shorter than the true one.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from sweepmesh.mqtt.messages.state import State
from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.sim.spots import Spot, Watchers, random_spots
from sweepmesh.sim.world import Change, World
from sweepmesh.site.model import Site

STARVED_LAPS, STARVED_S = 3, 15.0  # a wait of more than this many laps and seconds is starvation
UNDERSTATED_S, UNDERSTATED_SHARE = 1.0, 0.1  # a report may be too low by the greater of these

_SPOTS_A_CAMERA, _MOST_SPOTS = 12, 600

Interval = tuple[float, float]


@dataclass(frozen=True)
class Audit:
    """Waits count only the time in which a camera that can see the spot was on patrol.

    On a site with needs, a lap is here the spot's need, times the fleet's strain if that is over 1.
    """

    worst_wait_laps: float  # in laps, of the longest lap in force during the wait
    worst_held_wait_laps: float  # the same, counting only while one of them had taken the spot on
    understated_s: float  # the most by which a reported age was lower than the true one
    failures: list[str]


class WaitAudit:
    """Give `listen` every state that is published."""

    def __init__(self, site: Site, heads: Mapping[str, SimulatedHead], rng: Random) -> None:
        self._site, self._heads = site, heads
        self._watchers = watchers = Watchers(site, heads)
        spots = random_spots(site, min(_SPOTS_A_CAMERA * len(heads), _MOST_SPOTS), rng)
        self._cameras = {spot: watchers.of(spot) for spot in spots}
        # For each camera and strip: the spots on it, and how far they lie from that camera's end.
        self._on_strip: dict[tuple[str, str], list[tuple[float, Spot]]] = {}
        # For each camera and spot: its strip's place among the spans, and the same distance.
        self._from_end: dict[tuple[str, Spot], tuple[int, float]] = {}
        for spot, cameras in self._cameras.items():
            for camera in cameras:
                ground = heads[camera].planner.ground
                for strip, strip_m in ground.strips_at(*spot):
                    self._from_end[camera, spot] = (list(ground.runs).index(strip), strip_m)
                    self._on_strip.setdefault((camera, strip), []).append((strip_m, spot))
        self._claims: dict[Spot, list[tuple[float, float]]] = {spot: [] for spot in spots}

    def listen(self, camera: str, state: State, now: float) -> None:
        """Keep each claim that a spot was seen later than had been claimed before."""
        for end in state.edges:
            for strip_m, spot in self._on_strip.get((camera, end.edge), ()):
                _, age_s, measured = next(age for age in end.ages or [] if age[0] >= strip_m)
                if measured:
                    self._note_claim(spot, now, age_s)
        for path, from_m, to_m, age_s, measured in state.extra:
            for spot in self._claims:
                if measured and spot.path == path and from_m <= spot.along_m <= to_m:
                    self._note_claim(spot, now, age_s)

    def _note_claim(self, spot: Spot, now: float, age_s: float) -> None:
        claims = self._claims[spot]
        if not claims or now - age_s > claims[-1][1]:
            claims.append((now, now - age_s))

    def judge(self, world: World, laps: Sequence[tuple[float, float]], settled: bool) -> Audit:
        """`laps` is the fleet's longest lap over time, or with needs its greatest load."""
        longest_need_s = (
            max(place.max_wait_s or 0.0 for place in self._site.places.values())
            if self._site.has_needs
            else 0.0
        )
        for head in self._heads.values():
            head.run_on(world.now, [])  # so that the waits which have begun come to an end
        worst_laps = worst_held_laps = understated_s = 0.0
        starved, wrong = [], []
        for spot, cameras in self._cameras.items():
            if not cameras:
                continue
            place = f"{spot.along_m:.1f} m along {spot.path}"
            sights = _union(self._watchers.sights(spot))
            spells = [(c, *spell) for c in cameras for spell in _on_patrol(world, c)]
            on_patrol = _union(interval for _, interval, _ in spells)
            held = _union(
                interval for c, interval, change in spells if self._holds(c, change, spot)
            )
            for from_s, to_s in _unseen(sights, world.now):
                lap_s = _longest_lap_s(laps, from_s, to_s)
                if not lap_s or (to_s == math.inf and not settled):
                    continue
                if need_s := self._site.place_of[spot.path].max_wait_s:
                    lap_s = need_s * max(lap_s / longest_need_s, 1.0)
                wait_s = _overlap_s(on_patrol, from_s, to_s)
                worst_laps = max(worst_laps, wait_s / lap_s)
                worst_held_laps = max(worst_held_laps, _overlap_s(held, from_s, to_s) / lap_s)
                # With no broker, nobody can learn that a neighbour has died.
                wait_s -= _overlap_s(world.outages, from_s, to_s)
                if wait_s > STARVED_LAPS * lap_s + STARVED_S:
                    when = f"From {from_s:.1f} s to {to_s:.1f} s"
                    starved.append(f"{when}, {place} was starved: it went unseen for many laps.")
            for said_s, claimed_s in self._claims[spot]:
                before = bisect_right(sights, (said_s, math.inf))
                seen_s = min(sights[before - 1][1], said_s) if before else 0.0
                understated_s = max(understated_s, claimed_s - seen_s)
                if claimed_s - seen_s > max(UNDERSTATED_S, UNDERSTATED_SHARE * (said_s - seen_s)):
                    wrong.append(f"At {said_s:.1f} s, the wait reported for {place} was too low.")
        return Audit(worst_laps, worst_held_laps, understated_s, [*starved[:1], *wrong[:1]])

    def _holds(self, camera: str, change: Change, spot: Spot) -> bool:
        """Whether a spot is within a camera's reaches or its extra ground."""
        if (found := self._from_end.get((camera, spot))) and change.reaches:
            span, from_end_m = found
            return change.reaches[span] >= from_end_m
        path, along_m = spot
        return any(key == path and low <= along_m <= high for key, low, high in change.extra)


def _on_patrol(world: World, camera: str) -> Iterator[tuple[Interval, Change]]:
    for change, following in pairwise([*world.units[camera].timeline, Change(math.inf, None)]):
        if change.reaches is not None:
            yield (change.time_s, following.time_s), change


def _union(intervals: Iterable[Interval]) -> list[Interval]:
    found: list[Interval] = []
    for start, end in sorted(intervals):
        if found and start <= found[-1][1]:
            found[-1] = (found[-1][0], max(found[-1][1], end))
        else:
            found.append((start, end))
    return found


def _unseen(sights: list[Interval], end_s: float) -> Iterator[Interval]:
    """The waits that began before `end_s`. The last never ends if the spot is not seen again."""
    for (_, left_s), (back_s, _) in pairwise([(0.0, 0.0), *sights, (math.inf, math.inf)]):
        if left_s < min(back_s, end_s):
            yield left_s, back_s


def _overlap_s(intervals: Iterable[Interval], from_s: float, to_s: float) -> float:
    return sum(max(min(end, to_s) - max(start, from_s), 0.0) for start, end in intervals)


def _longest_lap_s(laps: Sequence[tuple[float, float]], from_s: float, to_s: float) -> float:
    first, last = (bisect_right(laps, time_s, key=lambda lap: lap[0]) for time_s in (from_s, to_s))
    return max((lap_s for _, lap_s in laps[max(first - 1, 0) : last]), default=0.0)
