"""The choice of an owner and a backup for each spot, by the laps that they lead to.

Touring cameras choose their looks together (`tour_search`). Where any camera sweeps, runs of ground
then change hands (`run_search`). Backups come from the same two steps, on each camera's ground with
that camera left out. Effort is counted in steps, so every machine gives the same answer.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sweepmesh.survey.intervals import Flags, Numbers
from sweepmesh.survey.search.nearest import (
    MOST_PARTNERS,
    NOBODY,
    SpotKeepers,
    nearest_keepers,
    nearest_owners,
)
from sweepmesh.survey.search.patrollers import Patroller, Tourer, Watchers, make_patrollers
from sweepmesh.survey.search.run_search import RunSearch
from sweepmesh.survey.search.standbys import BACKUP, LineFiller, lines_of
from sweepmesh.survey.search.tour_search import TourSearch
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.sweep.routes.cover import Tour

# Effort for each camera. Past `_MOST_CAMERAS`, that many cameras' worth is spread over them all.
_TOUR_ROUNDS, _BACKUP_ROUNDS = 280, 30
_SWEEPS_TIMED, _BACKUP_SWEEPS_TIMED = 400, 80
_MOST_CAMERAS = 120
_THOROUGH_ROUNDS, _THOROUGH_BRANCHES = 320, 400  # for the slowest camera


class Search:
    """`effort` scales the work; 1 is the usual. Call `choose_owners`, then `choose_backups`."""

    def __init__(self, visibility: Visibility, effort: float = 1.0) -> None:
        self._visibility = visibility
        self.patrollers = make_patrollers(visibility)
        self.tourers = [p for p in self.patrollers if isinstance(p, Tourer)]
        self._sweeping = len(self.tourers) < len(self.patrollers)
        self._effort = effort * min(_MOST_CAMERAS / len(self.patrollers), 1.0)
        self._watchers = Watchers(self.tourers, len(visibility.spans))
        self.owners = nearest_owners(visibility)
        for tourer in self.tourers:
            tourer.tour = tourer.tour_for(tourer.mask_of(self.owners))
        self.nearest_lap_s = self._longest_lap_s(effort)
        # For each touring camera, its tour while each neighbour is out.
        self.takeovers: dict[Tourer, dict[int, Tour]] = {tourer: {} for tourer in self.tourers}

    def _longest_lap_s(self, effort: float) -> float:
        """With `effort`, a touring camera that sets it first gets a thorough search of its own."""
        sweepers = (p for p in self.patrollers if not isinstance(p, Tourer))
        laps_s = {p: p.lap_s(p.mask_of(self.owners)) for p in sweepers}
        for tourer in self.tourers:
            laps_s[tourer], tourer.tour = tourer.timed(tourer.tour)
        rough = set(self.tourers if effort else ())
        while (
            isinstance(slowest := max(laps_s, key=laps_s.__getitem__), Tourer) and slowest in rough
        ):
            rough.remove(slowest)
            tours = self._thorough_tours(slowest, effort)
            if self._visibility.sights[slowest.index].candidates.sky:
                # The estimates of detours may mislead it, so it searches without them too.
                blind = Tourer(self._visibility, slowest.index, detours=False)
                blind.tour = blind.tour_for(blind.mask_of(self.owners))
                tours.append(self._thorough_tours(blind, effort)[-1])
            timed = (slowest.timed(tour, thorough=True) for tour in dict.fromkeys(tours))
            laps_s[slowest], slowest.tour = min(timed, key=lambda pair: pair[0])
        return laps_s[slowest]

    def _thorough_tours(self, tourer: Tourer, effort: float) -> list[Tour]:
        """Tours of the ground that it owns, each the result of more work than the last."""
        mask, watchers = tourer.mask_of(self.owners), Watchers([tourer], len(self.owners))
        fewest = tourer.cover.best(mask, [tourer.tour], round(effort * _THOROUGH_BRANCHES))
        search = TourSearch(watchers, {tourer: fewest}, tourer.spots_in(mask))
        search.optimise(round(effort * _THOROUGH_ROUNDS))
        return [tourer.tour, fewest, search.tours[tourer]]

    def _steps(self, usual: int) -> int:
        return round(usual * self._effort)

    def choose_owners(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """`progress` is told each share of the work as it is done."""
        nearest, tours = self.owners.copy(), {tourer: tourer.tour for tourer in self.tourers}
        if self.tourers:
            self._choose_looks(_TOUR_ROUNDS, progress)
        else:
            self.owners = nearest_keepers(self._visibility).owners  # it has fewer pieces
        if self._sweeping:
            search = RunSearch(self._visibility, self.patrollers, self.owners, nearest != NOBODY)
            search.run(self._steps(_SWEEPS_TIMED * len(self.patrollers)))
            self._fit_tours()
            if self.tourers:
                self._choose_looks(_TOUR_ROUNDS // 2, lambda _: None)
        # The search only estimates detours round privacy zones, so its result may even be worse.
        effort = self._effort if self._visibility.site.privacy_zones else 0.0
        if self._longest_lap_s(effort) > self.nearest_lap_s:
            self.owners = nearest
            for tourer, tour in tours.items():
                tourer.tour = tour

    def _toured(self, keepers: Numbers) -> Flags:
        return np.isin(keepers, [tourer.index for tourer in self.tourers])

    def _choose_looks(self, rounds: int, progress: Callable[[float], None]) -> None:
        """Share out afresh all the ground that touring cameras own."""
        need = self._toured(self.owners)
        search = TourSearch(self._watchers, {t: t.tour for t in self.tourers}, np.flatnonzero(need))
        # A small site is cheap to search, and one poor choice there counts for more.
        cameras = len(self.tourers)
        search.optimise(self._steps(rounds * max(cameras, min(2 * cameras, 12))), progress)
        tours = search.tours
        self._share(tours, need, self.owners)
        for tourer, tour in tours.items():
            tourer.tour = tour
        self._fit_tours()

    def _fit_tours(self) -> None:
        for tourer in self.tourers:
            tourer.tour = tourer.cover.ordered(tourer.tour_for(tourer.mask_of(self.owners)))

    def _share(self, tours: Mapping[Tourer, Tour], need: Flags, keepers: Numbers) -> None:
        """Give each spot to a camera whose tour covers it, in the fewest runs."""
        runs = [
            (first, -last, tourer.index)
            for tourer, tour in tours.items()
            for first, last in self._visibility.ranges(
                tourer.spots_in(tourer.cover.ground(tour) & tourer.mask(need))
            )
        ]
        waiting, done = sorted(runs, reverse=True), -1
        while waiting:
            start, begun = max(done + 1, waiting[-1][0]), []
            while waiting and waiting[-1][0] <= start:
                begun.append(waiting.pop()[1:])
            minus_last, index = min(begun)
            keepers[start : 1 - minus_last] = index
            done = max(done, -minus_last)

    def choose_backups(self, progress: Callable[[], None]) -> SpotKeepers:
        """`progress` is called once for each camera."""
        backups = nearest_keepers(self._visibility, self.owners).backups
        toured = self._toured(backups)
        for lost in self.patrollers:
            ground = (self.owners == lost.index) & (backups != NOBODY)
            helpers = [p for p in self.patrollers if p is not lost and ground[p.spots].any()]
            self._take_over(lost, helpers, ground & toured, backups)
            if self._sweeping and len(helpers) > 1:
                after = np.where(ground, backups, self.owners)
                search = RunSearch(self._visibility, helpers, after, ground)
                search.run(self._steps(_BACKUP_SWEEPS_TIMED))
                backups[ground] = after[ground]
            progress()
        lines = lines_of(SpotKeepers(self.owners, _with_few_partners(self.owners, backups)))
        LineFiller(self._visibility, self.patrollers, lines).fill(BACKUP)
        return SpotKeepers(self.owners, lines[BACKUP])

    def _take_over(
        self, lost: Patroller, helpers: Sequence[Patroller], need: Flags, backups: Numbers
    ) -> None:
        if not need.any():
            return
        tours = {p: p.tour for p in helpers if isinstance(p, Tourer)}
        own = {tourer: tourer.mask_of(self.owners) for tourer in tours}
        search = TourSearch(self._watchers, tours, np.flatnonzero(need), own)
        search.mend(self._steps(_BACKUP_ROUNDS))
        tours = search.tours
        self._share(tours, need, backups)
        for tourer, tour in tours.items():
            self.takeovers[tourer][lost.index] = tour


def _with_few_partners(owners: Numbers, backups: Numbers) -> Numbers:
    """A camera that would have too many strips loses its shortest."""
    pairs = np.sort([owners, backups], axis=0)
    spots = Counter(zip(*pairs[:, pairs[0] != NOBODY].tolist(), strict=True))
    partners: Counter[int] = Counter()
    for pair, _ in spots.most_common():
        if max(partners[camera] for camera in pair) < MOST_PARTNERS:
            partners.update(pair)
        else:
            backups[(pairs[0] == pair[0]) & (pairs[1] == pair[1])] = NOBODY
    return backups
