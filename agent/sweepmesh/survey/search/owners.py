"""The choice of an owner for each spot, by the laps that it leads to.

Touring cameras choose their looks together (`squeeze`, `mend`). Where any camera sweeps, runs of
ground then change hands (`run_search`). Effort is counted in steps, so every machine gives the same
answer. Each function here leaves its tours in the crew's `Tourer.tour`.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Floats, Numbers
from sweepmesh.survey.meter import Advance
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.nearest import nearest_keepers, nearest_owners
from sweepmesh.survey.search.needs import ROOMY_STRAIN
from sweepmesh.survey.search.patrollers import Patroller, Watchers
from sweepmesh.survey.search.run_search import RunSearch
from sweepmesh.survey.search.touring.mend import mend
from sweepmesh.survey.search.touring.squeeze import Squeeze
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.touring.tours import Tours
from sweepmesh.survey.sight.margins import Margins, shortest_wait_s
from sweepmesh.sweep.routes.cover import Tour

# For each camera. They were chosen on the compounds of the benchmarks.
_TOUR_STEPS = 75
_TRIAL_STEPS = 15
_SWEEPS_TIMED = 400
_THOROUGH_STEPS, _THOROUGH_BRANCHES = 100, 400  # for the slowest camera alone
# A stage has this share of the steps, to cover the ground within this part of the best lap so far.
_STAGES = ((0.26, 0.93), (0.36, 0.975), (0.22, 0.993))
_MOST_SET_ASIDE = 4  # cameras that cannot meet their needs
_REPORTS = 8  # of progress, in each stage


class Baseline(NamedTuple):
    """Each spot with the nearest camera that sees it, unless a fixed camera does."""

    owners: Numbers
    tours: dict[Tourer, Tour]
    lap_s: float


def find_baseline(crew: Crew, enough_s: float = 0.0) -> Baseline:
    """Where margins are needed it is a search, which may stop once no lap is over `enough_s`."""
    owners = nearest_owners(crew.visibility)
    crew.give_to_fixed_cameras(owners)
    if (margins := crew.visibility.margins) and margins.asked.any():
        return _baseline_with_margins(crew, margins, owners, enough_s)
    for tourer in crew.tourers:
        tourer.tour = ()
        tourer.tour = tourer.tour_for(tourer.mask_of(owners))
    lap_s = _polished_lap_s(crew, owners)
    return Baseline(owners, crew.home_tours(), lap_s)


def _baseline_with_margins(
    crew: Crew, margins: Margins, owners: Numbers, enough_s: float
) -> Baseline:
    """The best of several short searches, in each of which most looks support the same wait.

    A longer wait gives time for more looks, but each of them covers less. From here on, the crew
    keeps to the wait that did best.
    """
    need = crew.searched(owners) | (margins.asked & crew.movable(owners))
    shortest_s = min(shortest_wait_s(tourer.camera) for tourer in crew.home_tours())
    rungs_s = [wait_s for wait_s in margins.ladder_s if wait_s <= margins.best_s.max()]
    usual_waits_s = [wait_s for wait_s in rungs_s if wait_s >= 2 * shortest_s] or rungs_s[-1:]
    tried: list[tuple[float, float, dict[Tourer, Tour]]] = []
    for usual_s in (0.0, *usual_waits_s):  # with the first, any look will do
        _bar_looks(crew, margins.wanted_s(usual_s))
        tours = Tours(crew.watchers, dict.fromkeys(crew.home_tours(), ()), np.flatnonzero(need))
        shorten(tours.complete(), search_steps(crew, _TRIAL_STEPS))
        tried.append((round(sum(s * s * s * s for s in tours.laps_s.values())), usual_s, tours.of))
        if enough_s and max(tours.laps_s.values()) <= enough_s:
            del tried[:-1]
            break
        if len(tried) > 3 and min(each[0] for each in tried[-2:]) > min(t[0] for t in tried[1:]):
            break
    _, usual_s, best = min(tried, key=lambda each: each[0])
    _bar_looks(crew, margins.wanted_s(usual_s))
    crew.set_home_tours({tourer: tourer.in_order(tour) for tourer, tour in best.items()})
    crew.share(crew.home_tours(), need, owners)
    return Baseline(owners, crew.home_tours(), crew.longest_lap_s(owners))


def _bar_looks(crew: Crew, wanted_s: Floats) -> None:
    for tourer in crew.tourers:
        tourer.bar_looks(wanted_s)


def choose_owners(
    crew: Crew, baseline: Baseline, advance: Advance, start: Numbers | None = None
) -> Numbers:
    """The result is never slower than the baseline. The crew's tours must suit any `start`."""
    if start is not None:
        owners = start.copy()
    elif crew.tourers:
        owners = baseline.owners.copy()
    else:
        owners = nearest_keepers(crew.visibility).owners  # it has fewer pieces than the baseline
    if not crew.sweepers:
        _choose_looks(crew, owners, _TOUR_STEPS, advance)
    else:
        _choose_looks(crew, owners, _TOUR_STEPS, lambda share: advance(share / 4))
        search = RunSearch(crew.visibility, crew.patrollers, owners, crew.movable(owners))
        effort = crew.steps(_SWEEPS_TIMED * len(crew.patrollers))
        search.run(effort, lambda share: advance(1 / 4 + share * 5 / 8))
        _fit_tours(crew, owners)
        _choose_looks(crew, owners, _TOUR_STEPS // 2, lambda share: advance(7 / 8 + share / 8))
    # The search only estimates detours round privacy zones, so its result may even be worse.
    detours = bool(crew.visibility.site.privacy_zones)
    lap_s = _polished_lap_s(crew, owners) if detours else crew.longest_lap_s(owners)
    if lap_s <= baseline.lap_s:
        return owners
    crew.set_home_tours(baseline.tours)
    return baseline.owners.copy()


def _choose_looks(crew: Crew, owners: Numbers, steps_each: int, advance: Advance) -> None:
    """Share out afresh all the ground that touring cameras own."""
    need, steps = crew.searched(owners), search_steps(crew, steps_each)
    if crew.home_tours():
        tours = crew.tours_over(need).complete()
        shorten(tours, steps, advance)
        if crew.longest_need_s:
            _meet_other_needs(tours, ROOMY_STRAIN * crew.longest_need_s, steps // 3)
        crew.set_home_tours(tours.in_order())
        crew.share(crew.home_tours(), need, owners)
        _fit_tours(crew, owners)


def search_steps(crew: Crew, steps_each: int) -> int:
    """A small site is cheap to search, and one poor choice there counts for more."""
    cameras = len(crew.home_tours())
    return crew.steps(steps_each * max(cameras, min(3 * cameras, 12)))


def _meet_other_needs(tours: Tours, roomy_s: float, steps: int) -> None:
    """A need that is not met must not hide the others, so its camera is set aside."""
    movers = sorted(tours.of, key=lambda tourer: tourer.index)
    for _ in range(_MOST_SET_ASIDE):
        movers.remove(max(movers, key=tours.laps_s.__getitem__))
        if max((tours.laps_s[tourer] for tourer in movers), default=0.0) <= roomy_s:
            return
        shorten(tours, steps, movers=movers)


def _fit_tours(crew: Crew, owners: Numbers) -> None:
    for tourer in crew.tourers:
        tourer.tour = tourer.in_order(tourer.tour_for(tourer.mask_of(owners)))


def shorten(
    tours: Tours,
    steps: int,
    advance: Advance = lambda _: None,
    stages: Sequence[tuple[float, float]] = _STAGES,
    movers: Collection[Tourer] | None = None,
) -> None:
    """Squeeze the longest lap of the `movers`, by default all, boldly and then finely.

    The steps that the stages leave go to shorten the other laps.
    """

    def longest_s() -> float:
        return max(tours.laps_s[tourer] for tourer in movers or tours.of)

    squeeze, best, best_s = Squeeze(tours, movers), dict(tours.of), longest_s()
    done = 0.0
    for share, part_of_best in stages:
        for _ in range(_REPORTS):
            done += share / _REPORTS
            while best_s and squeeze.cover_within(part_of_best * best_s, round(done * steps)):
                best, best_s = dict(tours.of), longest_s()
            advance(done)
    tours.set_all(best)
    tours.prune(best)
    mend(tours, round((1 - done) * steps), longest_s=best_s)


def _polished_lap_s(crew: Crew, owners: Numbers) -> float:
    """The longest lap, once any touring camera that sets it has had a search of its own."""
    laps_s: dict[Patroller, float] = {p: p.lap_s(p.mask_of(owners)) for p in crew.sweepers}
    laps_s |= {tourer: tourer.timed(tourer.tour)[0] for tourer in crew.tourers}
    polished = set()
    while True:
        slowest = max(laps_s, key=laps_s.__getitem__)
        if not isinstance(slowest, Tourer) or slowest in polished or not crew.effort:
            return laps_s[slowest]
        polished.add(slowest)
        tours = _thorough_tours(crew, slowest, owners)
        if crew.visibility.sights[slowest.index].private:
            # The estimates of detours may mislead it, so it searches without them too.
            blind = slowest.without_detours()
            blind.tour = blind.tour_for(blind.mask_of(owners))
            tours.append(_thorough_tours(crew, blind, owners)[-1])
        timed = (slowest.timed(tour, thorough=True) for tour in dict.fromkeys(tours))
        laps_s[slowest], slowest.tour = min(timed, key=lambda pair: pair[0])


def _thorough_tours(crew: Crew, tourer: Tourer, owners: Numbers) -> list[Tour]:
    """Tours of the ground that it owns, each the result of more work than the last."""
    mask = tourer.mask_of(owners)
    fewest = tourer.cover.best(mask, [tourer.tour], crew.steps(_THOROUGH_BRANCHES))
    fewest = tourer.eased(fewest, mask)
    tours = Tours(Watchers([tourer], len(owners)), {tourer: fewest}, tourer.spots_in(mask))
    shorten(tours, crew.steps(_THOROUGH_STEPS))
    return [tourer.tour, fewest, tours.in_order()[tourer]]
