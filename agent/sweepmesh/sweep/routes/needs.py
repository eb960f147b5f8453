"""Tours and sweeps on a site with needs: the least strain, and then the fewest moves.

Only such a site imports this.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial

from sweepmesh.site.intervals import Stretch, total_m
from sweepmesh.site.strips import Look
from sweepmesh.sweep.motion.moves import Move, Stay
from sweepmesh.sweep.routes.cover import US_PER_S, Tour
from sweepmesh.sweep.routes.method import margin_s, sampling_s, strain_with_slips
from sweepmesh.sweep.routes.rounds import Round, Rounds, assign_needs
from sweepmesh.sweep.routes.sweep import SweepPlanner
from sweepmesh.sweep.routes.tour import TourPlanner

_Looks = tuple[tuple[int, float], ...]  # in a quick order, each with its need

_MOST_REMEMBERED = 64  # sets of looks, each with its rounds


class RoundPlanner(TourPlanner):
    """Tours that revisit urgent looks, and hold each look for as long as the needs allow."""

    def strain(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> float:
        return min(self._choices(pieces, slowdown), key=lambda each: each.rough_strain).strain

    def looks(self, pieces: Sequence[Stretch]) -> list[Look]:
        return [self._looks[n] for n in self._round(pieces).order]

    def moves(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Move]:
        chosen = self._round(pieces, slowdown)
        return self._moves(chosen.order, chosen.rests_s, pieces)

    def _round(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> Round:
        choices = self._choices(pieces, slowdown)
        least = min(choices, key=lambda rounds: rounds.rough_strain)
        able = [rounds for rounds in choices if rounds is least or rounds.has_room]
        return min((rounds.rested for rounds in able), key=lambda found: found.moves_a_second)

    def _choices(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Rounds]:
        """The rounds of each set of looks that is worth trying. At home there is only one."""
        need, cover = self._need(pieces), self._cover
        grounds = [(need_s, ground & need) for need_s, ground in self._grounds if ground & need]
        tours = [self._tour_for(need)]
        if need != self._home_need and len(grounds) > 1:
            urgent_first: Tour = ()
            for _, ground in grounds:
                urgent_first += cover.best(ground & ~cover.ground(urgent_first), effort=20)
            tours += [urgent_first, cover.completed(self._home_tour, need)]
        choices = []
        for n, tour in enumerate(tours):
            needs_s = assign_needs(tour, lambda _: cover.masks, grounds)
            in_order = cover.ordered(needs_s) if n or len(needs_s) < len(tour) else tour
            choices.append(
                self._rounds(tuple((look, needs_s[look]) for look in in_order), slowdown)
            )
        return choices

    @cached_property
    def _grounds(self) -> list[tuple[float, int]]:
        """Each need, the strictest first, with the ground that has it."""
        masks: dict[float, int] = {}
        for path, need_s in self._ground.needs_s.items():
            masks[need_s] = masks.get(need_s, 0) | self._pieces.mask([(path, 0.0, math.inf)])
        return sorted(masks.items())

    @cached_property
    def _rounds(self) -> Callable[[_Looks, float], Rounds]:
        @lru_cache(_MOST_REMEMBERED)
        def rounds(looks: _Looks, slowdown: float) -> Rounds:
            needs_s, times = dict(looks), partial(self._times, slowdown)
            return Rounds(tuple(needs_s), needs_s, times, sampling_s(self._camera))

        return rounds

    def _times(self, slowdown: float, start: int, end: int) -> tuple[float, float]:
        """A step's move and its dwell. The dwell is `dwell_s`, or what the duty cycle asks for."""
        step_s = self._cover.steps_us[start, end] / US_PER_S
        move_s = min(step_s - self._camera.settings.dwell_s, step_s * self._camera.duty_cycle)
        return slowdown * move_s, step_s - move_s


class RestingSweepPlanner(SweepPlanner):
    """Sweeps that keep to the strictest need on their ground, and pause for the time left over."""

    def strain(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> float:
        """A sweep catches nobody who moves, so such ground is better with a camera that tours."""
        slips = self._ground.walked_of(pieces) if self._ground.beside_tours else []
        return strain_with_slips(super().strain(pieces, slowdown), total_m(slips))

    def moves(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Move]:
        moves = super().moves(pieces)
        if not moves:
            return moves
        need_s = self._ground.strictest_s(pieces)
        spare_s = need_s - margin_s(need_s) - self._slowed_lap_s(pieces, slowdown)
        if spare_s <= 0:
            return moves
        stops = [move for move in moves if isinstance(move, Stay) and move.view]
        if not stops:
            return [*moves, Stay(moves[-1].pose(math.inf), spare_s, rest_s=spare_s)]
        rest_s = spare_s / len(stops)
        return [
            replace(move, duration_s=move.duration_s + rest_s, rest_s=rest_s)
            if isinstance(move, Stay) and move.view
            else move
            for move in moves
        ]
