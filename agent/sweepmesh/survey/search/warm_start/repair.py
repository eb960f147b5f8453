"""Owners and home looks that differ from an earlier survey's no more than an edit calls for."""

from collections.abc import Iterator

import numpy as np

from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.survey.arrays import Numbers
from sweepmesh.survey.meter import Advance
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.lines import line_lengths, next_in_line
from sweepmesh.survey.search.nearest import nearest_owners
from sweepmesh.survey.search.needs import ROOMY_STRAIN
from sweepmesh.survey.search.owners import Baseline, choose_owners
from sweepmesh.survey.search.rest import Merits, with_least_motion
from sweepmesh.survey.search.run_search import RunSearch
from sweepmesh.survey.search.touring.loads import without
from sweepmesh.survey.search.touring.squeeze import Squeeze
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.touring.tours import Tours
from sweepmesh.survey.search.warm_start.basis import (
    CLEAR_GAIN,
    HARDLY_LONGER,
    LITTLE_LONGER,
    PERIOD_GAIN,
    PERIOD_MORE_MOVES,
)
from sweepmesh.survey.search.warm_start.earlier import Earlier
from sweepmesh.survey.search.warm_start.nudges import nudged
from sweepmesh.survey.strips.keepers import NOBODY
from sweepmesh.sweep.routes.cover import Tour

_STEPS_ALONE, _STEPS_TOGETHER = 8, 16  # for each look of the cameras that the edit has hurt
_MOST_STEPS_EACH, _SWEEPS_TIMED = 40, 400  # for each camera of the site
_PATIENT_TRIES = 3
_FEW_LOOKS = 0.1


class Repair:
    """Each method that gives owners leaves the tours that go with them in the crew."""

    def __init__(self, crew: Crew, earlier: Earlier) -> None:
        self._crew, self._earlier = crew, earlier
        self.lines = earlier.lines_today()
        self._owners = next_in_line(self.lines, self.lines[:0])
        if (orphans := (self._owners == NOBODY) & ~crew.visibility.unseen).any():
            self._owners[orphans] = nearest_owners(crew.visibility)[orphans]
        crew.give_to_fixed_cameras(self._owners)
        self._need = crew.searched(self._owners)

    def after_small_edit(self) -> Numbers | None:
        """None if the lap would come out clearly longer than the last full search left it.

        On a site with needs, also if they were met and would now not be.
        """
        crew, basis = self._crew, self._earlier.basis
        lap_s = basis.lap_s if basis else self._earlier_lap_s(estimated=True)
        were_met = crew.longest_need_s and self._earlier_lap_s() <= crew.longest_need_s
        self._offer_nudges()
        for slack, tries in ((HARDLY_LONGER, 1), (LITTLE_LONGER, _PATIENT_TRIES)):
            owners = self._within(slack * lap_s, tries, _FEW_LOOKS)
            if owners is not None and (
                not were_met or crew.longest_lap_s(owners) <= crew.longest_need_s
            ):
                return owners
        return None

    def _offer_nudges(self) -> None:
        """To each camera whose old looks now miss some of its ground."""
        crew = self._crew
        self._go_back()
        hurt = set(self._owners[crew.tours_over(self._need).hole()].tolist())
        for tourer, tour in crew.home_tours().items():
            if tourer.index in hurt:
                sight, poses = crew.visibility.sights[tourer.index], [tourer.poses[n] for n in tour]
                crew.offer(tourer.camera.id, nudged(tourer.camera, sight, poses))

    def after_any_edit(self, baseline: Baseline, advance: Advance, steady: bool) -> Numbers:
        """Search in full, and then keep as much of the earlier survey as costs little."""
        crew = self._crew
        earlier_s = self._earlier_lap_s(estimated=True)
        best, patched_s = self._searched(baseline, advance)
        if not steady:
            return best
        best_tours, best_s = crew.home_tours(), crew.longest_lap_s(best, estimated=True)
        timed_s, roomy_s = crew.longest_lap_s(best), ROOMY_STRAIN * crew.longest_need_s
        is_period = crew.visibility.site.period != DEFAULT_PERIOD
        gain, busiest = (PERIOD_GAIN, PERIOD_MORE_MOVES) if is_period else (CLEAR_GAIN, None)
        # The most that the old plan's lap may be, as it is estimated and as it is timed.
        limit_s, most_s = gain * best_s, min(gain * timed_s, baseline.lap_s)
        if timed_s <= roomy_s:
            limit_s, most_s = max(roomy_s, best_s), roomy_s
        elif timed_s <= crew.longest_need_s:
            most_s = min(most_s, crew.longest_need_s)
        elif self._earlier.newcomers:  # one more camera must not make the plan worse
            limit_s, most_s = min(limit_s, max(earlier_s, best_s)), min(most_s, patched_s)
        best_merits = Merits.of(crew, best)
        # An estimate can fall short of the timed lap, so a period has a second, tighter try.
        for tried_s in (limit_s, (limit_s + best_s) / 2) if is_period else (limit_s,):
            if (owners := self._within(tried_s, _PATIENT_TRIES)) is None:
                break
            self._relieve(owners)
            in_time = crew.longest_lap_s(owners) <= most_s
            if in_time and Merits.of(crew, owners).rival(best_merits, busiest):
                return owners
        crew.set_home_tours(best_tours)
        return best

    def _searched(self, baseline: Baseline, advance: Advance) -> tuple[Numbers, float]:
        """The result of a full search from the old plan, and the lap of that plan once patched."""
        crew = self._crew
        patched = self._patched()
        patched_tours, patched_s = crew.home_tours(), crew.longest_lap_s(patched)
        if patched_s <= baseline.lap_s:
            best = choose_owners(crew, baseline, advance, patched)
        else:
            crew.set_home_tours(baseline.tours)
            best = choose_owners(crew, baseline, advance)
        if crew.longest_lap_s(best) > patched_s:
            best = patched
            crew.set_home_tours(patched_tours)
        return with_least_motion(crew, best), patched_s

    def _go_back(self) -> None:
        for tourer in self._crew.home_tours():
            looks = self._earlier.home_looks(tourer)
            tourer.tour = tourer.eased(looks, tourer.mask_of(self._owners))
        self._crew.give_to_fixed_cameras(self._owners)

    def _earlier_lap_s(self, estimated: bool = False) -> float:
        """Of the old looks and the old owners' ground, whatever these now leave uncovered."""
        self._go_back()
        owners = np.where(self._owners == self._earlier.lines[0], self._owners, NOBODY)
        return self._crew.longest_lap_s(owners, estimated)

    def _patched(self) -> Numbers:
        """With looks added greedily wherever the old ones leave a hole."""
        self._go_back()
        tours = self._crew.tours_over(self._need)
        tours.fill(tours.hole())
        return self._owners_for(tours.of)

    def _within(self, limit_s: float, tries: int, most_lost: float = 1.0) -> Numbers | None:
        """Owners with which no lap is over the limit, if few changes are enough for that.

        The cameras that the edit has not hurt may lose at most `most_lost` of their looks.
        """
        self._go_back()
        tours = self._crew.tours_over(self._need)
        hurt = set(self._owners[tours.hole()].tolist())
        hurt |= {tourer.index for tourer, lap_s in tours.laps_s.items() if lap_s > limit_s}
        for attempt in self._attempts(hurt, limit_s, tries) if hurt else [tours]:
            others = [(t, t.fullest(now)) for t, now in attempt.of.items() if t.index not in hurt]
            stays = [look in now for tourer, now in others for look in tourer.fullest(tourer.tour)]
            if not len(attempt.hole()) and stays.count(False) <= most_lost * len(stays):
                owners = self._owners_for(attempt.of)
                return owners if self._level_sweeps(owners, limit_s) else None
        return None

    def _attempts(self, hurt: set[int], limit_s: float, tries: int) -> Iterator[Tours]:
        """The cameras that are hurt try alone, then with the others' old looks, then with any.

        A squeeze changes more looks the longer it goes on, so several short ones are tried.
        """
        crew = self._crew
        crew.widen(hurt)
        everyone = {tourer.index for tourer in crew.home_tours()}
        looks = sum(len(tourer.tour) + 1 for tourer in crew.tourers if tourer.index in hurt)
        yield self._squeezed(hurt, hurt, limit_s, _STEPS_ALONE * looks, 0)
        yield self._squeezed(hurt, everyone, limit_s, _STEPS_TOGETHER * looks, 0)
        near = np.isin(self._owners, list(hurt))
        crew.widen(n for n in everyone if near[crew.visibility.seen_by(n)].any())
        for seed in range(tries):
            yield self._squeezed(
                hurt, everyone, limit_s, (1 + seed) * _STEPS_TOGETHER * looks, seed
            )

    def _squeezed(
        self, hurt: set[int], movers: set[int], limit_s: float, steps: int, seed: int
    ) -> Tours:
        crew = self._crew
        tours, old = crew.tours_over(self._need, seed), crew.home_tours()
        moving = [tourer for tourer in old if tourer.index in movers]
        kept = {tourer: old[tourer] for tourer in moving if tourer.index not in hurt}
        steps = min(steps, crew.steps(_MOST_STEPS_EACH * len(old)) + _STEPS_TOGETHER)
        if Squeeze(tours, moving, kept).cover_within(limit_s, steps):
            _put_back(tours, kept | old, limit_s)
        return tours

    def _owners_for(self, tours: dict[Tourer, Tour]) -> Numbers:
        """A spot stays with its owner if that camera's tour still covers it."""
        owners, loose = self._owners.copy(), self._need.copy()
        for tourer, tour in tours.items():
            loose[tourer.spots_in(tourer.cover.ground(tour) & tourer.mask_of(owners))] = False
        self._crew.share(tours, loose, owners)
        for tourer, tour in tours.items():
            own = tourer.mask_of(owners)
            if set(tour) == set(tourer.tour):
                tourer.tour = tuple(k for k in tourer.tour if tourer.cover.masks[k] & own)
            else:
                useful = tourer.cover.pruned(tour, own)
                tourer.tour = min(useful, tourer.cover.ordered(useful), key=tourer.tour_s)
        return owners

    def _level_sweeps(self, owners: Numbers, limit_s: float) -> bool:
        """Move runs from the sweeping cameras that are over the limit, until none is."""
        crew = self._crew
        if crew.longest_lap_s(owners, estimated=True) > limit_s and crew.sweepers:
            search = RunSearch(crew.visibility, crew.patrollers, owners, crew.movable(owners))
            search.bring_within(limit_s, crew.steps(_SWEEPS_TIMED * len(crew.patrollers)))
            self._refit(owners)
        return crew.longest_lap_s(owners, estimated=True) <= limit_s

    def _refit(self, owners: Numbers) -> None:
        """New tours for the cameras that have gained or lost a look's worth of ground."""
        for tourer in self._crew.tourers:
            own = tourer.mask_of(owners)
            idle = any(not tourer.cover.masks[look] & own for look in tourer.tour)
            if idle or own & ~tourer.cover.ground(tourer.tour):
                tourer.tour = tourer.tour_for(own)

    def _relieve(self, owners: Numbers) -> None:
        """A camera that has just been added takes what it can from slower ones."""
        crew = self._crew
        for index in sorted(self._earlier.newcomers):
            newcomer = crew.patrollers[index]
            if crew.sweepers:
                swept = (owners != NOBODY) & ~crew.toured(owners)
                search = RunSearch(crew.visibility, crew.patrollers, owners, swept)
                search.give_to(newcomer, crew.steps(_SWEEPS_TIMED))
                self._refit(owners)
            while isinstance(newcomer, Tourer) and self._take_a_look_for(newcomer, owners):
                pass

    def _take_a_look_for(self, newcomer: Tourer, owners: Numbers) -> bool:
        """Free the slowest camera that it can of one look, if it stays the quicker of the two."""
        tourers = sorted(self._crew.tourers, key=lambda tourer: -tourer.tour_s(tourer.tour))
        for giver in (tourer for tourer in tourers if tourer is not newcomer):
            for look in giver.tour:
                rest = without(giver.tour, look)
                spots = giver.spots_in(giver.mask_of(owners) & ~giver.cover.ground(rest))
                if not np.isin(spots, newcomer.spots).all():
                    continue
                after = owners.copy()
                after[spots] = newcomer.index
                tour = newcomer.tour_for(newcomer.mask_of(after))
                giver_s = giver.timed(giver.tour)[0]
                if max(newcomer.timed(tour)[0] * CLEAR_GAIN, giver.timed(rest)[0]) < giver_s:
                    owners[:], giver.tour, newcomer.tour = after, rest, tour
                    return True
        return False

    def widen_for_lines(self) -> None:
        """Widen cameras until their looks are enough for every spot to have its keepers.

        That is slow, so it begins with those whose old looks have lost ground that they keep.
        """
        crew, visibility = self._crew, self._crew.visibility
        missed = {
            t.index: np.setdiff1d(visibility.seen_by(t.index), t.spots, assume_unique=True)
            for t in crew.tourers
        }
        crew.widen(n for n, spots in missed.items() if (self.lines[:, spots] == n).any())
        wanted = line_lengths(visibility)
        for patroller in crew.patrollers:
            wanted[patroller.spots] -= 1
        for index, spots in missed.items():
            if (wanted[spots] > 0).any():
                wanted[crew.patrollers[index].spots] += 1
                crew.widen([index])
                wanted[crew.patrollers[index].spots] -= 1


def _put_back(tours: Tours, old: dict[Tourer, Tour], limit_s: float) -> None:
    """Undo each change that the cover does not need: a whole tour if it can, or else one look."""

    def try_tour(tourer: Tourer, tour: Tour) -> bool:
        now = tours.of[tourer]
        if tourer.tour_s(tour) <= limit_s:
            tours.set(tourer, tour)
            if not len(tours.hole()):
                return True
            tours.set(tourer, now)
        return False

    def nearer_to_old(tourer: Tourer) -> Iterator[Tour]:
        now = tours.of[tourer]
        if set(now) != set(old[tourer]):
            yield old[tourer]
            for new in without(now, *old[tourer]):
                yield without(now, new)
                for look in without(old[tourer], *now):
                    yield tourer.inserted(without(now, new), look)

    while any(try_tour(tourer, tour) for tourer in old for tour in nearer_to_old(tourer)):
        pass
