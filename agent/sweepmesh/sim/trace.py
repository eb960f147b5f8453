"""Each cut's α and each camera's lap over time, as CSV. `docs/interfaces.md` has the columns."""

import math
from array import array
from collections.abc import Iterator

from sweepmesh.files import csv_text
from sweepmesh.sim.world import Unit, World
from sweepmesh.site.model import Site

Row = dict[str, float | None]  # by column; None is an empty cell


class Trace:
    """Call `record` as the world runs. Reading the world does not change its course."""

    def __init__(self, site: Site, world: World, longest_need_s: float | None = None) -> None:
        """On a site with needs it gives strain in place of laps."""
        self._world, self._unit = world, longest_need_s or 1.0
        name = "strain" if longest_need_s else "lap_s"
        self._units = [world.units[camera] for camera in site.cameras]
        order = {camera: n for n, camera in enumerate(site.cameras)}
        # As in the paper, α(i, j) is the part of camera i, which comes first in the site file.
        self._strips: list[tuple[str, Unit, Unit]] = []
        self._header = [
            "time_s",
            "wakeups",
            f"worst_{name}",
            *(f"{name}:{c}" for c in site.cameras),
        ]
        for strip in site.strips:
            if all(end in order for end in strip.between):
                first, second = sorted(strip.between, key=order.__getitem__)
                self._strips.append((strip.key, world.units[first], world.units[second]))
                self._header.append(f"alpha:{strip.key}:{first}")
        # Packed, with nan for an empty cell, since a large site has thousands of columns.
        self._rows: list[tuple[float, int, float, array[float]]] = []
        self.record()

    def record(self, even_if_unchanged: bool = False) -> None:
        world = self._world
        laps_s = (
            unit.lap_s / self._unit if _is_patrolling(unit) else math.nan for unit in self._units
        )
        values = array("d", [*laps_s, *(_alpha(*strip) for strip in self._strips)])
        if self._rows:
            last_s, _, _, last = self._rows[-1]
            unchanged = last.tobytes() == values.tobytes()  # since nan does not equal itself
            if unchanged and not (even_if_unchanged and world.now > last_s):
                return
        self._rows.append((world.now, world.wakeups, world.worst_lap_s / self._unit, values))

    def finish(self) -> str:
        """The CSV text, with a last row for this moment."""
        return csv_text(self._header, self._cells())

    def rows(self) -> list[Row]:
        """The same, for a program."""
        return [dict(zip(self._header, cells, strict=True)) for cells in self._cells()]

    def _cells(self) -> Iterator[list[float | None]]:
        self.record(even_if_unchanged=True)
        return (
            [round(time_s, 6), wakeups, _cell(worst_s or math.nan), *map(_cell, values)]
            for time_s, wakeups, worst_s, values in self._rows
        )


def _is_patrolling(unit: Unit) -> bool:
    return unit.timeline[-1].reaches is not None


def _alpha(key: str, first: Unit, second: Unit) -> float:
    """The newest cut that either end knows, within both limits. With an end out there is none."""
    if not (first.core and second.core and _is_patrolling(first) and _is_patrolling(second)):
        return math.nan
    near, far = first.core.sides[key], second.core.sides[key]
    part = near.cut.share(max(near.cut.current, far.cut.current).position)
    lowest = 1 - far.span.limit_m / far.span.length_m
    return min(max(part, lowest), near.span.limit_m / near.span.length_m)


def _cell(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 9)
