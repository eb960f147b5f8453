"""An earlier survey, as it lies on the site of today."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Basis, Look, Run, Strip, Survey
from sweepmesh.survey.arrays import Flags, Numbers, holds
from sweepmesh.survey.search.lines import FIRST_STANDBY, OWNER, empty_lines, line_lengths
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.warm_start.basis import cameras_are_alike, make_basis
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.keepers import NOBODY
from sweepmesh.survey.strips.layout import keepers_on, spots_on
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.optics.framing import Framing
from sweepmesh.sweep.routes.cover import Tour

_SLIVER_M = 3.0  # where a view's end has moved no further, the keepers beside it move with it
_SAME_END_M = 0.005  # in degrees, moving the first camera stretches every path a little


def basis_of(visibility: Visibility, lap_s: float) -> Basis:
    seen_m = [math.fsum(np.diff(sight.seen).ravel().tolist()) for sight in visibility.sights]
    return make_basis(visibility.site, visibility.cameras, seen_m, lap_s)


class Earlier:
    """`survey` may be of any version of the site, and may lack some cameras and some ground."""

    def __init__(self, survey: Survey, visibility: Visibility) -> None:
        self._visibility, self._original = visibility, survey
        self._same_site = survey.digest == visibility.site.survey_digest
        self._names = _names_today(survey, visibility.site)
        self.basis, self.nearest_lap_s = survey.basis, survey.nearest_lap_s
        self.strips: dict[str, Strip] = {}
        for strip in survey.strips:
            if runs := tuple(self._runs_today(*strip.runs)):
                self.strips[strip.key] = strip if runs == strip.runs else replace(strip, runs=runs)
        self.lines = self._read_lines()
        named = {end for strip in survey.strips for end in strip.between}
        named |= {*survey.looks, *(survey.basis.cameras if survey.basis else ())}
        self.newcomers = {n for n, c in enumerate(visibility.cameras) if c.id not in named}

    def _runs_today(self, *runs: Run) -> Iterator[Run]:
        for path, *ends_m in runs:
            if name := self._names.get(path):
                length_m = self._visibility.site.paths[name].length_m
                from_m, to_m = (length_m if abs(m - length_m) < _SAME_END_M else m for m in ends_m)
                yield Run(name, from_m, to_m)

    def _read_lines(self) -> Numbers:
        visibility = self._visibility
        indices = {camera.id: n for n, camera in enumerate(visibility.cameras)}
        lines = empty_lines(len(visibility.spans))
        lines[:FIRST_STANDBY] = keepers_on(visibility, self.strips.values())
        for standby in self._original.standby:
            for run in self._runs_today(standby.run):
                for row, camera in enumerate(standby.standbys, FIRST_STANDBY):
                    lines[row, spots_on(visibility, run)] = indices.get(camera, NOBODY)
        return lines

    @property
    def edit_is_small(self) -> bool:
        """Whether nothing has changed that could let a new search do clearly better."""
        visibility, basis = self._visibility, self.basis
        if self._same_site:
            return not (self.newcomers and NOBODY in self.lines[OWNER, ~visibility.unseen])
        now = basis_of(visibility, 0.0)
        if basis is None or sorted(basis.paths.values()) != sorted(now.paths.values()):
            return False
        return cameras_are_alike(basis, now)

    def same_path(self, name: str) -> bool:
        """Whether a path is known to have the name and the corners that it had."""
        shape = self._visibility.site.path_shapes[name]
        return self._same_site or bool(self.basis and self.basis.paths.get(name) == shape)

    def poses(self) -> dict[str, list[Pose]]:
        """Of all the looks that each touring camera had."""
        looks, standby = self._original.looks, self._original.standby_looks
        return {
            camera.id: _poses(camera, [*looks.get(camera.id, ()), *standby.get(camera.id, ())])
            for camera in self._visibility.cameras
            if camera.tours
        }

    def home_looks(self, tourer: Tourer) -> Tour:
        looks = self._original.looks.get(tourer.camera.id, ())
        return tourer.looks_at(_poses(tourer.camera, [look for look in looks if look.home]))

    def spare_looks(self, tourer: Tourer) -> Tour:
        looks = self._original.looks.get(tourer.camera.id, ())
        return tourer.looks_at(_poses(tourer.camera, [look for look in looks if not look.home]))

    def standby_looks(self, tourer: Tourer) -> Tour:
        looks = self._original.standby_looks.get(tourer.camera.id, ())
        return tourer.looks_at(_poses(tourer.camera, list(looks)))

    def lines_today(self) -> Numbers:
        """The lines without the keepers that no longer see their spots."""
        visibility, lines = self._visibility, self.lines.copy()
        seeing = _seeing(visibility, lines)
        wanted = line_lengths(visibility)
        upset = ((lines != NOBODY) & ~seeing).any(axis=0) | (seeing.sum(axis=0) < wanted)
        for first, last in visibility.ranges(np.flatnonzero(upset)):
            spots = slice(first, last + 1)
            if visibility.spans[last, 1] - visibility.spans[first, 0] > _SLIVER_M:
                continue
            for beside in (first - 1, last + 1):
                if 0 <= beside < len(upset) and visibility.paths[beside] == visibility.paths[first]:
                    sights = [
                        visibility.sights[c] for c in lines[:, beside].tolist() if c != NOBODY
                    ]
                    all_see = all(holds(s.seen, visibility.middles_m[spots]).all() for s in sights)
                    if all_see and len(sights) >= wanted[spots].max():
                        lines[:, spots], seeing[:, spots] = lines[:, [beside]], True
                        break
        return np.where(seeing, lines, NOBODY)


def _seeing(visibility: Visibility, lines: Numbers) -> Flags:
    """Which places in some lines have a camera that sees the spot."""
    seeing = np.zeros(lines.shape, np.bool_)
    for camera in range(len(visibility.cameras)):
        spots = visibility.seen_by(camera)
        seeing[:, spots] |= lines[:, spots] == camera
    return seeing


def _poses(camera: Camera, looks: list[Look]) -> list[Pose]:
    framing = Framing(camera)
    poses = (
        framing.pose(look.bearing_deg, look.elevation_deg, min(look.zoom, camera.max_zoom))
        for look in looks
    )
    return list(dict.fromkeys(poses))


def _names_today(survey: Survey, site: Site) -> dict[str, str]:
    """Each path of a survey that the site still has, with its name there.

    A renamed path is known by its corners; or, in a survey that did not note those, by its length.
    """
    lengths_m: dict[str, float] = defaultdict(float)
    runs = [run for strip in survey.strips for run in strip.runs]
    for path, from_m, to_m in [*runs, *(piece[:3] for piece in survey.uncovered)]:
        lengths_m[path] = max(lengths_m[path], from_m, to_m)
    old: dict[str, object] = {path: round(m, 2) for path, m in lengths_m.items()}
    new: dict[str, object] = {name: round(path.length_m, 2) for name, path in site.paths.items()}
    if survey.basis:
        old, new = dict(survey.basis.paths), dict(site.path_shapes)
    names = {name: name for name in old if new.get(name) == old[name]}
    unmatched: dict[object, list[str]] = defaultdict(list)
    for name in new:
        if name not in names:
            unmatched[new[name]].append(name)
    for name in old:
        if name not in names and unmatched[old[name]]:
            names[name] = unmatched[old[name]].pop(0)
    taken = set(names.values())
    redrawn = (name for name in old if name in new and name not in names and name not in taken)
    return names | {name: name for name in redrawn}
