"""Shortens all the tours a little at a time, by breaking some and mending them.

A round drops looks of one to three cameras that see the same spot, and covers the hole again. It is
undone if the laps got worse.
"""

import math

import numpy as np

from sweepmesh.survey.search.patrollers import strain
from sweepmesh.survey.search.touring.loads import without
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.touring.tours import Tours

_SHARES_DROPPED = (0.25, 0.5, 1.0)  # of a tour
_MOST_DROPPED = 4  # on average: a long tour is mended a part at a time


def mend(tours: Tours, rounds: int, tolerance: float = 0.0, longest_s: float = math.inf) -> None:
    """No lap may rise past `longest_s`. The tours must cover their ground.

    To get out of dead ends, the first rounds may add `tolerance` times their cameras' strain.
    """
    best, best_score = dict(tours.of), tours.score()
    for done in range(rounds if tours.useful else 0):
        tours.changed.clear()
        _break_and_mend(tours)
        before = sum(strain(tourer.tour_s(tour)) for tourer, tour in tours.changed.items())
        laps_s = [tours.laps_s[tourer] for tourer in tours.changed]
        after = sum(map(strain, laps_s))
        allowed = tolerance * max(1 - 1.2 * done / rounds, 0.0) * tours.random()
        if after > before * (1 + allowed) or max(laps_s, default=0.0) > longest_s:
            tours.set_all(tours.changed)
        elif after != before and (score := tours.score()) < best_score:
            best, best_score = dict(tours.of), score
    tours.set_all(best)


def _break_and_mend(tours: Tours) -> None:
    first = _a_slow_camera(tours)
    if not tours.of[first]:
        return
    first_look = tours.pick(tours.of[first])
    spots = first.look_spots(first_look)
    spot = int(spots[int(tours.random() * len(spots))])
    rivals = [t for t, _ in tours.watchers.of(spot) if t is not first and tours.of.get(t)]
    joining = tours.pick((0, 1, 2)) if rivals else 0
    broken = dict.fromkeys([first, *(tours.pick(rivals) for _ in range(joining))])
    share, dropped = tours.pick(_SHARES_DROPPED), []
    for tourer in broken:
        tour = tours.of[tourer]
        chance = share * min(_MOST_DROPPED / len(tour), 1)
        gone = [look for look in tour if tours.random() < chance]
        gone += [first_look] if tourer is first else []
        dropped += [tourer.look_spots(look) for look in gone]
        tours.set(tourer, without(tour, *gone))
    for tourer in broken:
        tours.cover_own(tourer)
    tours.fill(np.concatenate(dropped))
    tours.prune(dict.fromkeys([*tours.changed, *rivals]))


def _a_slow_camera(tours: Tours) -> Tourer:
    """The slowest of a few that are drawn at random."""
    draws = tours.pick((1, 2, 4, len(tours.useful)))
    return max((tours.pick(tours.useful) for _ in range(draws)), key=tours.laps_s.__getitem__)
