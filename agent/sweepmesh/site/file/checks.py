"""Problems that span several tables of a site file.

These run on the raw TOML and skip whatever has the wrong type, so that they can be reported
together with the problems that the schema finds.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sweepmesh.errors import MAX_PROBLEMS_SHOWN, shown, suggest
from sweepmesh.site.file.document import Place, Problem
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.outlines import Corner, crossing_sides, encloses_nothing
from sweepmesh.site.file.schema import MAX_BENDS, MAX_EDGES_AT_CAMERA, MAX_PRIVACY_ZONES, MIN_EDGE_M
from sweepmesh.site.geometry import Origin

MAX_EXTENT_KM = 100
_METRES, _DEGREES = ("x_m", "y_m"), ("lat", "lon")
Raw = dict[str, Any]


def tables(data: Raw, *kinds: str) -> Iterator[tuple[Place, Raw]]:
    for kind in kinds:
        found = data.get(kind)
        for n, table in enumerate(found if isinstance(found, list) else []):
            if isinstance(table, dict):
                yield (kind, n), table


def cross_check(data: Raw) -> list[Problem]:
    checker = _Checker()
    for place, vertex in tables(data, "camera", "point"):
        checker.add_vertex(place, vertex)
    for place, edge in tables(data, "edge"):
        checker.add_edge(place, edge)
    for place, path in tables(data, "path"):
        checker.add_path(place, path)
    for place, outlined in tables(data, "area", "obstacle", "privacy"):
        checker.add_outline(place, outlined)
    defaults = data["defaults"] if isinstance(data.get("defaults"), dict) else {}
    for place, camera in tables(data, "camera"):
        checker.check_camera(place, defaults | camera)
    return [
        *checker.problems,
        *_unknown_masks(data),
        *_unknown_resolutions(data, defaults),
        *_speeds_without_a_wait(data),
    ]


def _speeds_without_a_wait(data: Raw) -> Iterator[Problem]:
    """A place with no wait of its own takes the longest, so one wait anywhere is enough."""
    found = [(("needs",), data.get("needs")), *tables(data, "edge", "path", "area")]
    asking = [(place, table) for place, table in found if isinstance(table, dict)]
    moving = [place for place, table in asking if table.get("intruder_m_s")]
    if moving and not any("max_wait_s" in table for _, table in asking):
        yield (
            (*moving[0], "intruder_m_s"),
            "needs a wait, within which that person is to be seen. Add max_wait_s beside it.",
        )


def _unknown_masks(data: Raw) -> Iterator[Problem]:
    zones = [normal(str(zone.get("id"))) for _, zone in tables(data, "privacy")]
    for place, table in [(("defaults",), data.get("defaults")), *tables(data, "camera")]:
        masks = table.get("masks") if isinstance(table, dict) else None
        for mask in masks[:MAX_PRIVACY_ZONES] if isinstance(masks, list) else ():
            if isinstance(mask, str) and normal(mask) not in zones:
                remedy = suggest(mask, zones) if zones else "Add it as [[privacy]]."
                yield (*place, "masks"), f"has no privacy zone {shown(mask)}. {remedy}"
                break


def _unknown_resolutions(data: Raw, defaults: Raw) -> Iterator[Problem]:
    """Where a place asks for a density, every camera must say how many pixels it has."""
    asking = [(("needs",), data.get("needs")), *tables(data, "edge", "path", "area")]
    places = [at for at, table in asking if isinstance(table, dict) and "density_px_m" in table]
    cameras = [table for _, table in tables(data, "camera") if places]
    if unknown := [camera for camera in cameras if "resolution_px" not in defaults | camera]:
        yield (
            (*places[0], "density_px_m"),
            f"cannot be judged, since camera {shown(str(unknown[0].get('id')))} has no "
            "resolution_px. Add resolution_px = [width, height] to it, or to [defaults].",
        )


def _pair(values: object) -> tuple[float, float] | None:
    if not isinstance(values, list) or len(values) < 2:
        return None
    usable = all(type(value) in (int, float) and abs(value) <= 1e8 for value in values[:2])
    return (values[0], values[1]) if usable else None


class _Checker:
    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self._places: dict[str, tuple[float, float] | None] = {}
        self._folded: dict[tuple[str, str], str] = {}
        self._degree: Counter[str] = Counter()
        self._keys: tuple[str, str] | None = None
        self._origin: Origin | None = None

    def _report(self, place: Place, words: str) -> None:
        self.problems.append((place, words))

    def add_vertex(self, place: Place, vertex: Raw) -> None:
        position = self._position(place, vertex)
        if (name := self._claim_id("vertex", place, vertex)) is not None:
            self._places.setdefault(name, position)

    def _claim_id(self, kind: str, place: Place, table: Raw) -> str | None:
        if not isinstance(table.get("id"), str):
            return None
        name = normal(table["id"])
        # Ids name folders, and many disks do not tell "Gate" from "gate".
        if (key := (kind, name.casefold())) in self._folded:
            earlier = shown(self._folded[key])
            self._report((*place, "id"), f"is a duplicate of {earlier}. Give each its own id.")
        self._folded[key] = name
        return name

    def _position(self, place: Place, vertex: Raw) -> tuple[float, float] | None:
        given = tuple(key for key in (*_METRES, *_DEGREES) if key in vertex)
        if given not in (_METRES, _DEGREES):
            has = f"has {' and '.join(given)}" if given else "has no position"
            self._report(place, f"{has}. Give x_m and y_m, or lat and lon.")
            return None
        self._keys = self._keys or (given[0], given[1])
        if given != self._keys:
            self._report(
                place,
                f"has {' and '.join(given)}, but earlier ones have {' and '.join(self._keys)}. "
                "Use one kind throughout.",
            )
            return None
        return self._in_metres(place, _pair([vertex[key] for key in given]))

    def _in_metres(
        self, place: Place, pair: tuple[float, float] | None
    ) -> tuple[float, float] | None:
        if pair is None or self._keys != _DEGREES:
            return pair
        self._origin = self._origin or Origin(*pair)
        if (away := self._origin.roughly_km_to(*pair)) > MAX_EXTENT_KM:
            self._report(
                place,
                f"is at {pair[0]:g}, {pair[1]:g}: {away:.0f} km from the first camera, and the "
                f"limit is {MAX_EXTENT_KM} km. Check that latitude comes before longitude.",
            )
            return None
        return self._origin.to_metres(*pair)

    def add_edge(self, place: Place, edge: Raw) -> None:
        between, via = edge.get("between"), edge.get("via", [])
        if not isinstance(between, list) or [type(end) for end in between] != [str, str]:
            return
        first, second = ends = [normal(end) for end in between]
        self._degree.update(ends)
        for end in ends:
            if end not in self._places:
                few = len(self.problems) < MAX_PROBLEMS_SHOWN  # a suggestion reads every id
                remedy = suggest(end, self._places) if few else "Add it."
                self._report((*place, "between"), f"has no camera or point {shown(end)}. {remedy}")
        if first == second:
            self._report(place, "starts where it ends. Split the loop with a camera or a point.")
        elif isinstance(via, list):
            bends = [self._in_metres((*place, "via", n), _pair(b)) for n, b in enumerate(via)]
            path = [self._places.get(first), *bends, self._places.get(second)]
            known = [point for point in path if point is not None]
            if known == path and sum(map(math.dist, known, known[1:])) < MIN_EDGE_M:
                self._report(place, "has zero length. Move one of its ends, or remove it.")

    def _corners(self, place: Place, written: object, fewest: int) -> list[Corner] | None:
        """A list of points in metres, or None once one of them is found to be wrong."""
        if not isinstance(written, list) or not fewest <= len(written) <= MAX_BENDS:
            return None
        corners = []
        for n, point in enumerate(written):
            if (corner := self._in_metres((*place, n), _pair(point))) is None:
                return None
            corners.append(corner)
        return corners

    def add_path(self, place: Place, path: Raw) -> None:
        self._claim_id("path", place, path)
        points = self._corners((*place, "points"), path.get("points"), 2)
        if points and sum(map(math.dist, points, points[1:])) < MIN_EDGE_M:
            self._report((*place, "points"), "has zero length. Move a point, or remove the path.")

    def add_outline(self, place: Place, table: Raw) -> None:
        # Paths and areas are both places, so they cannot have the same id.
        self._claim_id("path" if place[0] == "area" else str(place[0]), place, table)
        place = (*place, "outline")
        if not (corners := self._corners(place, table.get("outline"), 3)):
            return
        if encloses_nothing(corners):
            remedy = "Draw a wall as a thin rectangle."
            if place[0] == "area":
                remedy = "Draw a line as a [[path]]."
            self._report(place, f"encloses nothing. {remedy}")
        elif sides := crossing_sides(corners):
            first, second = (f"from corner {n + 1} to {(n + 1) % len(corners) + 1}" for n in sides)
            self._report(
                place,
                f"crosses itself: the side {first} crosses the side {second}. "
                "List the corners in order round the outside.",
            )

    def check_camera(self, place: Place, camera: Raw) -> None:
        if (degree := self._degree[normal(str(camera.get("id")))]) > MAX_EDGES_AT_CAMERA:
            self._report(place, f"has {degree} edges. Keep to {MAX_EDGES_AT_CAMERA} a camera.")
        if "density_px_m" in camera and "resolution_px" not in camera:
            self._report(place, "has density_px_m alone. Add resolution_px = [width, height].")
