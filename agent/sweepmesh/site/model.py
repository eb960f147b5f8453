"""A site once it has been checked: all in metres, with defaults and profiles filled in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.site.areas import Area, Lane
from sweepmesh.site.digests import digest
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.alert_keys import NotifyTable, RecordTable
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.schema import (
    DEFAULT_PERIOD,
    CameraTable,
    HomeAssistantTable,
    NegotiationTable,
    PeriodTable,
    PicturesTable,
    SightingsTable,
)
from sweepmesh.site.geometry import Origin, Point, Polyline
from sweepmesh.site.ground_levels import GroundLevels
from sweepmesh.site.hardware.profile import GivenLook, Profile
from sweepmesh.site.inputs import hashed_keys
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.places import Place
from sweepmesh.site.shapes import shapes_of_runs
from sweepmesh.site.strips import Run, Strip, Survey

_DIGEST_PREFIX = 5  # never change it: the nodes of 0.2.0 begin their digests with this
_SURVEY_ROUNDING_M = 0.001  # a survey may end a path this far past its true length


@dataclass(frozen=True)
class Camera:
    id: str
    foot: Point  # the ground under the lens
    settings: CameraTable  # its own keys over [defaults]
    profile: Profile

    @property
    def hfov_deg(self) -> float:
        return self.settings.hfov_deg or self.profile.hfov_deg

    @property
    def vfov_deg(self) -> float:
        """As given; or else the profile's picture shape, or the resolution's, at this width."""
        settings, profile = self.settings, self.profile
        if settings.vfov_deg or not settings.hfov_deg:
            return settings.vfov_deg or profile.vfov_deg
        width, height = settings.resolution_px or (_span(profile.hfov_deg), _span(profile.vfov_deg))
        return 2 * math.degrees(math.atan(_span(settings.hfov_deg) / 2 * height / width))

    @property
    def duty_cycle(self) -> float:
        return self.settings.duty_cycle or self.profile.duty_cycle

    @property
    def tours(self) -> bool:
        return self.settings.pattern == "tour"

    @property
    def given_looks(self) -> tuple[GivenLook, ...]:
        """One for each of `settings.looks`. If it has any, it tours those and uses no others."""
        return self.profile.given_looks

    @property
    def max_zoom(self) -> float:
        """The most that its patrol may use. Only a tour zooms."""
        return self.profile.lens.max_zoom if self.tours and self.profile.lens else 1.0

    @property
    def range_m(self) -> float:
        """The lesser of `range_m` and the ground distance at which the pixels run out."""
        settings = self.settings
        range_m = math.inf if settings.range_m is None else settings.range_m
        if settings.density_px_m and settings.resolution_px:
            slant_m = settings.resolution_px[0] / settings.density_px_m / _span(self.hfov_deg)
            slant_m *= self.max_zoom
            range_m = min(range_m, math.sqrt(max(slant_m**2 - settings.height_m**2, 0)))
        return range_m

    def at_density(self, density_px_m: float | None) -> "Camera":
        """As it is on a place that may ask for a density of its own, which also sets its range."""
        if density_px_m is None:
            return self
        settings = self.settings.model_copy(update={"density_px_m": density_px_m})
        return replace(self, settings=settings)

    def lap_inputs(self) -> list[object]:
        """All that decides how quickly it gets round its ground."""
        return [repr(sorted(hashed_keys(table).items())) for table in (self.settings, self.profile)]

    def survey_inputs(self) -> list[object]:
        """All that decides which ground it can see."""
        own, pan, tilt = self.settings, self.profile.pan, self.profile.tilt
        place = [own.x_m, own.y_m, own.lat, own.lon, own.z_m, own.height_m, round(self.range_m, 6)]
        if self.profile.ideal:
            return [*place]
        mount = [own.heading_deg, own.upside_down, own.tilt_offset_deg, own.pan_sign, own.tilt_sign]
        travel = [pan.continuous, pan.min_deg, pan.max_deg, tilt.min_deg, tilt.max_deg]
        return [*place, *mount, *travel, round(self.vfov_deg, 6)]


def _span(fov_deg: float) -> float:
    """The width of a view one metre from the lens."""
    return 2 * math.tan(math.radians(fov_deg) / 2)


@dataclass(frozen=True)
class Edge:
    key: str  # "dock~gate", ids sorted; a second edge between them is "dock~gate~2"
    between: tuple[str, str]  # as the file has them; `path` and `max_reach_m` follow this order
    path: Polyline
    max_reach_m: tuple[float, float]
    shape: str  # a digest of the coordinates as written, for the two ends to compare
    density_px_m: float | None = None  # overrides the cameras'

    @property
    def length_m(self) -> float:
        return self.path.length_m

    def other(self, end: str) -> str:
        return self.between[self.between[0] == end]

    def max_reach_from(self, end: str) -> tuple[float, float]:
        """How far `end` may sweep, and how far the other end may."""
        first, second = (min(reach_m, self.length_m) for reach_m in self.max_reach_m)
        return (first, second) if end == self.between[0] else (second, first)

    def path_from(self, end: str) -> Polyline:
        return self.path if end == self.between[0] else self.path.reversed()


@dataclass(frozen=True)
class DrawnPath:
    """A [[path]], or a lane of an [[area]]: ground to be watched, apart from any camera."""

    id: str
    label: str | None
    line: Polyline
    shape: str  # a digest of the coordinates as written
    lane: Lane | None = None


@dataclass(frozen=True)
class Obstacle:
    """An [[obstacle]]; or a [[privacy]] zone, which with no height is only its ground."""

    id: str
    label: str | None
    outline: tuple[Point, ...]  # the first corner is not repeated at the end
    height_m: float | None  # None: nothing is seen over the top
    z_m: float | None  # of the ground under it; None: level with the nearest path

    def stands_above(self, level_m: float) -> bool:
        """False if ground at this height lies on its roof."""
        if self.z_m is None or self.height_m is None:
            return True
        return self.z_m + self.height_m > level_m + TOLERANCE_M


@dataclass(frozen=True)
class Site:
    name: str
    source: str  # the file, for messages
    text: str  # the file's content
    profile_texts: Mapping[str, str]  # the profiles that it names by path
    cameras: Mapping[str, Camera]
    points: Mapping[str, Point]  # vertices without a camera
    edges: tuple[Edge, ...]
    origin: Origin | None  # set if the file is in lat and lon
    broker: Broker
    negotiation: NegotiationTable
    home_assistant: HomeAssistantTable
    sightings: SightingsTable
    notify: tuple[NotifyTable, ...] = ()
    record: RecordTable = field(default_factory=RecordTable.model_construct)
    drawn_paths: tuple[DrawnPath, ...] = ()
    areas: tuple[Area, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    privacy_zones: tuple[Obstacle, ...] = ()
    places: Mapping[str, Place] = field(default_factory=dict)  # by id
    drawing_digest: str = ""  # of the edges, paths, obstacles and zones as written
    survey: Survey | None = None  # `attach` or `sweepmesh.survey.with_survey` adds it
    folder: Path = Path()  # where the files that its drivers name are found
    file: Path | None = None  # where it was read from; its lock file lies beside that
    pictures: PicturesTable = field(default_factory=PicturesTable.model_construct)
    all_ground: tuple[Polyline, ...] = ()  # only if some is not watched, and so not in `paths`
    # A site is that of one period. Only the one as written has the next three.
    periods: Mapping[str, "Site"] = field(default_factory=dict)  # by id; get one with `during`
    schedule: tuple[PeriodTable, ...] = ()
    timezone: str | None = None
    period: str = DEFAULT_PERIOD
    ever_surveyed: bool = False  # if one period needs a survey, all have one
    derived_from: "Site | None" = field(default=None, repr=False, compare=False)

    @property
    def written(self) -> "Site":
        """The site as its file has it. That is the one to push, to save and to name a survey by."""
        return self.derived_from or self

    @property
    def period_ids(self) -> list[str]:
        return [DEFAULT_PERIOD, *self.written.periods]

    def during(self, period: str) -> "Site":
        """The site with a period's values and survey. The id may be one that a user typed."""
        written, name = self.written, normal(period)
        if name == DEFAULT_PERIOD:
            return written
        if name not in written.periods:
            remedy = suggest(period, self.period_ids) if written.periods else "Add a [[period]]."
            raise InputError(self.source, f"has no period {shown(period)}. {remedy}")
        return replace(
            written.periods[name],
            survey=written.survey and written.survey.periods.get(name),
            source=written.source,
            broker=written.broker,
            folder=written.folder,
            derived_from=written,
        )

    def installed_over(self, installed: "Site") -> "Site":
        """A pushed site keeps the broker and the files of the one that was installed."""
        return replace(self, broker=installed.broker, folder=installed.folder)

    def camera(self, camera_id: str) -> Camera:
        """Look up an id that a user typed."""
        if camera := self.cameras.get(normal(camera_id)):
            return camera
        raise InputError(
            self.source, f"has no camera {shown(camera_id)}. {suggest(camera_id, self.cameras)}"
        )

    @cached_property
    def edges_at(self) -> Mapping[str, list[Edge]]:
        """The edges that meet at each camera and point."""
        found: dict[str, list[Edge]] = {vertex: [] for vertex in (*self.cameras, *self.points)}
        for edge in self.edges:
            for end in edge.between:
                found[end].append(edge)
        return found

    @cached_property
    def paths(self) -> Mapping[str, Polyline]:
        """All the ground: each edge under its key, from between[0], and each path under its id."""
        return {e.key: e.path for e in self.edges} | {p.id: p.line for p in self.drawn_paths}

    @cached_property
    def path_shapes(self) -> Mapping[str, str]:
        """A digest of each of `paths`, as it was written."""
        return {e.key: e.shape for e in self.edges} | {p.id: p.shape for p in self.drawn_paths}

    @cached_property
    def place_of(self) -> Mapping[str, Place]:
        """The place that each of `paths` belongs to."""
        return {path: place for place in self.places.values() for path in place.paths}

    @cached_property
    def lanes(self) -> Mapping[str, Lane]:
        """Those of `paths` that stand for the ground of areas. Users never see them."""
        return {path.id: path.lane for path in self.drawn_paths if path.lane}

    def width_m(self, path: str) -> float:
        """Of a lane: with its length, it gives square metres. A path or an edge has none."""
        return lane.width_m if (lane := self.lanes.get(path)) else 0.0

    def corners_of(self, path: str, from_m: float, to_m: float) -> list[Point]:
        """Of a piece of ground. For a lane they are the four of its band, in order round it."""
        middle = self.paths[path].section(from_m, to_m)
        if not (lane := self.lanes.get(path)):
            return middle
        east, north = lane.aside
        left = [Point(x_m + east, y_m + north, z_m) for x_m, y_m, z_m in middle]
        return [*(Point(x_m - east, y_m - north, z_m) for x_m, y_m, z_m in middle), *left[::-1]]

    def camera_on(self, camera: Camera, path: str) -> Camera:
        place = self.place_of.get(path)
        return camera.at_density(place.density_px_m if place else None)

    @cached_property
    def has_needs(self) -> bool:
        """Whether its places have waits to keep to. Either all of them do, or none."""
        return any(place.max_wait_s for place in self.places.values())

    @cached_property
    def walked(self) -> frozenset[str]:
        """Those of `paths` on which someone who moves must be seen: see `Place.intruder_m_s`."""
        return frozenset(path for path, place in self.place_of.items() if place.intruder_m_s)

    @property
    def ground_m(self) -> float:
        return sum((path.length_m for path in self.paths.values()), 0.0)

    @cached_property
    def ground_levels(self) -> GroundLevels:
        return GroundLevels(self.all_ground or self.paths.values())

    @cached_property
    def surveyed(self) -> bool:
        """Whether a survey decides who shares which ground. If not, the edges do."""
        drawn = self.drawn_paths or self.obstacles or self.privacy_zones or self.ever_surveyed
        return bool(drawn) or any(camera.tours for camera in self.cameras.values())

    @cached_property
    def survey_digest(self) -> str:
        """Names all that a survey depends on, in the same way in every release."""
        cameras = {name: (c.survey_inputs(), c.lap_inputs()) for name, c in self.cameras.items()}
        origin = self.origin and (self.origin.lat, self.origin.lon)
        periods = sorted((name, site.survey_digest) for name, site in self.periods.items())
        return digest([_DIGEST_PREFIX, self.drawing_digest, origin, cameras, *periods])

    def attach(self, survey: Survey, source: object = "survey") -> "Site":
        """This site with a survey from elsewhere. Raises `InputError` if it is another site's."""
        remedy = "Provision or push the site again."
        if survey.digest != self.survey_digest:
            raise InputError(source, f"was made for another version of {self.source}. {remedy}")
        runs = [run for strip in survey.strips for run in strip.runs]
        runs += [run for looks in survey.looks.values() for look in looks for run in look.runs]
        for name, from_m, to_m in [*runs, *(piece[:3] for piece in survey.uncovered)]:
            path = self.paths.get(name)
            if path is None or max(from_m, to_m) > path.length_m + _SURVEY_ROUNDING_M:
                raise InputError(source, f"does not fit the path {shown(name)}. {remedy}")
        for end in (*(end for strip in survey.strips for end in strip.between), *survey.looks):
            if end and end not in self.cameras and (self.surveyed or end not in self.points):
                raise InputError(source, f"names an unknown camera, {shown(end)}. {remedy}")
        for name in self.periods.keys() & survey.periods.keys():
            self.during(name).attach(survey.periods[name], source)
        return replace(self, survey=survey)

    @cached_property
    def strips(self) -> tuple[Strip, ...]:
        """The ground that can be swept, as the cameras share it."""
        if not self.surveyed:
            return self._edge_strips()
        if self.survey is None:
            raise InputError(
                self.source,
                "has paths, obstacles or tours, so it needs its survey. Send one with `sweepmesh "
                "provision` or `sweepmesh push`; in a program, call sweepmesh.survey.with_survey.",
            )
        return self.survey.strips

    def _edge_strips(self) -> tuple[Strip, ...]:
        """Each edge, with its home cut if a survey of this very site gives it one."""
        survey = self.survey
        planned = survey.strips if survey and survey.digest == self.survey_digest else ()
        homes_m = {strip.key: strip.home_m for strip in planned}
        return tuple(
            Strip(e.key, e.between, (Run(e.key, 0.0, e.length_m),), homes_m.get(e.key), e.shape)
            for e in self.edges
        )

    @cached_property
    def strips_at(self) -> Mapping[str, list[Strip]]:
        """The strips of each camera."""
        found: dict[str, list[Strip]] = {camera_id: [] for camera_id in self.cameras}
        for strip in self.strips:
            for end in filter(found.__contains__, strip.between):
                found[end].append(strip)
        return found

    def shapes_of(self, strip: Strip) -> frozenset[str]:
        """Every hash by which a node may know this very strip: see `site/shapes.py`."""
        shapes = [strip.shape, *strip.old_shapes]
        if self.surveyed and strip.home_m is not None:
            shapes += shapes_of_runs(strip.runs, strip.home_m, self.path_shapes)
        return frozenset(shapes)

    def neighbours(self, camera_id: str) -> list[str]:
        """The cameras with which it shares a strip."""
        ends = (strip.other(camera_id) for strip in self.strips_at[camera_id])
        return list(dict.fromkeys(end for end in ends if end in self.cameras))
