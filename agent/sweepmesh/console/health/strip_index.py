"""Finds ground, given as a path and metres from its start, on the strips that hold it."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sweepmesh.site.intervals import Interval, Stretch
from sweepmesh.site.strips import Run, Strip


class _Entry(NamedTuple):
    stretch: Stretch
    run: Run  # the same ground, in the strip's direction
    strip: str
    start_m: float  # where the run begins on the strip

    def on_strip(self, along_path_m: float) -> float:
        return self.start_m + abs(along_path_m - self.run.from_m)


class StripIndex:
    def __init__(self, strips: Iterable[Strip] = ()) -> None:
        self._entries: dict[str, list[_Entry]] = {}  # by path, in order along it
        for strip in strips:
            start_m = 0.0
            for run in strip.runs:
                entry = _Entry(Stretch.between(*run), run, strip.key, start_m)
                self._entries.setdefault(run.path, []).append(entry)
                start_m += run.length_m
        for entries in self._entries.values():
            entries.sort()

    def locate(self, path: str, one_m: float, other_m: float) -> Iterator[tuple[str, Interval]]:
        """Each strip's key, with its part of that ground in metres from its first end."""
        from_m, to_m = sorted((one_m, other_m))
        entries = self._entries.get(path, [])
        first = bisect_right(entries, from_m, key=lambda entry: entry.stretch.to_m)
        for n in range(first, len(entries)):
            entry = entries[n]
            if entry.stretch.from_m >= to_m:
                return
            near_m = entry.on_strip(max(from_m, entry.stretch.from_m))
            far_m = entry.on_strip(min(to_m, entry.stretch.to_m))
            yield entry.strip, (min(near_m, far_m), max(near_m, far_m))


def on_paths(strip: Strip, from_m: float, to_m: float) -> list[Stretch]:
    """The other way: where a part of a strip lies."""
    return [Stretch.between(*run) for run in strip.runs_from(strip.between[0], from_m, to_m)]
