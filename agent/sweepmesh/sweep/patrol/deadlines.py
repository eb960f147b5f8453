"""Keeping to needs as time passes: how long a head may rest, and where to join a round.

Only a site with needs imports this.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sweepmesh.site.intervals import Stretch
from sweepmesh.sweep.motion.moves import Leg, Move, Stay, busy_s, duration_s, go
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.ages import SLIVER_M, LastSeen
from sweepmesh.sweep.routes.method import latest_wait_s
from sweepmesh.sweep.routes.route import Route

Ages = Mapping[str, LastSeen]

_FEWEST_REMEMBERED = 6  # sightings whose lateness counts, however short the round


class _Sighting(NamedTuple):
    """A move of the round that answers for some ground."""

    step: int  # its number in the route
    start_s: float  # into the round, with no rest
    ground: tuple[Stretch, ...]
    need_s: float  # if the look's margins ask for less than its ground does


class Deadlines:
    """For one route. `earlier` is for the route before, and knows how late the head runs."""

    def __init__(self, route: Route, moves: Sequence[Move], earlier: "Deadlines | None") -> None:
        self._moves, self._ground = moves, route.planner.ground
        self._profile = route.planner.camera.profile
        self._sightings: list[_Sighting] = []
        self._starts_s = [0.0]
        for step, move in enumerate(moves):
            look = move.look if isinstance(move, Stay) else None
            seen = route.duties[look].ground if look else move.seen(0.0, math.inf)
            if seen:
                ground = tuple(map(self._ground.in_view, seen))
                need_s = move.need_s if isinstance(move, Stay) else math.inf
                self._sightings.append(_Sighting(step, self._starts_s[-1], ground, need_s))
            self._starts_s.append(self._starts_s[-1] + busy_s([move]))
        remembered = max(len(self._sightings), _FEWEST_REMEMBERED)
        self._late_s: deque[float] = deque(earlier._late_s if earlier else (), remembered)

    def note_lateness(self, late_s: float) -> None:
        """This much time was lost in waiting for the head, on the way to its latest sighting."""
        self._late_s.append(late_s)

    def _coming(self, step: int, late_s: float) -> Iterator[tuple[_Sighting, float]]:
        """The next sighting of all the ground from a step on, each with the time until then."""
        ahead = [sighting for sighting in self._sightings if sighting.step >= step]
        behind = [sighting for sighting in self._sightings if sighting.step < step]
        met: set[tuple[Stretch, ...]] = set()
        for count, sighting in enumerate(ahead + behind, 1):
            if sighting.ground not in met:
                met.add(sighting.ground)
                in_s = sighting.start_s - self._starts_s[step] + count * late_s
                yield sighting, in_s + (self._starts_s[-1] if sighting.step < step else 0.0)

    def leave_by(self, next_step: int, ages: Ages, late_s: float) -> float:
        """The latest end of the present rest that lets the head keep every need, if it hurries.

        Each move is taken to be as late as the latest of the last round, or `late_s` if more.
        """
        here = (next_step - 1) % len(self._moves)
        in_view = [sighting.ground for sighting in self._sightings if sighting.step == here]
        leave_by = math.inf
        for sighting, in_s in self._coming(next_step, max([late_s, *self._late_s])):
            move = self._moves[sighting.step]
            for path, from_m, to_m in () if sighting.ground in in_view else sighting.ground:
                wait_s = latest_wait_s(min(self._ground.needs_s[path], sighting.need_s))
                for seen in ages[path].within(from_m, to_m):
                    if seen.to_m - seen.from_m > SLIVER_M:
                        arrives_s = in_s + _time_into_s(move, seen.from_m, seen.to_m)
                        leave_by = min(leave_by, seen.at + wait_s - arrives_s)
        return leave_by

    def oldest_at(self, ages: Ages) -> float:
        """When the ground that has waited longest was seen. Ground in no look does not count."""
        grounds = {sighting.ground for sighting in self._sightings}
        return min(
            (at for each in grounds for at, _ in self._last_seen(each, ages)), default=math.inf
        )

    def _last_seen(self, ground: Sequence[Stretch], ages: Ages) -> list[tuple[float, float]]:
        """When each stretch was last seen whole, with its need."""
        return [
            (seen.at, self._ground.needs_s[path])
            for path, from_m, to_m in ground
            if (seen := ages[path].oldest(from_m, to_m))
        ]

    def best_step(self, here: Pose, ages: Ages, now: float) -> int:
        """The look at which to join a tour, so that the greatest wait over its need is least."""
        last_seen = {s.ground: self._last_seen(s.ground, ages) for s in self._sightings}
        late_s = sum(self._late_s) / max(len(self._late_s), 1)

        def strains(first: _Sighting) -> list[float]:
            there = self._moves[first.step].pose(0.0)
            start = now + duration_s(go(self._profile, here, there))
            found = [
                round((start + in_s - at) / min(need_s, sighting.need_s), 6)
                for sighting, in_s in self._coming(first.step, late_s)
                for at, need_s in last_seen[sighting.ground]
            ]
            return sorted(found, reverse=True)

        return min(self._sightings, key=strains).step if self._sightings else 0


def _time_into_s(move: Move, from_m: float, to_m: float) -> float:
    """When a move has seen all of a stretch."""
    return max(move.time_at(from_m), move.time_at(to_m)) if isinstance(move, Leg) else 0.0
