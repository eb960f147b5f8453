"""All the ground that one camera may be asked to cover, and where its strips lie on it.

A place is a path and the metres from that path's start. An edge counts as a path.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import accumulate
from typing import NamedTuple

from sweepmesh.site.intervals import TOLERANCE_M, Stretch, common, joined, without
from sweepmesh.site.laps import Span
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Look, Run, StandbyRun, Strip
from sweepmesh.sweep.motion.track import EdgeTrack
from sweepmesh.sweep.optics.aim import Mount


def has_linear_lap(camera: Camera) -> bool:
    """Whether it is the paper's camera, whose lap on edges is in proportion to its metres."""
    return camera.profile.ideal and camera.settings.pattern in ("depth-first", "one-way")


class LaidRun(NamedTuple):
    """A run, and how far along its strip it begins."""

    start_m: float
    run: Run


def runs_between(runs: Iterable[LaidRun], from_m: float, to_m: float) -> Iterator[LaidRun]:
    """The part of a strip that lies between two distances along it."""
    for start_m, (path, first_m, last_m) in runs:
        end_m = start_m + abs(last_m - first_m)
        if from_m < end_m and start_m < to_m:
            way = 1 if last_m > first_m else -1
            near_m = first_m + way * max(from_m - start_m, 0.0)
            far_m = last_m if to_m >= end_m else first_m + way * (to_m - start_m)
            yield LaidRun(max(start_m, from_m), Run(path, near_m, far_m))


class CameraGround:
    """`kept` is ground on other cameras' strips that a push may leave with this one."""

    def __init__(self, site: Site, camera: Camera, mount: Mount, kept: Sequence[Run] = ()) -> None:
        strips, survey = site.strips_at[camera.id], site.survey
        # On a site of edges, a camera sweeps each of its own from its foot, as far as it can see.
        self.on_edges = not site.surveyed
        edges = site.edges_at[camera.id] if self.on_edges else []
        self.edge_tracks = {edge.key: EdgeTrack(camera, mount, edge) for edge in edges}
        self._max_reach_m = {edge.key: edge.max_reach_from(camera.id) for edge in edges}

        self.runs = {strip.key: _laid(strip.runs_from(camera.id)) for strip in strips}
        looks = survey.looks.get(camera.id, ()) if survey else ()
        self.spans = tuple(self._span(site, camera.id, strip, looks) for strip in strips)
        # A quote moves one cut, so the other strips are as they were.
        self._within = lru_cache(4 * len(strips))(self._stretches_within)

        self.standby: tuple[StandbyRun, ...] = tuple(
            run for run in (survey.standby if survey else ()) if camera.id in run.standbys
        )
        self.on_strips = _stretches(laid.run for runs in self.runs.values() for laid in runs)
        self.own = self.at({})  # its strips, as far as its limits
        # Ground on other cameras' strips, which it covers only when it is given as extra.
        offered = _stretches([*kept, *(standby.run for standby in self.standby)])
        self.beyond = without(offered, self.on_strips)
        self.lines = {path: site.paths[path] for path, _, _ in (*self.on_strips, *self.beyond)}
        self.lanes, self.corners_of = site.lanes, site.corners_of
        self.camera_on = partial(site.camera_on, camera)
        places = {path: site.place_of[path] for path in self.lines}
        # The longest wait that each path may have. It is empty on a site with no needs.
        self.needs_s = {path: p.max_wait_s for path, p in places.items() if p.max_wait_s}
        self.walked = site.walked.intersection(self.lines)
        self.margins = survey.margins.get(camera.id, {}) if survey else {}
        self.beside_tours = bool(self.walked) and any(c.tours for c in site.cameras.values())

    def _span(self, site: Site, camera_id: str, strip: Strip, looks: Sequence[Look]) -> Span:
        to, length_m = strip.other(camera_id), strip.length_m
        home_m = strip.home_m
        if home_m is not None and camera_id != strip.between[0]:
            home_m = max(length_m - home_m, 0.0)
        track = self.edge_tracks.get(strip.key)
        return Span(
            strip=strip.key,
            to=to,
            shared=to in site.cameras,
            shape=strip.shape,
            length_m=length_m,
            limit_m=track.limit_m if track else length_m,
            blind_m=track.blind_m if track else 0.0,
            max_reach_m=self._max_reach_m.get(strip.key),
            home_m=home_m,
            steps_m=() if track else _steps_m(self.runs[strip.key], looks),
        )

    def at(
        self,
        reach_m: Mapping[str, float],
        extra: Sequence[Stretch] = (),
        declined: Sequence[Stretch] = (),
    ) -> list[Stretch]:
        """What it covers: its reaches and `extra`, less `declined`.

        A strip that is not named is covered to its limit.
        """
        pieces = self.able_to_cover(extra)
        for span in self.spans:
            far_m = min(reach_m.get(span.strip, span.limit_m), span.limit_m)
            pieces += self._within(span.strip, far_m)
        return without(pieces, declined) if declined else joined(pieces)

    def able_to_cover(self, stretches: Sequence[Stretch]) -> list[Stretch]:
        """The part of some ground that is its own or `beyond`."""
        return common(stretches, [*self.own, *self.beyond]) if stretches else []

    def _stretches_within(self, strip: str, reach_m: float) -> list[Stretch]:
        runs = (run for _, run in runs_between(self.runs[strip], 0.0, reach_m))
        return [Stretch.between(*run) for run in runs if run.length_m > TOLERANCE_M]

    def strictest_s(self, stretches: Iterable[Stretch]) -> float:
        """The shortest need of any of this ground."""
        return min((self.needs_s.get(path, math.inf) for path, _, _ in stretches), default=math.inf)

    def walked_of(self, stretches: Iterable[Stretch]) -> list[Stretch]:
        """The part of some ground on which someone who moves must be seen."""
        return [stretch for stretch in stretches if stretch.path in self.walked]

    def strips_at(self, path: str, along_m: float) -> Iterator[tuple[str, float]]:
        """The strip on which a place lies, and how far it is from this camera's end."""
        for strip, runs in self.runs.items():
            for start_m, run in runs:
                if _holds(Stretch.between(*run), path, along_m):
                    yield strip, start_m + abs(along_m - run.from_m)

    def can_see(self, path: str, along_m: float) -> bool:
        """Whether some reach would have it see a place."""
        return any(_holds(self.in_view(stretch), path, along_m) for stretch in self.own)

    def in_view(self, stretch: Stretch) -> Stretch:
        """A stretch without the blind ground at the camera's foot."""
        track = self.edge_tracks.get(stretch.path)
        if track is None or not track.blind_m:
            return stretch
        blind_m = track.on_path(track.blind_m)
        if track.backwards:
            return stretch._replace(to_m=min(stretch.to_m, blind_m))
        return stretch._replace(from_m=max(stretch.from_m, blind_m))

    def is_published(self, path: str) -> bool:
        """On a site of edges, views and alerts can name only the camera's own."""
        return path in (self.edge_tracks if self.on_edges else self.lines)

    def published_m(self, path: str, along_m: float) -> float:
        """A place as views and alerts give it: on an edge, in metres from this camera's end.

        The same call turns a published place back.
        """
        track = self.edge_tracks.get(path)
        return max(track.on_path(along_m), 0.0) if track else along_m


def _holds(stretch: Stretch, path: str, along_m: float) -> bool:
    return stretch.path == path and stretch.from_m <= along_m <= stretch.to_m


def _stretches(runs: Iterable[Run]) -> list[Stretch]:
    return joined(Stretch.between(*run) for run in runs)


def _laid(runs: Sequence[Run]) -> list[LaidRun]:
    starts_m = accumulate((run.length_m for run in runs), initial=0.0)
    return [LaidRun(start_m, run) for start_m, run in zip(starts_m, runs, strict=False)]


def _steps_m(runs: Iterable[LaidRun], looks: Sequence[Look]) -> tuple[float, ...]:
    """The reaches that end with one of a strip's runs, or with what some look covers of it."""
    looked_at = [seen for look in looks for seen in look.runs]
    steps_m = set()
    for start_m, run in runs:
        path, low_m, high_m = Stretch.between(*run)
        for seen in looked_at:
            end_m = seen.to_m if run.to_m > run.from_m else seen.from_m
            if seen.path == path and low_m < end_m < high_m:
                steps_m.add(start_m + abs(end_m - run.from_m))
        steps_m.add(start_m + run.length_m)
    return tuple(sorted(steps_m))
