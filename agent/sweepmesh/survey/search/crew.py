"""All the cameras of one search."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sweepmesh.survey.arrays import Flags, Numbers, to_mask
from sweepmesh.survey.search.needs import longest_need_s
from sweepmesh.survey.search.patrollers import Patroller, Sweeper, Watchers
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.touring.tours import Tours
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.keepers import NOBODY
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.cover import Tour

# Effort is set for each camera of a usual site. Past these, that much is spread over the site.
_MOST_CAMERAS = 120
_MOST_SPOTS_EACH = 2500  # that a touring camera sees: each step of a search passes over them


class Crew:
    """A touring camera has only the poses that are `given` for it, until it is widened.

    `effort` scales the work of every search; 1 is the usual.
    """

    def __init__(
        self, visibility: Visibility, effort: float, given: Mapping[str, Sequence[Pose]]
    ) -> None:
        self.visibility, self._given = visibility, dict(given)
        self.patrollers: list[Patroller] = [
            Tourer(visibility, index, given.get(camera.id, ()), candidates=False)
            if camera.tours
            else Sweeper(visibility, index)
            for index, camera in enumerate(visibility.cameras)
        ]
        self.sweepers = [p for p in self.patrollers if isinstance(p, Sweeper)]
        self._narrow = {index for index, camera in enumerate(visibility.cameras) if camera.tours}
        spots_each = np.mean([len(visibility.seen_by(index)) for index in self._narrow] or [0])
        self.effort = effort * min(_MOST_CAMERAS / len(self.patrollers), 1.0)
        self.effort *= _MOST_SPOTS_EACH / max(float(spots_each), _MOST_SPOTS_EACH)
        self._watchers: Watchers[Tourer] | None = None
        self.longest_need_s = longest_need_s(visibility.site)
        self._fixed = [n for n, camera in enumerate(visibility.cameras) if camera.profile.is_fixed]
        self.widen(self._fixed)

    @property
    def tourers(self) -> list[Tourer]:
        return [p for p in self.patrollers if isinstance(p, Tourer)]

    @property
    def watchers(self) -> Watchers[Tourer]:
        if self._watchers is None:
            self._watchers = Watchers(self.tourers, len(self.visibility.spans))
        return self._watchers

    def offer(self, camera_id: str, poses: Iterable[Pose]) -> None:
        """More poses for a camera to use once it is widened. It is too late after that."""
        self._given[camera_id] = list(dict.fromkeys([*self._given.get(camera_id, ()), *poses]))

    def widen(self, indices: Iterable[int]) -> None:
        """Let these cameras use any look. Each gets a new `Tourer`, which keeps its tour."""
        for index in sorted(self._narrow.intersection(indices)):
            narrow = self.patrollers[index]
            assert isinstance(narrow, Tourer)
            wide = Tourer(self.visibility, index, self._given.get(narrow.camera.id, ()))
            fullest = wide.looks_at([narrow.poses[look] for look in narrow.tour])
            covered = np.isin(wide.spots, narrow.spots_in(narrow.cover.ground(narrow.tour)))
            wide.tour = wide.eased(fullest, to_mask(covered))
            self.patrollers[index], self._watchers = wide, None
            self._narrow.remove(index)

    def steps(self, usual: int) -> int:
        return round(usual * self.effort)

    def toured(self, keepers: Numbers) -> Flags:
        """The spots whose keeper is a touring camera."""
        return np.isin(keepers, [tourer.index for tourer in self.tourers])

    def movable(self, owners: Numbers) -> Flags:
        """The spots that may change hands. A fixed camera keeps all of its own."""
        return ~np.isin(owners, [NOBODY, *self._fixed])

    def searched(self, owners: Numbers) -> Flags:
        """The spots for which looks are to be chosen."""
        return self.toured(owners) & self.movable(owners)

    def give_to_fixed_cameras(self, owners: Numbers) -> None:
        """They watch their ground all the time and never wear, so they take all that they see."""
        fixed = [tourer for tourer in self.tourers if tourer.index in self._fixed and tourer.poses]
        self.share(dict.fromkeys(fixed, (0,)), ~np.isin(owners, self._fixed), owners)
        for tourer in fixed:
            tourer.tour = tourer.tour_for(tourer.mask_of(owners))

    def home_tours(self) -> dict[Tourer, Tour]:
        """Of the cameras that can move."""
        return {tourer: tourer.tour for tourer in self.tourers if tourer.index not in self._fixed}

    def set_home_tours(self, tours: Mapping[Tourer, Tour]) -> None:
        for tourer, tour in tours.items():
            tourer.tour = tour

    def tours_over(self, need: Flags, seed: int = 0) -> Tours:
        """The home tours, as the start of a search that is to cover some ground."""
        return Tours(self.watchers, self.home_tours(), np.flatnonzero(need), seed=seed)

    def longest_lap_s(self, owners: Numbers, estimated: bool = False) -> float:
        """Detours round privacy zones are slow to find, so they may be `estimated`."""
        laps_s = [sweeper.lap_s(sweeper.mask_of(owners)) for sweeper in self.sweepers]
        laps_s += [t.tour_s(t.tour) if estimated else t.timed(t.tour)[0] for t in self.tourers]
        return max(laps_s)

    def share(self, tours: Mapping[Tourer, Tour], need: Flags, keepers: Numbers) -> None:
        """Give each spot of `need` to a camera whose tour covers it, in the fewest runs."""
        reach = np.full(len(need), -1)  # the last spot of the furthest run through each spot
        for tourer, tour in tours.items():
            covered = tourer.spots_in(tourer.cover.ground(tour) & tourer.mask(need))
            for first, last in self.visibility.ranges(covered):
                further = first + np.flatnonzero(reach[first : last + 1] < last)
                reach[further], keepers[further] = last, tourer.index
        # A run goes on to its end, though another that goes further may begin on the way.
        for first, last in self.visibility.ranges(np.flatnonzero(reach >= 0)):
            while first <= last:
                after = int(reach[first]) + 1
                keepers[first:after], first = keepers[first], after
