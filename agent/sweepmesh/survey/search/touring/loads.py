"""What a tour costs its camera: its lap, its strain or its moves. A search lowers any of them.

These are estimates, made for all of a camera's looks at once. `sweep.routes.rounds` has the last
word on strain and moves.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sweepmesh.site.model import Camera
from sweepmesh.survey.arrays import Flags, Floats
from sweepmesh.survey.search.touring.step_times import StepTimes
from sweepmesh.sweep.motion.moves import catch_up_s
from sweepmesh.sweep.routes.cover import US_PER_S, LookCover, Tour
from sweepmesh.sweep.routes.method import margin_s, sampling_s

_MOST_REMEMBERED = 100  # tours
_MOST_NEEDS_REMEMBERED = 2000
_LAST_RESORT = 100
_WORTH_REPEATS = 1.8  # with needs that differ by less, second visits gain little
_LONG_TOUR = 12  # looks
_STANDING_STILL = 1e-3  # not quite nothing, so that the look with the most ground is preferred
_DAY_S = 86_400
_OVERLOADED = 1e7  # moves a day, which no head makes
_STRAIN_WEAR = 0.2  # a round that is full of travel leaves less rest, and so comes round sooner


def without(tour: Tour, *gone: int) -> Tour:
    return tuple([look for look in tour if look not in gone])


class LapLoad:
    """The time of the lap, with an estimate for any detours round privacy zones."""

    def __init__(self, camera: Camera, cover: LookCover, times: StepTimes) -> None:
        self.camera, self.cover, self.times = camera, cover, times
        self._sampling_us = round(US_PER_S * sampling_s(camera))
        self._loads: dict[Tour, float] = {(): 0.0}
        # The least that one more look adds, to a tour that has any.
        self.least_added = camera.settings.dwell_s + catch_up_s(camera.profile)

    def of(self, tour: Tour) -> float:
        load = self._loads.get(tour)
        if load is None:
            if len(self._loads) > _MOST_REMEMBERED:
                self._loads = {(): 0.0}
            load = self._loads[tour] = self._estimate(tour)
        return load

    def _estimate(self, tour: Tour) -> float:
        return (self.cover.lap_us(tour) + self._sampling_us) / US_PER_S

    def with_each(self, tour: Tour, leaving: Tour = ()) -> Floats:
        """For each look, the load if it joined a tour in place of some that leave."""
        return self.of(without(tour, *leaving)) + self._added_s(tour, leaving)

    def fitting(self, tour: Tour, leaving: Tour, limit: float) -> Flags:
        """Which looks could do so, and keep the load within a limit."""
        rest_s = self.of(without(tour, *leaving)) or self._sampling_us / US_PER_S
        return self._added_s(tour, leaving) <= limit - rest_s

    def _added_s(self, tour: Tour, leaving: Tour) -> Floats:
        # In a long tour, few looks would be put next to those that leave.
        return self.times.added_s(tour if len(tour) > _LONG_TOUR else without(tour, *leaving))


class StrainLoad(LapLoad):
    """The strain times `longest_s`. Each look is visited as its entry in `needs_s` asks.

    The estimate is the greater of two. One takes all steps to be equally long, and shares them out
    among the looks. The other is the wait of the most urgent looks while the head is away at the
    farthest of the others.
    """

    def __init__(self, lap: LapLoad, needs_s: Sequence[float], longest_s: float) -> None:
        super().__init__(lap.camera, lap.cover, lap.times)
        self.needs_s, self.longest_s, self.least_added = needs_s, longest_s, 0.0
        distinct_s, self.kinds = np.unique(needs_s, return_inverse=True)
        self.distinct_s: list[float] = distinct_s.tolist()  # `kinds` has each look's place in it
        self._needs_s = np.array(needs_s)
        dwell_s = lap.camera.settings.dwell_s
        self._unwaited_s = dwell_s - sampling_s(lap.camera)  # of the time from visit to visit
        self._dwell_part = dwell_s / (1.5 * lap.least_added)  # of a usual step
        self._with_kinds: dict[tuple[float, ...], Floats] = {}

    def _estimate(self, tour: Tour) -> float:
        if len(tour) == 1:
            return _STANDING_STILL
        steps, need_s = _tightest(self.needs_of(tour), self._dwell_part)
        load = self._load(steps * self._lap_s(tour) / len(tour), need_s)
        urgent = self._most_urgent(tour)
        away_s = self._lap_s(urgent) + self._longest_trip_s(urgent, tour)
        return round(max(load, self._load(away_s, self.needs_s[urgent[0]])), 6)

    def with_each(self, tour: Tour, leaving: Tour = ()) -> Floats:
        rest = without(tour, *leaving)
        if not rest:
            return np.full(len(self.needs_s), _STANDING_STILL)
        steps, needs_s = self._tightest_with_each(self.needs_of(rest)).take(self.kinds, axis=1)
        step_s = (self._lap_s(rest) + self._added_s(tour, leaving)) / (len(rest) + 1)
        loads: Floats = (steps * step_s - self._unwaited_s) * self.longest_s / needs_s
        if len(self.distinct_s) > 1 and len(tour) <= _LONG_TOUR:
            np.maximum(loads, self._away_with_each(rest), out=loads)
        return loads

    def _tightest_with_each(self, own_s: tuple[float, ...]) -> Floats:
        """What `_tightest` gives with one more look of each kind: a row each of steps and needs."""
        if own_s not in self._with_kinds:
            if len(self._with_kinds) > _MOST_NEEDS_REMEMBERED:
                self._with_kinds.clear()
            kinds = (self._as_visited(sorted((*own_s, s))) for s in self.distinct_s)
            self._with_kinds[own_s] = np.array([_tightest(k, self._dwell_part) for k in kinds]).T
        return self._with_kinds[own_s]

    def _as_visited(self, needs_s: Sequence[float]) -> tuple[float, ...]:
        """The needs that the looks of a tour really keep to, given their own in order."""
        return tuple(needs_s)

    def _away_with_each(self, tour: Tour) -> Floats:
        urgent = self._most_urgent(tour)
        need_s, trip_s = self.needs_s[urgent[0]], self._longest_trip_s(urgent, tour)
        added_s = self.times.added_s(urgent)
        added_s = np.where(self._needs_s > need_s, np.maximum(added_s, trip_s), added_s + trip_s)
        away_s = self._lap_s(urgent) + added_s
        if need_s > self.distinct_s[0]:  # a look may be more urgent than all of these
            farthest_s = np.max([self.times.from_look_s(look) for look in tour], axis=0)
            away_s = np.where(self._needs_s < need_s, 2 * farthest_s, away_s)
        strains: Floats = (away_s - self._unwaited_s) / np.minimum(self._needs_s, need_s)
        return strains * self.longest_s

    def fitting(self, tour: Tour, leaving: Tour, limit: float) -> Flags:
        return self.with_each(tour, leaving) <= limit

    def needs_of(self, tour: Tour) -> tuple[float, ...]:
        """The most urgent first."""
        return self._as_visited(sorted([self.needs_s[look] for look in tour]))

    def _load(self, between_visits_s: float, need_s: float) -> float:
        return (between_visits_s - self._unwaited_s) * self.longest_s / need_s

    def _lap_s(self, tour: Tour) -> float:
        return self.cover.lap_us(tour) / US_PER_S

    def _most_urgent(self, tour: Tour) -> Tour:
        least_s = min([self.needs_s[look] for look in tour])
        return tuple([look for look in tour if self.needs_s[look] == least_s])

    def _longest_trip_s(self, urgent: Tour, tour: Tour) -> float:
        """The most that one of a tour's other looks adds to a lap of its urgent ones."""
        others = without(tour, *urgent)
        return float(self.times.added_s(urgent).take(others).max()) if others else 0.0


class MarginLoad(StrainLoad):
    """Margins give looks many needs that are nearly alike, and a round treats those as one.

    A look with little margin covers much, but leaves its camera no time for others. A search that
    adds one look at a time walks into that trap, so `barred` looks are only a last resort.
    """

    barred: Flags | None = None

    def with_each(self, tour: Tour, leaving: Tour = ()) -> Floats:
        loads = super().with_each(tour, leaving)
        if self.barred is None:
            return loads
        return np.where(
            self.barred, _LAST_RESORT * self.longest_s * self.longest_s / self._needs_s, loads
        )

    def _as_visited(self, needs_s: Sequence[float]) -> tuple[float, ...]:
        found = [needs_s[0]] if needs_s else []
        for need_s in needs_s[1:]:
            found.append(need_s if need_s >= _WORTH_REPEATS * found[-1] else found[-1])
        return tuple(found)

    def _away_with_each(self, tour: Tour) -> Floats:
        needs_s = self.needs_of(tour)
        if needs_s[0] == needs_s[-1] and self.distinct_s[-1] < _WORTH_REPEATS * needs_s[0]:
            return np.zeros(len(self.needs_s))
        return super()._away_with_each(tour)


@lru_cache(4096)
def _tightest(needs_s: tuple[float, ...], dwell_part: float) -> tuple[int, float]:
    """The steps from visit to visit, and the need, of the look that would be the most strained.

    A look that comes every n steps takes one nth of them all. Every look starts at two, and the
    one that can best bear it waits a step longer, until there are steps enough.
    """
    counts = Counter(needs_s)
    steps = dict.fromkeys(counts, 2)
    while sum(count / steps[need_s] for need_s, count in counts.items()) > 1 + 1e-9:
        need_s = min(counts, key=lambda need_s: (steps[need_s] + 1 - dwell_part) / need_s)
        steps[need_s] += 1
    tightest_s = max(counts, key=lambda need_s: (steps[need_s] - dwell_part) / need_s)
    return steps[tightest_s], tightest_s


class MovesLoad(LapLoad):
    """The eighth root of the moves in a day, for a tour whose `strain` is within a limit.

    A search lowers the greatest load and then the sum of their eighth powers. With this load, that
    is the moves of the busiest head, and then of all the heads.
    """

    def __init__(self, strain: StrainLoad, limit: float) -> None:
        super().__init__(strain.camera, strain.cover, strain.times)
        self._strain, self._limit, self.least_added = strain, limit, 0.0

    def _estimate(self, tour: Tour) -> float:
        moves = self._moves_a_day(self._strain.needs_of(tour))
        return round(float(self._loads_of(np.array(moves), np.array(self._strain.of(tour)))), 9)

    def with_each(self, tour: Tour, leaving: Tour = ()) -> Floats:
        strain = self._strain
        own_s = strain.needs_of(without(tour, *leaving))
        moves = [self._moves_a_day(sorted((*own_s, need_s))) for need_s in strain.distinct_s]
        return self._loads_of(np.take(moves, strain.kinds), strain.with_each(tour, leaving))

    def fitting(self, tour: Tour, leaving: Tour, limit: float) -> Flags:
        return self.with_each(tour, leaving) <= limit

    def _loads_of(self, moves: Floats, strains: Floats) -> Floats:
        worn = moves * (1 + _STRAIN_WEAR * strains / self._strain.longest_s)
        worn = np.where(strains > self._limit + 1e-5, _OVERLOADED + strains, worn)
        loads: Floats = np.sqrt(np.sqrt(np.sqrt(worn)))
        return loads

    def _moves_a_day(self, needs_s: Sequence[float]) -> float:
        """The head rests on its most urgent look, and goes out to each other as its need asks."""
        if len(needs_s) < 2:
            return 1.0
        step_s = 1.5 * self.camera.settings.dwell_s + catch_up_s(self.camera.profile)
        urgent_s, *others_s = (need_s - margin_s(need_s) for need_s in needs_s)
        visits = sum(_DAY_S / need_s for need_s in others_s)
        looks_a_trip = min(max(math.floor(urgent_s / step_s - 0.5), 1), len(others_s))
        returns = max(visits / looks_a_trip, _DAY_S / others_s[0])
        # Among equally urgent looks, each rests as long as the first, and they come less often.
        return (
            visits
            if others_s[0] == urgent_s and looks_a_trip == len(others_s)
            else visits + returns
        )
