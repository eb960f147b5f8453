"""All the ground that one camera may be asked to sweep, and where its strips lie on it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from sweepmesh.site.geometry import Polyline
from sweepmesh.site.laps import TOLERANCE_M, Span
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Run, Strip
from sweepmesh.sweep.motion.moves import Stretch, joined
from sweepmesh.sweep.motion.track import EdgeTrack, Track
from sweepmesh.sweep.optics.aim import Mount


def has_linear_lap(camera: Camera) -> bool:
    """Whether it is the paper's camera, whose lap on edges is in proportion to its metres."""
    return camera.profile.ideal and camera.settings.pattern in ("depth-first", "one-way")


class CameraGround:
    """On a surveyed site a line is a path. Otherwise it is an edge, from this camera's end.

    `extra` is ground on other cameras' strips, which it sweeps whatever its reaches.
    """

    def __init__(self, site: Site, camera: Camera, mount: Mount, extra: Sequence[Run] = ()) -> None:
        strips = site.strips_at[camera.id]
        self.extra = joined(map(_stretch, extra))
        self.surveyed = site.surveyed
        self.timed = site.surveyed or bool(extra) or not has_linear_lap(camera)
        self.runs: dict[str, list[Run]]  # of each strip, from this camera's end
        self.lines: dict[str, Polyline]
        self.tracks: dict[str, list[Track]]  # on each line
        if site.surveyed:
            self.runs = {strip.key: strip.runs_from(camera.id) for strip in strips}
            on_paths = [_stretch(run) for runs in self.runs.values() for run in runs]
            self.lines, self.tracks = {}, {}
        else:
            edges = site.edges_at[camera.id]
            self.runs = {edge.key: [Run(edge.key, 0.0, edge.length_m)] for edge in edges}
            self.tracks = {edge.key: [EdgeTrack(camera, mount, edge)] for edge in edges}
            self.lines = {key: track.path for key, (track,) in self.tracks.items()}
            on_paths = []
        for key, from_m, to_m in joined([*on_paths, *self.extra]):
            self.lines[key] = site.paths[key]
            whole = Track(camera, mount, key, self.lines[key], from_m, to_m)
            self.tracks.setdefault(key, []).extend(whole.split_at_end_stops())
        self.spans = tuple(self._span(site, camera.id, strip) for strip in strips)
        # A quote moves one cut, so the other strips are as they were.
        self._within = lru_cache(4 * len(strips))(self._stretches_within)

    def _span(self, site: Site, camera_id: str, strip: Strip) -> Span:
        to, length_m = strip.other(camera_id), strip.length_m
        whole = (strip.key, to, to in site.cameras, strip.shape, length_m)
        home_m = strip.home_m
        if home_m is not None and camera_id != strip.between[0]:
            home_m = max(length_m - home_m, 0.0)
        if self.surveyed:
            looks = site.survey.looks.get(camera_id, ()) if site.survey else ()
            steps_m = self._steps_m(strip.key, [run for look in looks for run in look.runs])
            return Span(*whole, limit_m=length_m, home_m=home_m, steps_m=steps_m)
        (track,) = self.tracks[strip.key]
        edge = next(edge for edge in site.edges_at[camera_id] if edge.key == strip.key)
        return Span(*whole, track.limit_m, track.blind_m, edge.max_reach_from(camera_id), home_m)

    def _steps_m(self, strip: str, looked_at: Sequence[Run]) -> tuple[float, ...]:
        """The reaches that end with one of a strip's runs, or with what some look covers of it."""
        steps_m, start_m = set(), 0.0
        for run in self.runs[strip]:
            line, low_m, high_m = _stretch(run)
            for seen in looked_at:
                end_m = seen.to_m if run.to_m > run.from_m else seen.from_m
                if seen.path == line and low_m < end_m < high_m:
                    steps_m.add(start_m + abs(end_m - run.from_m))
            start_m += run.length_m
            steps_m.add(start_m)
        return tuple(sorted(steps_m))

    def at(self, reach_m: Mapping[str, float]) -> list[Stretch]:
        """The pieces swept at these reaches. A strip that is not named is swept to its limit."""
        own = list(self.extra)
        for span in self.spans:
            own += self._within(
                span.strip, min(reach_m.get(span.strip, span.limit_m), span.limit_m)
            )
        return joined(own)

    def _stretches_within(self, strip: str, reach_m: float) -> list[Stretch]:
        runs = (run for _, run in self.runs_in(strip, 0.0, reach_m))
        return [_stretch(run) for run in runs if abs(run.to_m - run.from_m) > TOLERANCE_M]

    def runs_in(self, strip: str, from_m: float, to_m: float) -> Iterator[tuple[float, Run]]:
        """A part of a strip as runs on the lines, each with its distance along the strip."""
        start_m = 0.0
        for line, first_m, last_m in self.runs[strip]:
            end_m = start_m + abs(last_m - first_m)
            if from_m < end_m and start_m < to_m:
                way = 1 if last_m > first_m else -1
                near_m = first_m + way * max(from_m - start_m, 0.0)
                far_m = last_m if to_m >= end_m else first_m + way * (to_m - start_m)
                yield max(start_m, from_m), Run(line, near_m, far_m)
            start_m = end_m

    def on_strips(self, line: str, along_m: float) -> Iterator[tuple[str, float]]:
        """The strip on which a place lies, and how far along it."""
        for strip, runs in self.runs.items():
            start_m = 0.0
            for run in runs:
                key, from_m, to_m = _stretch(run)
                if key == line and from_m <= along_m <= to_m:
                    yield strip, start_m + abs(along_m - run.from_m)
                start_m += run.length_m

    def can_see(self, line: str, along_m: float) -> bool:
        return any(
            max(track.start_m, track.blind_m) <= along_m <= track.limit_m
            for track in self.tracks.get(line, [])
        )

    def in_view(self, stretch: Stretch) -> Stretch:
        """A stretch without the blind ground at the camera's foot."""
        blind_m = self.tracks[stretch.path][0].blind_m
        return stretch._replace(from_m=blind_m) if stretch.from_m < blind_m else stretch


def _stretch(run: Run) -> Stretch:
    return Stretch(run.path, min(run.from_m, run.to_m), max(run.from_m, run.to_m))
