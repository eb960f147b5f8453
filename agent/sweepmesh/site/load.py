"""From a site file to a `Site`."""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path

from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_text
from sweepmesh.site.areas import Area
from sweepmesh.site.digests import digest
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.checks import cross_check, tables
from sweepmesh.site.file.document import Document, Place, Problem
from sweepmesh.site.file.schema import (
    DEFAULT_PERIOD,
    MAX_AREAS,
    MAX_CAMERAS,
    MAX_EDGES,
    MAX_OBSTACLES,
    MAX_PATHS,
    MAX_SITE_BYTES,
    MAX_SURVEYED_M,
    SITE_FORMAT,
    BrokerTable,
    ObstacleTable,
    PathTable,
    PointTable,
    PrivacyTable,
    SiteFile,
)
from sweepmesh.site.geometry import Origin, Point, Polyline
from sweepmesh.site.given_looks import problems_with_looks, with_given_looks
from sweepmesh.site.hardware.profile import (
    Profile,
    is_path,
    load_profile,
    parse_profile,
    profile_text,
)
from sweepmesh.site.inputs import later_keys
from sweepmesh.site.lanes import lay_lanes
from sweepmesh.site.model import Camera, DrawnPath, Edge, Obstacle, Site
from sweepmesh.site.places import Drawn, places_of
from sweepmesh.site.stills import with_time_for_stills

_MOST = {
    "camera": MAX_CAMERAS,
    "edge": MAX_EDGES,
    "point": MAX_EDGES,
    "path": MAX_PATHS,
    "area": MAX_AREAS,
    "obstacle": MAX_OBSTACLES,
}


def load_site(path: str | PathLike[str]) -> Site:
    """Read and check a site file. Raises `InputError` with all of its problems."""
    path = Path(path)
    return replace(parse_site(read_text(path, MAX_SITE_BYTES), path, path.parent), file=path)


def parse_site(
    text: str, source: object = "site", files: Path | Mapping[str, str] = Path()
) -> Site:
    """`files` is where profiles named by path come from: a folder, or their texts."""
    for kind, limit in _MOST.items():
        if (count := text.count(f"\n[[{kind}]]")) > limit:
            raise InputError(source, f"has {count} {kind}s; the limit is {limit}. Split the site.")
    document = Document(text, source, SITE_FORMAT)
    profiles, texts, problems = _load_profiles(document, files)
    file = document.validate(SiteFile, [*cross_check(document.data), *problems])
    folder = files if isinstance(files, Path) else Path()

    def build(file: SiteFile) -> Site:
        return _build(document, file, profiles, texts, folder)

    varying = chain([file.defaults, file.needs], file.camera, file.edge, file.path, file.area)
    varies = any("during" in table.model_fields_set for table in varying)
    if file.period or file.timezone is not None or varies:
        return _with_periods(document, file, build)
    return build(file)


def _with_periods(document: Document, file: SiteFile, build: Callable[[SiteFile], Site]) -> Site:
    """Each period is checked as a site file of its own would be."""
    from sweepmesh.site.file.periods import overlaid, period_problems

    if problems := list(period_problems(document.data, file)):
        raise document.refuse(problems)
    sites = {}
    for name in (DEFAULT_PERIOD, *(period.id for period in file.period)):
        during = copy(document)
        during.data = overlaid(document.data, name)
        try:
            sites[name] = build(during.validate(SiteFile, cross_check(during.data)))
        except InputError as error:
            if name == DEFAULT_PERIOD:
                raise
            words = (f"during {shown(name)}: {problem}" for problem in error.problems)
            raise InputError(error.source, *words) from None
    surveyed = any(site.surveyed for site in sites.values())
    sites = {n: replace(site, period=n, ever_surveyed=surveyed) for n, site in sites.items()}
    written = sites.pop(DEFAULT_PERIOD)
    return replace(written, periods=sites, schedule=tuple(file.period), timezone=file.timezone)


def _build(
    document: Document,
    file: SiteFile,
    profiles: Mapping[str, Profile],
    texts: Mapping[str, str],
    folder: Path,
) -> Site:
    source = document.source
    first = file.camera[0]
    origin = None if first.lat is None else Origin(*_written(first)[:2])
    cameras = _cameras(document, file, profiles, origin)
    edges = tuple(_edges(file, origin))
    drawn = [Drawn(e.key, t.label, (e.key,), t) for e, t in zip(edges, file.edge, strict=True)]
    drawn += [Drawn(table.id, table.label, (table.id,), table) for table in file.path]
    obstacles = tuple(_obstacle(table, origin) for table in file.obstacle)
    areas = tuple(Area(t.id, t.label, _outline(t.outline, origin, t.z_m)) for t in file.area)
    lanes = lay_lanes(areas, obstacles, cameras.values(), source)
    drawn += [Drawn(t.id, t.label, tuple(p.id for p in lanes[t.id]), t) for t in file.area]
    paths = (*(_path(table, origin) for table in file.path), *chain(*lanes.values()))
    lines = {e.key: e.path for e in edges} | {path.id: path.line for path in paths}
    drawn = [place for place in drawn if place.keys.watched]
    watched = {path for place in drawn for path in place.paths}
    site = Site(
        name=file.name,
        source=str(source),
        text=document.text,
        profile_texts=texts,
        cameras=cameras,
        points={point.id: _point(origin, *_written(point)) for point in file.point},
        edges=tuple(edge for edge in edges if edge.key in watched),
        origin=origin,
        broker=_broker(file.broker, folder),
        folder=folder,
        negotiation=file.negotiation,
        home_assistant=file.home_assistant,
        sightings=file.sightings,
        pictures=file.pictures,
        notify=tuple(file.notify),
        record=file.record,
        drawn_paths=tuple(path for path in paths if path.id in watched),
        areas=tuple(a for a, table in zip(areas, file.area, strict=True) if table.watched),
        all_ground=() if len(watched) == len(lines) else tuple(lines.values()),
        obstacles=obstacles,
        privacy_zones=tuple(_obstacle(table, origin) for table in file.privacy),
        places=places_of(drawn, file.needs),
        drawing_digest=_drawing_digest(file),
    )
    if site.surveyed and site.ground_m > MAX_SURVEYED_M:
        longest = site.place_of[max(site.paths, key=lambda key: site.paths[key].length_m)].id
        raise InputError(
            source,
            f"has {site.ground_m / 1000:,.0f} km of paths, and a survey takes at most "
            f"{MAX_SURVEYED_M / 1000:,.0f} km. Check the points of {shown(longest)}, which is the "
            "longest, or split the site.",
        )
    return site


def _cameras(
    document: Document, file: SiteFile, profiles: Mapping[str, Profile], origin: Origin | None
) -> dict[str, Camera]:
    defaults = file.defaults.model_dump(exclude_unset=True)
    cameras = {}
    problems: list[Problem] = []
    for index, own in enumerate(file.camera):
        inherited = {k: v for k, v in defaults.items() if k not in own.model_fields_set}
        settings = own.model_copy(update=inherited | {"driver": file.defaults.driver | own.driver})
        if settings.looks:
            settings, profile = with_given_looks(settings, profiles[settings.profile])
        else:
            profile = profiles[settings.profile].for_camera(settings)
        if settings.looks or not profile.moves_freely:
            found = problems_with_looks(settings, profile)
            problems += [(("camera", index, *place), words) for place, words in found]
        if not profile.streams_moves and settings.pattern in ("depth-first", "one-way"):
            settings = settings.model_copy(update={"pattern": "step"})  # it cannot glide
        settings = with_time_for_stills(file, settings, profile)
        cameras[own.id] = Camera(own.id, _point(origin, *_written(own)), settings, profile)
    if problems:
        raise document.refuse(problems)
    return cameras


def _load_profiles(
    document: Document, files: Path | Mapping[str, str]
) -> tuple[dict[str, Profile], dict[str, str], list[Problem]]:
    named: dict[str, Place] = {}
    for place, table in [
        (("defaults",), document.data.get("defaults")),
        *tables(document.data, "camera"),
    ]:
        if isinstance(table, dict) and isinstance(table.get("profile"), str):
            named.setdefault(table["profile"], (*place, "profile"))
    named.setdefault("ideal", ("defaults", "profile"))
    profiles, texts = {}, {}
    problems: list[Problem] = []
    for reference, place in named.items():
        try:
            if not is_path(reference):
                profiles[reference] = load_profile(reference)
                continue
            if isinstance(files, Path):
                texts[reference] = profile_text(reference, files)
            elif reference in files:
                texts[reference] = files[reference]
            else:
                raise InputError(reference, "did not come with the site. Send it too.")
            profiles[reference] = parse_profile(texts[reference], reference)
        except InputError as error:
            problems += [(place, f"{error.source} {words}") for words in error.problems]
    return profiles, texts, problems


def _written(vertex: PointTable) -> tuple[float, float, float]:
    first, second = (vertex.x_m, vertex.y_m) if vertex.lat is None else (vertex.lat, vertex.lon)
    assert first is not None and second is not None  # cross_check saw to it
    return first, second, vertex.z_m


def _point(origin: Origin | None, first: float, second: float, z_m: float = math.nan) -> Point:
    return Point(*origin.to_metres(first, second), z_m) if origin else Point(first, second, z_m)


def _edges(file: SiteFile, origin: Origin | None) -> Iterator[Edge]:
    written = {vertex.id: _written(vertex) for vertex in (*file.camera, *file.point)}
    seen: Counter[str] = Counter()
    for edge in file.edge:
        first, second = edge.between
        key = "~".join(sorted(edge.between))
        seen[key] += 1
        corners = [written[first], *map(tuple, edge.via), written[second]]
        in_key_order = corners if first < second else corners[::-1]
        near, far = edge.max_reach_m or (math.inf, math.inf)
        yield Edge(
            key=key if seen[key] == 1 else f"{key}~{seen[key]}",
            between=(first, second),
            path=_with_heights([_point(origin, *corner) for corner in corners]),
            max_reach_m=(near, far),
            shape=f"{zlib.crc32(repr([c[:2] for c in in_key_order]).encode()):08x}",
            density_px_m=edge.density_px_m or file.needs.density_px_m,
        )


def _path(table: PathTable, origin: Origin | None) -> DrawnPath:
    points = [_point(origin, *point) for point in table.points]
    if all(math.isnan(point.z_m) for point in points):
        points = [point._replace(z_m=table.z_m) for point in points]
    return DrawnPath(table.id, table.label, _with_heights(points), digest(table.points, 8))


def _obstacle(table: ObstacleTable | PrivacyTable, origin: Origin | None) -> Obstacle:
    outline = _outline(table.outline, origin, 0.0)
    return Obstacle(table.id, table.label, outline, table.height_m, table.z_m)


def _outline(written: list[list[float]], origin: Origin | None, z_m: float) -> tuple[Point, ...]:
    corners = written[:-1] if written[0] == written[-1] else written
    return tuple(_point(origin, first, second, z_m) for first, second in corners)


def _drawing_digest(file: SiteFile) -> str:
    """From the numbers as written, since machines differ in the last digits of a projection."""
    written = {vertex.id: _written(vertex) for vertex in (*file.camera, *file.point)}
    drawing: list[object] = [
        [(e.between, [written[end] for end in e.between], e.via, e.max_reach_m) for e in file.edge],
        [(path.id, path.points, path.z_m) for path in file.path],
        [(o.id, o.outline, o.height_m, o.z_m) for o in file.obstacle],
        [(o.id, o.outline, o.height_m, o.z_m) for o in file.privacy],
    ]
    drawn = (file, *file.point, *file.edge, *file.path, *file.obstacle, *file.privacy)
    later = [(index, keys) for index, table in enumerate(drawn) if (keys := later_keys(table))]
    areas = [area.model_dump(exclude={"label"}, exclude_defaults=True) for area in file.area]
    return digest([*drawing, *later, *areas])


def _with_heights(points: list[Point]) -> Polyline:
    """A bend with no height of its own lies on the slope between those that have one."""
    path = Polyline(points)
    if not any(math.isnan(point.z_m) for point in points):
        return path
    marks = zip(path.marks_m, points, strict=True)
    known = [Point(mark, 0, p.z_m) for mark, p in marks if not math.isnan(p.z_m)]
    slope = Polyline(
        [known[0]._replace(x_m=0), *known]
    )  # level before the first and after the last
    return Polyline(
        point._replace(z_m=slope.at(mark).z_m) if math.isnan(point.z_m) else point
        for mark, point in zip(path.marks_m, points, strict=True)
    )


def _broker(table: BrokerTable, folder: Path) -> Broker:
    def path(name: str | None) -> Path | None:
        return None if name is None else folder / name

    return Broker(
        url=table.url,
        standby_url=table.standby_url,
        ca_file=path(table.ca_file),
        cert_file=path(table.cert_file),
        key_file=path(table.key_file),
        username=table.username,
        password_file=path(table.password_file),
    )
