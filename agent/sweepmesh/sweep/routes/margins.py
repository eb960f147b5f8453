"""Rounds that catch someone who moves. Only a site with an `intruder_m_s` imports this.

A look counts for a spot only if it comes back within the wait that its margin there supports:
`survey/sight/margins.py` has the proof. So a look's need is the lesser of that and the place's own.
Ground on which a camera cannot keep to that is a *slip*, and it covers that for someone standing.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.site.intervals import Stretch, common, total_m
from sweepmesh.site.strips import Look
from sweepmesh.sweep.motion.moves import Move, Stay
from sweepmesh.sweep.routes.cover import US_PER_S, LookCover, Tour
from sweepmesh.sweep.routes.method import strain_with_slips
from sweepmesh.sweep.routes.needs import RoundPlanner
from sweepmesh.sweep.routes.rounds import Rounds, assign_needs

# Looks are sought that can wait for this many laps of the tour for someone standing.
_LAPS = (1.6, 1.0)
_GOOD_ENOUGH = 0.9  # with no slips and this little strain, no other tour is tried
_MOST_REMEMBERED = 500  # choices


def masks_above(floor_s: float, needs_s: Sequence[float], masks: Sequence[int]) -> list[int]:
    """Given looks that each cover some ground if they keep to a need, the ground that suits each.

    A look with a need below the floor keeps only the ground for which there is no laxer look.
    """
    with_need: dict[float, int] = {}
    for need_s, mask in zip(needs_s, masks, strict=True):
        with_need[need_s] = with_need.get(need_s, 0) | mask
    barred, laxer = {}, 0
    for need_s in sorted(with_need, reverse=True):
        barred[need_s] = laxer if need_s < floor_s else 0
        laxer |= with_need[need_s]
    return [mask & ~barred[need_s] for need_s, mask in zip(needs_s, masks, strict=True)]


class _Choice(NamedTuple):
    rounds: Rounds
    needs_s: dict[int, float]  # by look
    views: dict[int, int]  # the ground for which each look counts
    slips_m: float

    @property
    def strain(self) -> float:
        """Improving a round is slow, so that is left out unless it may bring the round in time."""
        rough = self.rounds.rough_strain
        return rough if rough <= 1 else self.rounds.strain


class MarginPlanner(RoundPlanner):
    """It keeps people who stand within their needs first, and then leaves the fewest slips."""

    def strain(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> float:
        if not self._ground.walked_of(pieces):
            return super().strain(pieces, slowdown)
        choice = self._choice(self._need(pieces), slowdown)
        return strain_with_slips(choice.strain, choice.slips_m)

    def looks(self, pieces: Sequence[Stretch]) -> list[Look]:
        if not self._ground.walked_of(pieces):
            return super().looks(pieces)
        return [self._looks[n] for n in self._choice(self._need(pieces), 1.0).rounds.rested.order]

    def moves(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Move]:
        """A look's view is only the ground for which it counts, so only that has its age reset."""
        if not self._ground.walked_of(pieces):
            return super().moves(pieces, slowdown)
        choice = self._choice(self._need(pieces), slowdown)
        order, rests_s, _ = choice.rounds.rested
        moves, visits = self._moves(order, rests_s, pieces), iter(order)
        for step, move in enumerate(moves):
            if isinstance(move, Stay) and move.look:
                look = next(visits)
                view = common(move.view, self._pieces.stretches(choice.views[look]))
                moves[step] = replace(move, view=tuple(view), need_s=choice.needs_s[look])
        return moves

    @cached_property
    def _choice(self) -> Callable[[int, float], _Choice]:
        return lru_cache(_MOST_REMEMBERED)(self._choose)

    def _choose(self, need: int, slowdown: float) -> _Choice:
        """Of the rounds that are in time, the one with the fewest slips."""
        tours: list[Tour] = []
        able: list[_Choice] = []
        for tour in self._tours_for(need):
            if tour in tours:
                continue
            tours.append(tour)
            if found := self._in_time(tour, need, slowdown):
                if not found.slips_m and found.rounds.rough_strain <= _GOOD_ENOUGH:
                    return found
                able.append(found)
        if able:
            return min(able, key=lambda choice: (choice.slips_m, choice.rounds.rough_strain))
        standing = (self._keeping(math.inf, tour, need, slowdown) for tour in tours)
        return min(standing, key=lambda choice: choice.rounds.rough_strain)

    def _in_time(self, tour: Tour, need: int, slowdown: float) -> _Choice | None:
        """It gives up the margins that ask for the shortest waits, as few of them as it must."""
        lap_s = self._cover.lap_us(tour) / US_PER_S - self._camera.settings.dwell_s
        first = min(bisect_left(self._waits_s, lap_s), len(self._waits_s) - 1)
        best = None
        for least_s in self._waits_s[first::-1]:
            choice = self._keeping(least_s, tour, need, slowdown)
            if best and choice.slips_m >= best.slips_m:
                continue
            if choice.rounds.rough_strain > 1:
                break
            best = choice
            if not best.slips_m:
                break
        laxer = (self._keeping(s, tour, need, slowdown) for s in self._waits_s[first + 1 :])
        return best or next((each for each in laxer if each.rounds.rough_strain <= 1), None)

    def _tours_for(self, need: int) -> Iterator[Tour]:
        standing = self._tour_for(need)
        if need == self._home_need or len(standing) < 2:
            yield standing
            return
        lap_s, waits_s = self._cover.lap_us(standing) / US_PER_S, self._waits_s
        floors_s = (min(waits_s, key=lambda s: abs(s - laps * lap_s)) for laps in _LAPS)
        for cover in map(self._cover_above, dict.fromkeys(floors_s)):
            yield cover.best(need, [self._home_tour], effort=10)
            yield cover.ordered(cover.completed(self._home_tour, need))
        yield standing

    def _keeping(self, least_s: float, tour: Tour, need: int, slowdown: float) -> _Choice:
        """The rounds of some looks, counting only those margins that support this wait or more."""
        sealed = 0
        for look in tour:
            sealed |= self._supported(look, least_s) & need
        if len(tour) == 1:  # it is never left, and so needs no margin
            sealed = 0

        def counted(wait_s: float) -> dict[int, int]:
            plain = need & ~sealed & self._patient[wait_s]
            return {
                look: self._cover.masks[look] & plain
                | self._supported(look, max(wait_s, least_s)) & sealed
                for look in tour
            }

        waits_s = (s for s in self._waits_s if s >= least_s or s in self._ground.needs_s.values())
        by_wait = {wait_s: counted(wait_s) for wait_s in waits_s}
        held = [_all_of(masks) for masks in by_wait.values()]
        grounds = [ground & ~laxer for ground, laxer in pairwise([*held, 0])]
        needs_s = assign_needs(tour, by_wait.__getitem__, zip(by_wait, grounds, strict=True))
        views = {look: by_wait[need_s][look] for look, need_s in needs_s.items()}
        for look in list(views):
            others = {other: view for other, view in views.items() if other != look}
            if not views[look] & ~_all_of(others):
                views = others
        order = tour if len(views) == len(tour) else self._cover.ordered(views)
        rounds = self._rounds(tuple((look, needs_s[look]) for look in order), slowdown)
        slips = need & self._walked & ~sealed if len(order) > 1 else 0
        return _Choice(rounds, needs_s, views, round(total_m(self._pieces.stretches(slips)), 2))

    def _supported(self, look: int, wait_s: float) -> int:
        """The ground on which a look's margin supports this wait."""
        return self._grades[look].get(wait_s, 0)

    @cached_property
    def _waits_s(self) -> list[float]:
        """All that its looks may have to keep to, the shortest first."""
        supported_s = {m.wait_s for margins in self._ground.margins.values() for m in margins}
        return sorted(supported_s | set(self._ground.needs_s.values()))

    @cached_property
    def _grades(self) -> list[dict[float, int]]:
        found = []
        for look, held in zip(self._looks, self._cover.masks, strict=True):
            margins = self._ground.margins.get(look.name, ())
            runs = {s: [m.stretch for m in margins if m.wait_s >= s] for s in self._waits_s}
            found.append({wait_s: held & self._pieces.mask(runs[wait_s]) for wait_s in runs})
        return found

    @cached_property
    def _patient(self) -> dict[float, int]:
        """For each wait, the ground whose own need is no shorter."""
        return {
            wait_s: sum(ground for need_s, ground in self._grounds if need_s >= wait_s)
            for wait_s in self._waits_s
        }

    @cached_property
    def _walked(self) -> int:
        return self._pieces.mask((path, 0.0, math.inf) for path in self._ground.walked)

    @cached_property
    def _cover_above(self) -> Callable[[float], LookCover]:
        """Looks that cover only what they support for a wait, or for as long as any look does."""
        ways = [
            (look, wait_s, held & ~self._walked & self._patient[wait_s] | grades[wait_s])
            for look, (held, grades) in enumerate(zip(self._cover.masks, self._grades, strict=True))
            for wait_s in self._waits_s
        ]
        ways += [(look, 0.0, held) for look, held in enumerate(self._cover.masks)]
        looks, waits_s, masks = zip(*ways, strict=True)

        @lru_cache
        def cover_above(floor_s: float) -> LookCover:
            by_look = [0] * len(self._looks)
            for look, mask in zip(looks, masks_above(floor_s, waits_s, masks), strict=True):
                by_look[look] |= mask
            return LookCover(by_look, lambda a, b: self._cover.steps_us[a, b] / US_PER_S)

        return cover_above


def _all_of(masks: dict[int, int]) -> int:
    ground = 0
    for mask in masks.values():
        ground |= mask
    return ground
