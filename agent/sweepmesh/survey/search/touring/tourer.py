"""A touring camera as the search sees it: its looks, the spots that each covers, and its laps."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Flags, Floats, Numbers, to_flags, to_mask
from sweepmesh.survey.search.needs import longest_need_s, needs_at
from sweepmesh.survey.search.patrollers import Bid, Patroller
from sweepmesh.survey.search.touring.loads import LapLoad, MarginLoad, StrainLoad
from sweepmesh.survey.search.touring.look_runs import LookRuns
from sweepmesh.survey.search.touring.step_times import StepTimes
from sweepmesh.survey.sight.margins import shortest_wait_s
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.sweep.motion.detour import Traveller
from sweepmesh.sweep.motion.moves import catch_up_s, duration_s
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.cover import LookCover, Tour
from sweepmesh.sweep.routes.margins import masks_above
from sweepmesh.sweep.routes.method import sampling_s
from sweepmesh.sweep.routes.rounds import Rounds
from sweepmesh.sweep.routes.tour import dwell_after_s

_HOPES = (0.95, 0.85, 0.7)  # a step counts as this much of its estimate until it has been timed
_MOST_ORDERS = 24
_USUAL_STEPS = (6.0, 3.5)  # the waits for which looks with margins are sought, in usual steps
_NO_MARGIN = 0.6  # of the shortest wait that a camera can give: only standing still meets this


class _Way(NamedTuple):
    """A pose that is visited as one need asks, and the pieces for which that is often enough."""

    pose: Pose
    need_s: float
    pieces: int


class _QuickCover(LookCover):
    """A survey chooses among thousands of looks, for which numpy is quicker."""

    def __init__(self, masks: Sequence[int], times: StepTimes, runs: LookRuns | None = None):
        """`runs` are those of the masks, if they are at hand."""
        super().__init__(masks, times.step_s)
        self._times, self._runs = times, runs

    def holders(self, piece: int) -> list[int]:
        if self._runs and piece not in self._holders:
            self._holders[piece] = self._runs.looks_over(piece).tolist()
        return super().holders(piece)

    def cheapest_insertion(self, tour: Tour, looks: Sequence[int]) -> tuple[int, int, int]:
        best = int(self._times.added_s(tour).take(looks).round(6).argmin()) if tour else 0
        return *self.insertion(tour, looks[best]), best


class Tourer(Patroller):
    """Its looks are numbered as in `poses`, which is in order of pan.

    It may use the poses that are `given`, and with `candidates` all those that its sight offers.
    Its `spots` are those that it sees and has a look for.

    On a site with needs, a look is a pose and the need that it keeps to, and it covers only ground
    that asks for no more. So a pose that holds a gate and some fence makes two looks in a row.
    Where someone who moves must be seen, its margin there must support that need too. The look that
    covers all of a picture then has a need that only standing still meets.
    """

    timing_effort = 4

    def __init__(
        self,
        visibility: Visibility,
        index: int,
        given: Sequence[Pose] = (),
        candidates: bool = True,
    ) -> None:
        self._sight = sight = visibility.sights[index]
        pieces_of = dict(zip(given, sight.covered_by(given), strict=True)) if given else {}
        if candidates:
            taken = set(map(_rounded, given))
            for pose, pieces in zip(sight.candidates.poses, sight.candidates.masks, strict=True):
                if not taken or _rounded(pose) not in taken:
                    pieces_of[pose] = pieces
        ways = list(_ways_to_visit(visibility, index, pieces_of))
        spots, looks, starts, ends = _runs_of_spots(visibility, index, [way.pieces for way in ways])
        super().__init__(visibility, index, spots)
        useful, run_looks = np.unique(looks, return_inverse=True)
        self.look_runs = LookRuns(run_looks, starts, ends)
        self.poses = [ways[look].pose for look in useful.tolist()]
        self.needs_s = [ways[look].need_s for look in useful.tolist()]
        self._longest_need_s = longest_need_s(visibility.site)
        self.needs_margins = bool(visibility.margins and visibility.margins.asked_of(index))
        self._masks = self.look_runs.masks()
        self._time_steps(sight.sky)
        self.tour: Tour = ()  # the latest that the search has chosen
        self.known: dict[int, None] = {}  # the looks that it is to be sent, in order
        self.takeovers: dict[int, Tour] = {}  # its tour while each neighbour is out
        self._look_spots: dict[int, Numbers] = {}

    def _time_steps(self, sky: PrivateSky | None) -> None:
        self.times = StepTimes(self.camera, self.poses, sky)
        self.cover: LookCover = _QuickCover(self._masks, self.times, self.look_runs)
        self.load = LapLoad(self.camera, self.cover, self.times)
        if self._longest_need_s:
            kind = MarginLoad if self.needs_margins else StrainLoad
            self.load = kind(self.load, self.needs_s, self._longest_need_s)
        self._roomy_covers: list[LookCover] = []
        self._tours: dict[int, Tour] = {}
        self._laps_s = {0: 0.0}

    @property
    def roomy_covers(self) -> list[LookCover]:
        """In these, a look covers only ground on which its margin is ample, or the best to be had.

        The first asks for most. Where no margins are needed, there is only `cover`.
        """
        if self.needs_margins and self.poses and not self._roomy_covers:
            for steps in _USUAL_STEPS:
                masks = masks_above(steps * self._usual_step_s, self.needs_s, self._masks)
                self._roomy_covers.append(_QuickCover(masks, self.times))
        return self._roomy_covers or [self.cover]

    def bar_looks(self, wanted_s: Floats) -> None:
        """Bar each look whose need is shorter than is wanted on every spot that it covers."""
        if isinstance(self.load, MarginLoad):
            calling_for = {need_s: self.mask(wanted_s <= need_s) for need_s in set(self.needs_s)}
            ways = zip(self.needs_s, self._masks, strict=True)
            self.load.barred = np.array([not mask & calling_for[need_s] for need_s, mask in ways])

    def ways_of(self, looks: Iterable[int]) -> Tour:
        """Every look that has the pose of one of these."""
        found = []
        for look in self.fullest(looks):
            way: int | None = look
            while way is not None:
                found.append(way)
                way = self.laxer(way)
        return tuple(found)

    def without_detours(self) -> "Tourer":
        """The same looks, timed as if the head could turn straight from each to the next."""
        blind = copy(self)
        blind._time_steps(None)
        return blind

    def fullest(self, looks: Iterable[int]) -> Tour:
        """For each of their poses, the look that covers all that the picture holds."""
        return self.looks_at(dict.fromkeys(self.poses[look] for look in looks))

    def laxer(self, look: int) -> int | None:
        """The next look with the same pose, which comes less often and covers less."""
        return look + 1 if self.poses[look + 1 : look + 2] == [self.poses[look]] else None

    def eased(self, tour: Tour, mask: int) -> Tour:
        """The same poses, each visited as seldom as leaves covered what they cover of a mask."""
        looks, mask = list(tour), mask & self.cover.ground(tour)
        for place in range(len(looks)) if self._longest_need_s else ():
            alone = mask & ~self.cover.ground(looks[:place] + looks[place + 1 :])
            while (lax := self.laxer(looks[place])) and not alone & ~self._masks[lax]:
                looks[place] = lax
        return tuple(looks)

    def looks_at(self, poses: Iterable[Pose]) -> Tour:
        """The looks with these poses. A pose that covers nothing has none."""
        places = ((bisect_left(self.poses, pose), pose) for pose in poses)
        return tuple(look for look, pose in places if self.poses[look : look + 1] == [pose])

    def look_spots(self, look: int) -> Numbers:
        if look not in self._look_spots:
            self._look_spots[look] = self.spots_in(self.cover.masks[look])
        return self._look_spots[look]

    def look_flags(self, look: int) -> Flags:
        return to_flags(self.cover.masks[look], len(self.spots))

    def inserted(self, tour: Tour, look: int) -> Tour:
        """With one more look, where that adds least."""
        if len(tour) >= self.times.FEWEST_IN_PAN_ORDER:
            return tuple(sorted([*tour, look]))
        at = self.cover.insertion(tour, look)[1] if len(tour) > 2 else 0
        return (*tour[:at], look, *tour[at:])

    def tour_s(self, tour: Tour) -> float:
        """An estimate of its load."""
        return self.load.of(tour)

    def tour_for(self, mask: int) -> Tour:
        """A quick tour of some ground, found with little effort."""
        known = [self._tours[mask]] if mask in self._tours else []
        tour = self.cover.best(mask, [self.tour, *known], effort=0)
        if self._longest_need_s:  # the quickest tour need not be the least strained
            starts = [self.tour, *known, tour, self._urgent_first(mask)]
            for roomy in self.roomy_covers if self.needs_margins else ():
                starts += [roomy.completed(start, mask) for start in ((), self.tour)]
            covers = (self.cover.pruned(self.cover.completed(s, mask), mask) for s in starts)
            tour = min((self.in_order(self.eased(c, mask)) for c in covers), key=self.tour_s)
        self._tours[mask], self._laps_s[mask] = tour, self.tour_s(tour)
        return tour

    def _urgent_first(self, mask: int) -> Tour:
        """A cover with the fewest looks for the most urgent ground, then for the next."""
        tour: Tour = ()
        for ground in self._grounds:
            tour += self.cover.best(mask & ground & ~self.cover.ground(tour), effort=0)
        return tour

    @cached_property
    def _grounds(self) -> list[int]:
        """Its ground that has each need, the strictest first."""
        site, ground = self._visibility.site, self._visibility.ground
        needs_s = needs_at(site, ground, self._visibility.middles_m[self.spots])
        return [to_mask(needs_s == need_s) for need_s in np.unique(needs_s)]

    def in_order(self, tour: Tour) -> Tour:
        """In the quickest order, unless that raises its load."""
        return min(self.cover.ordered(tour), tour, key=self.tour_s)

    def _time_s(self, mask: int) -> float:
        return self.tour_s(self.tour_for(mask))

    def lap_without_s(self, lost: int, keepers: Numbers) -> float:
        tour, mask = self.takeovers.get(lost, self.tour), self.mask_of(keepers)
        return self.tour_s(tour) if not mask & ~self.cover.ground(tour) else self.lap_s(mask)

    def rough_lap_s(self, mask: int) -> float:
        left = mask & ~self.cover.ground(self.tour)
        looks = self.cover.pruned(self.roomy_covers[0].completed(self.tour, left), mask)
        return sum(map(self._usual_load, self.eased(looks, mask)))

    def _usual_load(self, look: int) -> float:
        """About what a look adds to any tour."""
        need_s = self.needs_s[look]
        return self._usual_step_s * (self._longest_need_s / need_s if need_s else 1)

    @cached_property
    def _usual_step_s(self) -> float:
        """Between the least that a step takes, and the time to a typical look from its first."""
        least_s = self.camera.settings.dwell_s + catch_up_s(self.camera.profile)
        return round((least_s + float(np.median(self.times.from_look_s(0)))) / 2, 3)

    def bids(self, spot: int, most: int, visited: Sequence[int]) -> Iterator[Bid]:
        """With each look that it knows, and with the look that goes furthest."""
        bit, in_view = self.view_from(spot, 1)
        most = min(in_view, most)
        for look in dict.fromkeys(
            [*self.tour, *self.known, self.look_runs.furthest_look(bit, most)]
        ):
            if count := min(_ones_from(self.cover.masks[look], bit), most):
                if look in self.tour or look in visited:
                    yield Bid(count, 0.0, look)
                else:
                    (needed,) = self.eased((look,), 1 << bit)
                    yield Bid(count, self._usual_load(needed), needed)

    def _bids_with_margins(self, bit: int, most: int, visited: Sequence[int]) -> Iterator[Bid]:
        masks, holders = self.roomy_covers[0].masks, self.look_runs.looks_over(bit).tolist()
        holders = [look for look in holders if masks[look] >> bit & 1]
        counts = {look: min(_ones_from(masks[look], bit), most) for look in holders}
        furthest = max(holders, key=lambda look: (counts[look], self.needs_s[look]))
        known = {self.poses[look] for look in (*self.tour, *self.known)}
        for look, count in counts.items():
            if look == furthest or self.poses[look] in known:
                free = look in self.tour or look in visited
                yield Bid(count, 0.0 if free else self._usual_load(look), look)

    def timed(self, tour: Tour, thorough: bool = False) -> tuple[float, Tour]:
        """Its load with the real detours, and the order of the looks that gives it.

        A detour is slow to find, so a `thorough` search times only the most promising orders.
        """
        if self._longest_need_s:
            return self._strain(tour) * self._longest_need_s, tour
        if not tour or not self._sight.private:
            return self.tour_s(tour), tour
        timed_s: dict[tuple[int, int], float] = {}
        laps_s: dict[Tour, float] = {}

        def time(order: Tour) -> None:
            steps = list(pairwise(order[-1:] + order))
            timed_s.update({step: self._step_s(*step) for step in steps if step not in timed_s})
            laps_s[order] = round(sum(timed_s[step] for step in steps) + sampling_s(self.camera), 6)

        def most_promising(hope: float) -> Tour:
            def guess_s(start: int, end: int) -> float:
                return timed_s.get((start, end)) or hope * self.times.step_s(start, end)

            return LookCover([], guess_s).ordered(tour)

        time(tour)
        if thorough:
            for hope in _HOPES:
                while len(laps_s) < _MOST_ORDERS and (order := most_promising(hope)) not in laps_s:
                    time(order)
            time(most_promising(1.0))
        return min((lap_s, order) for order, lap_s in laps_s.items())

    def _strain(self, tour: Tour) -> float:
        """Of the first round that a node would lay out, on which it may then improve."""
        needs_s = {look: self.needs_s[look] for look in self.cover.ordered(tour)}
        dwell_s, duty_cycle = self.camera.settings.dwell_s, self.camera.duty_cycle

        def times(start: int, end: int) -> tuple[float, float]:
            step_s = (self._step_s if self._sight.private else self.times.step_s)(start, end)
            move_s = min(step_s - dwell_s, step_s * duty_cycle)
            return move_s, step_s - move_s

        rounds = Rounds(tuple(needs_s), needs_s, times, sampling_s(self.camera))
        return rounds.rough_strain if len(tour) > 1 else 0.0

    @cached_property
    def _traveller(self) -> Traveller:
        return Traveller(self.camera, self._sight.private)

    def _step_s(self, start: int, end: int) -> float:
        moving_s = duration_s(self._traveller.travel(self.poses[start], self.poses[end]))
        return moving_s + dwell_after_s(self.camera, moving_s)


def _ways_to_visit(
    visibility: Visibility, index: int, pieces_of: Mapping[Pose, int]
) -> Iterator[_Way]:
    """Each pose once for every need among its pieces, in order of pan and then of need."""
    places_m = visibility.sights[index].pieces.mean(axis=1)
    needs_s = needs_at(visibility.site, visibility.ground, places_m)
    grounds = [(need_s, to_mask(needs_s == need_s)) for need_s in np.unique(needs_s).tolist()]
    poses, margins = sorted(pieces_of), visibility.margins
    asked = margins.asked_of(index) if margins else 0
    grades = margins.grades(index, [pieces_of[p] for p in poses]) if margins and asked else None
    still_s = _NO_MARGIN * min([shortest_wait_s(visibility.cameras[index]), *needs_s.tolist()])
    for n, pose in enumerate(poses):
        left = pieces_of[pose]
        own = [(need_s, ground & ~asked) for need_s, ground in grounds]
        if grades:
            own = _with_grades(own, grades[n], asked, still_s)
        for need_s, ground in own:
            if left & ground:
                yield _Way(pose, need_s, left)
                left &= ~ground


def _with_grades(
    grounds: Iterable[tuple[float, int]], grades: Mapping[float, int], asked: int, still_s: float
) -> list[tuple[float, int]]:
    """Each need with the ground that has it under one look, once `asked` goes by its margins."""
    found = dict(grounds)
    for wait_s, supported in [*sorted(grades.items(), reverse=True), (still_s, asked)]:
        found[wait_s] = found.get(wait_s, 0) | supported & asked
        asked &= ~supported
    return sorted(found.items())


def _rounded(pose: Pose) -> tuple[float, ...]:
    """A pose that has been through a survey file may differ from itself in the last digits."""
    return round(pose.pan_deg, 4), round(pose.tilt_deg, 4), pose.zoom


def _runs_of_spots(
    visibility: Visibility, index: int, masks: Iterable[int]
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """From each look's mask of the pieces in a camera's sight, the spots that some look covers.

    Then come the runs of those spots that the looks cover: each one's look, start and end.
    """
    looks, bounds = [], []
    for look, mask in enumerate(masks):
        changes = mask ^ (mask << 1)  # a bit where each run of pieces starts, and one past its end
        looks += [look] * (changes.bit_count() // 2)
        own = []
        while changes:
            own.append(bit := changes.bit_length() - 1)
            changes ^= 1 << bit
        bounds += own[::-1]
    seen, pieces = visibility.seen_by(index), visibility.pieces_of_spots(index)
    starts, ends = np.searchsorted(pieces, np.array(bounds, np.int64).reshape(-1, 2).T)
    begun, ended = (np.bincount(bits, minlength=len(seen) + 1) for bits in (starts, ends))
    covered = (begun - ended).cumsum()[:-1] > 0
    bits = np.append(0, covered.cumsum())  # of each seen spot, among the covered ones
    some = ends > starts
    return seen[covered], np.array(looks, np.int64)[some], bits[starts[some]], bits[ends[some]]


def _ones_from(mask: int, bit: int) -> int:
    """How many bits in a row are set, from one bit upward."""
    rest = mask >> bit
    return (rest ^ (rest + 1)).bit_length() - 1
