"""A site with cameras added or removed, made from its file just as its user would make it."""

import tomllib
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import tomlkit

from sweepmesh.plan.advice.places import Place, position
from sweepmesh.site.file.names import normal
from sweepmesh.site.geometry import Point
from sweepmesh.site.load import parse_site
from sweepmesh.site.model import Edge, Site

Table = dict[str, Any]
_OF_A_POINT = ("id", "label", "x_m", "y_m", "lat", "lon", "z_m")
_NO_LIMIT_M = 1e9


def with_cameras(site: Site, cameras: Collection[Table]) -> Site:
    data = tomllib.loads(site.text)
    data["camera"] += cameras
    return _parsed(site, data)


def with_camera_on_edge(site: Site, camera: Table, place: Place) -> Site:
    """It takes the place of a point, or splits an edge. `along_m` is from the edge's start."""
    data = tomllib.loads(site.text)
    data["camera"].append(camera)
    if place.point:
        data["point"] = [table for table in data["point"] if normal(table["id"]) != place.point]
        return _parsed(site, data)
    edge = every_edge(site)[place.path]
    # Parallel edges have the keys a~b, a~b~2 and so on, in the order of the file.
    parallel = [t for t in data["edge"] if set(map(normal, t["between"])) == set(edge.between)]
    table = parallel[int(f"{edge.key}~1".split("~")[2]) - 1]
    first_m, last_m = table.get("max_reach_m", (_NO_LIMIT_M, _NO_LIMIT_M))
    halves = []
    for ends, span_m, reach_m in (
        ([edge.between[0], camera["id"]], (0.0, place.along_m), [first_m, _NO_LIMIT_M]),
        ([camera["id"], edge.between[1]], (place.along_m, edge.length_m), [_NO_LIMIT_M, last_m]),
    ):
        via = [_written(site, bend) for bend in edge.path.section(*span_m)[1:-1]]
        limits = {"max_reach_m": reach_m} if "max_reach_m" in table else {}
        halves.append(table | {"between": ends, "via": via} | limits)
    at = next(n for n, other in enumerate(data["edge"]) if other is table)
    data["edge"][at : at + 1] = halves
    return _parsed(site, data)


def without_cameras(site: Site, cameras: Collection[str]) -> Site:
    """One at which an edge ends becomes a point."""
    data = tomllib.loads(site.text)
    ends = {normal(end) for edge in data.get("edge", []) for end in edge["between"]}
    for table in data["camera"]:
        if (name := normal(table["id"])) in cameras and name in ends:
            data.setdefault("point", []).append({k: table[k] for k in _OF_A_POINT if k in table})
    data["camera"] = [table for table in data["camera"] if normal(table["id"]) not in cameras]
    return _parsed(site, data)


def every_edge(site: Site) -> dict[str, Edge]:
    """By key: those that are watched in any period."""
    return {edge.key: edge for each in (site, *site.periods.values()) for edge in each.edges}


def _written(site: Site, point: Point) -> list[float]:
    return list(({**position(site, point), "z_m": round(point.z_m, 3)}).values())


def _parsed(site: Site, data: Table) -> Site:
    """It keeps the site's place on disk, so that its survey starts from the same lock."""
    edited = parse_site(tomlkit.dumps(data), site.source, site.profile_texts)
    return replace(edited, file=site.file, folder=site.folder)
