"""The search for where new cameras meet most needs. Each takes the site's [defaults]."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from sweepmesh.errors import InputError
from sweepmesh.plan.advice.cover import CoverEstimate
from sweepmesh.plan.advice.edits import Table, with_cameras
from sweepmesh.plan.advice.headings import face_best_surveyed
from sweepmesh.plan.advice.outcome import Outcome
from sweepmesh.plan.advice.places import Place, beside, position, unused_id
from sweepmesh.plan.advice.poles import Poles, spread
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.advice.trials import Progress, affordable_feet, affordable_trials, tried
from sweepmesh.site.geometry import Point, Polyline
from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.arrays import Flags, Floats

_SETBACKS_M = (10.0, -10.0, 0.0, 25.0, -25.0)
_OF_A_MODEL = {"profile", "resolution_px", "hfov_deg", "vfov_deg", "zoom"}
_MOST_MODELS = 100  # cameras among which the commonest is sought
_MOST_SHARING = 3  # new cameras among which the trials are shared
_AS_MUCH_COVER = 0.005  # places that leave no more than this more unseen compete on their waits


@dataclass(frozen=True)
class NewCamera:
    keys: Table  # of its [[camera]]
    foot: Point
    on_edge: Place | None = None  # on a site of edges: the edge that it splits, or its point


class _Spot(NamedTuple):
    resurvey: Resurvey
    path: Polyline
    along_m: float


def keys_of(site: Site, camera: Camera, own: Table) -> Table:
    keys: Table = {"id": camera.id, **position(site, camera.foot), **own}
    if not camera.profile.pan.continuous:
        keys["heading_deg"] = camera.settings.heading_deg
    return keys


def default_cameras(site: Site) -> tuple[dict[str, Camera], Table]:
    """A new camera in each period, and the keys that it needs besides its position.

    It needs none, unless [defaults] is no whole camera: it may ask for a density and give no
    resolution. Then the camera is of the model that the site has most of.
    """
    name, foot = unused_id(site), next(iter(site.cameras.values())).foot
    free = (camera.settings for camera in site.cameras.values() if not camera.given_looks)
    models = [settings.model_dump(include=_OF_A_MODEL, exclude_none=True) for settings in free]
    problems: Sequence[str] = ()
    for own in [{}, *sorted(models[:_MOST_MODELS], key=models.count, reverse=True)[:1]]:
        try:
            edited = with_cameras(site, [{"id": name, **position(site, foot), **own}])
        except InputError as error:
            problems = problems or error.problems
        else:
            return {period: edited.during(period).cameras[name] for period in site.period_ids}, own
    why = "A new camera takes [defaults], and those do not describe a whole camera:"
    raise InputError(site.source, why, *problems)


def moved(site: Site, camera: Camera, name: str, foot: Point) -> Camera:
    keys = {"id": name, "z_m": 0.0} | position(site, foot)
    return replace(camera, id=name, foot=foot, settings=camera.settings.model_copy(update=keys))


class SurveyedAdding:
    """Sight alone picks the promising places, and a rough plan of each chooses among them."""

    def __init__(
        self, site: Site, now: Outcome, poles: Poles | None, progress: Progress | None
    ) -> None:
        self._site, self._progress = site, progress
        self._trials = affordable_trials(site)
        # One more camera harms no period, so those that are met are left for the last check.
        self._resurveys = {period: Resurvey(now.plans[period]) for period in now.failing}
        self._estimate = CoverEstimate(self._resurveys)
        self._defaults, self._own = default_cameras(site)
        self._covered: Flags = np.logical_or.reduce(list(self._estimate.seen_by_each().values()))
        worth = self._estimate.needed(self._covered), self._estimate.late(now)
        feet = self._feet(poles, worth, affordable_feet(site))
        self._worth = self._estimate.by_period(1000 * worth[0] + worth[1])
        self._options: list[dict[str, Camera]] = []
        self._seen: list[Flags] = []
        for _, cameras in tried(feet, self._facing_best, progress):
            if (seen := self._estimate.seen(cameras)).any():
                self._options.append(cameras)
                self._seen.append(seen)
        self.places_tried = len(feet)
        self._chosen: dict[str, int] = {}  # the option of each new camera
        self._later: list[int] = []  # those that the cover still counts on
        self.outcome = now

    @property
    def added(self) -> list[NewCamera]:
        cameras = [next(iter(self._cameras(*pair).values())) for pair in self._chosen.items()]
        return [
            NewCamera(keys_of(self._site, camera, self._own), camera.foot) for camera in cameras
        ]

    def edited(self) -> Site:
        return with_cameras(self._site, [camera.keys for camera in self.added])

    def add_one(self, left: int) -> bool:
        """Whether one more helps. `left` counts it and those that may follow it."""
        covered = self._covered_without(None)
        self._later = self._estimate.best_cover(covered, self._seen, left, self._later)[1:]
        covered = np.logical_or.reduce([covered, *(self._seen[n] for n in self._later)])
        name = unused_id(self._site, *self._chosen)
        # A generous N must not thin the trials out, or it would get more cameras than it needs.
        sharing = min(left + len(self._chosen), _MOST_SHARING)
        return self._place(name, covered, max(self._trials // sharing, 1))

    def reconsider(self) -> None:
        """The first were placed without knowing of the last."""
        trials = self._trials // (2 * len(self._chosen))
        for name in list(self._chosen) if len(self._chosen) > 1 and trials > 1 else ():
            if not self.outcome.met:
                self._place(name, self._covered_without(name), trials)

    def _place(self, name: str, covered: Flags, trials: int) -> bool:
        options = self._promising(covered, trials)
        found = list(tried(options, lambda n: self._planned(name, n), self._progress))
        if not found:
            return False
        # They all leave about as much unseen in the end, though not before the later ones come.
        n, best = min(found, key=lambda pair: (not pair[1].met, *pair[1].rank[1:]))
        if not best.is_clearly_better_than(self.outcome):
            n, best = min(found, key=lambda pair: pair[1].rank)
        if helps := best.is_clearly_better_than(self.outcome):
            self._chosen[name], self.outcome = n, best
        return helps

    def _promising(self, covered: Flags, most: int) -> list[int]:
        """Of the places that leave least unseen, a spread of those that see most late ground."""
        if len(self._chosen) >= len(self._seen):
            return []
        missing = np.array([self._estimate.missing(covered | seen) for seen in self._seen])
        missing[list(self._chosen.values())] = np.inf  # each pole takes one camera
        slack = _AS_MUCH_COVER if missing.min() else 0.0
        fit = np.flatnonzero(missing <= missing.min() + slack).tolist()
        worth = self._estimate.late(self.outcome)
        fit.sort(key=lambda n: (-round(float(worth @ self._seen[n]), 6), missing[n]))
        fit = fit[: max(len(fit) // 2, most)]
        feet = np.array([next(iter(self._options[n].values())).foot[:2] for n in fit])
        return [fit[n] for n in spread(feet, most)]

    def _covered_without(self, name: str | None) -> Flags:
        others = (self._seen[n] for other, n in self._chosen.items() if other != name)
        covered: Flags = np.logical_or.reduce([self._covered, *others])
        return covered

    def _cameras(self, name: str, option: int) -> dict[str, Camera]:
        cameras = self._options[option].items()
        return {period: moved(self._site, c, name, c.foot) for period, c in cameras}

    def _planned(self, name: str, option: int) -> Outcome:
        plans = dict(self.outcome.plans)
        for period, camera in self._cameras(name, option).items():
            resurvey = self._resurveys[period].of(plans[period])
            plans[period] = resurvey.plan_with({name: camera}, rough=True)
        return Outcome(plans)

    def _facing_best(self, foot: Point) -> dict[str, Camera]:
        """A head has one heading in all periods: that of the period which needs it most."""
        name = unused_id(self._site)
        cameras = {p: moved(self._site, self._defaults[p], name, foot) for p in self._resurveys}
        period = max(self._worth, key=lambda period: self._worth[period].sum())
        worth = self._worth[period] / (self._worth[period].mean() or 1.0)
        best = face_best_surveyed(cameras[period], self._resurveys[period], worth)
        turn = {"heading_deg": best.settings.heading_deg}
        return {
            p: replace(c, settings=c.settings.model_copy(update=turn)) for p, c in cameras.items()
        }

    def _feet(self, poles: Poles | None, worths: tuple[Floats, Floats], most: int) -> list[Point]:
        """Places near the ground that wants a camera, whether it is unseen or late."""
        wanted = [spots for worth in worths if (spots := self._spots(worth, most))]
        if poles is not None:
            return self._allowed(poles, [spot for spots in wanted for spot in spots], most)
        feet: list[Point] = []
        for spots in wanted:
            found = [
                foot
                for resurvey, path, along_m in spots
                for aside_m in _SETBACKS_M
                if resurvey.has_room_for_pole(foot := beside(path, along_m, aside_m))
            ]
            flat = np.array([foot[:2] for foot in found]).reshape(-1, 2)
            feet += [found[n] for n in spread(flat, most // len(wanted))]
        return list(dict.fromkeys(feet))

    def _spots(self, worth: Floats, most: int) -> list[_Spot]:
        found = []
        for period, own in self._estimate.by_period(worth).items():
            resurvey, spots = self._resurveys[period], np.flatnonzero(own)
            for spot in spots[:: len(spots) // most + 1].tolist():
                found.append(_Spot(resurvey, *resurvey.where(spot)))
        return found

    def _allowed(self, poles: Poles, wanted: list[_Spot], most: int) -> list[Point]:
        """All the points that the user names are worth a look, unless there are very many."""
        flat = poles.positions(4 * most)
        ground = shapely.multipoints([spot.path.at(spot.along_m)[:2] for spot in wanted])
        away_m = shapely.distance(shapely.points(flat), ground)
        if len(flat) > most:
            flat = flat[away_m <= max(camera.range_m for camera in self._defaults.values())]
        taken = spread(flat, max(most, min(len(poles.points), 4 * most)))
        levels = self._site.ground_levels
        feet = (Point(x_m, y_m, 0.0) for x_m, y_m in flat[taken].round(3).tolist())
        return [foot._replace(z_m=levels.at(foot)) for foot in feet]
