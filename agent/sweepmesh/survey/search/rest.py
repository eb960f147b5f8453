"""Once the needs are met: the fewest moves, and needs that are still met after any one loss."""

from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Numbers
from sweepmesh.survey.search.backups import choose_backups, takeover_laps_s
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.needs import ROOMY_STRAIN
from sweepmesh.survey.search.owners import search_steps, shorten
from sweepmesh.survey.search.patrollers import strain
from sweepmesh.survey.search.touring.loads import MovesLoad, StrainLoad
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.strips.keepers import NOBODY, SpotKeepers
from sweepmesh.sweep.routes.cover import Tour

_STEPS = 50  # for each camera
# As in `owners.shorten`. The loads are eighth roots, so these ask for 15% and 4% fewer moves.
_STAGES = ((0.25, 0.98), (0.15, 0.995))
_CLEARLY_MORE_MOVES = 1.25


class _Plan(NamedTuple):
    owners: Numbers
    tours: dict[Tourer, Tour]


def with_least_motion(crew: Crew, owners: Numbers) -> Numbers:
    """`owners`, with the crew's tours, is the least strained plan that was found.

    Fewer moves may cost strain, and so the room to cover for a lost camera. If the least strained
    plan has that room, no plan without it is taken.
    """
    if not (crew.longest_need_s and crew.home_tours()):
        return owners
    least = _Plan(owners, crew.home_tours())
    roomy_s, least_s = ROOMY_STRAIN * crew.longest_need_s, crew.longest_lap_s(owners, True)
    most_s = {tourer: max(roomy_s, tourer.timed(tour)[0]) for tourer, tour in least.tours.items()}
    must_survive = least_s < roomy_s and _survives_any_loss(crew, least)
    chosen = least
    for limit_s in (roomy_s, (roomy_s + least_s) / 2, least_s) if least_s < roomy_s else (roomy_s,):
        plan = _rested(crew, least, limit_s)
        # Strain is only estimated while the search runs.
        within = all(tourer.timed(tour)[0] <= most_s[tourer] for tourer, tour in plan.tours.items())
        if within and (not must_survive or _survives_any_loss(crew, plan)):
            chosen = plan
            break
    crew.set_home_tours(chosen.tours)
    return chosen.owners


def _rested(crew: Crew, start: _Plan, limit_s: float) -> _Plan:
    """No camera's strain rises past the limit. One that is past it already gets no worse."""
    crew.set_home_tours(start.tours)
    strains = {tourer: _strain_of(tourer) for tourer in start.tours}
    for tourer, load in strains.items():
        tourer.load = MovesLoad(load, max(limit_s, load.of(tourer.tour)))
    need = crew.searched(start.owners)
    tours = crew.tours_over(need)
    shorten(tours, search_steps(crew, _STEPS), stages=_STAGES)
    for tourer, load in strains.items():
        tourer.load = load
    owners = start.owners.copy()
    crew.set_home_tours(tours.of)
    crew.share(tours.of, need, owners)
    return _Plan(owners, crew.home_tours())


def _strain_of(tourer: Tourer) -> StrainLoad:
    assert isinstance(tourer.load, StrainLoad)
    return tourer.load


def _survives_any_loss(crew: Crew, plan: _Plan) -> bool:
    """Whether the backups alone would meet the needs of all the ground that has any."""
    crew.set_home_tours(plan.tours)
    backups = choose_backups(crew, plan.owners, np.full_like(plan.owners, NOBODY), lambda _: None)
    laps_s = takeover_laps_s(crew, SpotKeepers(plan.owners, backups))
    for tourer in crew.tourers:
        tourer.takeovers.clear()
    return max(laps_s) <= crew.longest_need_s


class Merits(NamedTuple):
    """What counts once the needs are met. On a site with no needs, all plans have the same."""

    most_moves: float  # in a day, as estimated
    all_moves: float
    survives_any_loss: bool

    @staticmethod
    def of(crew: Crew, owners: Numbers) -> "Merits":
        tours = crew.home_tours()
        if not (crew.longest_need_s and tours):
            return Merits(0.0, 0.0, False)
        moves = [strain(MovesLoad(_strain_of(t), np.inf).of(tour)) for t, tour in tours.items()]
        met = crew.longest_lap_s(owners, estimated=True) <= crew.longest_need_s
        survives = met and _survives_any_loss(crew, _Plan(owners, tours))
        return Merits(max(moves), sum(moves), survives)

    def rival(self, other: "Merits", busiest: float | None = None) -> bool:
        """Whether the other plan is not clearly better. `busiest` replaces that head's margin."""
        return (
            self.most_moves <= (busiest or _CLEARLY_MORE_MOVES) * other.most_moves
            and self.all_moves <= _CLEARLY_MORE_MOVES * other.all_moves
            and self.survives_any_loss >= other.survives_any_loss
        )
