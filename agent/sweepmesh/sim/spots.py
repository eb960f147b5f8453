"""When a spot was really seen, from the log of each head's moves. No camera's ages play a part."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from random import Random
from typing import NamedTuple

from sweepmesh.sim.heads import SimulatedHead, Sweep
from sweepmesh.site.laps import TOLERANCE_M
from sweepmesh.site.model import Site
from sweepmesh.sweep.motion.moves import Leg
from sweepmesh.sweep.routes.camera_ground import CameraGround


class Spot(NamedTuple):
    path: str
    along_m: float  # from the path's start


def random_spots(site: Site, count: int, rng: Random, paths: Sequence[str] = ()) -> list[Spot]:
    """Spread evenly over these paths, or else over all the ground."""
    paths = paths or list(site.paths)
    lengths_m = [site.paths[path].length_m for path in paths]
    chosen = rng.choices(paths, lengths_m, k=count) if paths else []
    return [Spot(path, rng.uniform(0, site.paths[path].length_m)) for path in chosen]


class Watchers:
    """The keepers of each spot: the cameras on whose strips it lies, and its standbys."""

    def __init__(self, site: Site, heads: Mapping[str, SimulatedHead]) -> None:
        self._heads = heads
        self._on_path: defaultdict[str, list[str]] = defaultdict(list)
        for camera, head in heads.items():
            for line in head.planner.ground.lines:
                self._on_path[line].append(camera)

    def of(self, spot: Spot) -> list[str]:
        cameras = self._on_path[spot.path]
        return [camera for camera in cameras if _keeps(self._heads[camera].planner.ground, spot)]

    def sights(self, spot: Spot) -> list[tuple[float, float]]:
        """Each time for which a spot was in view, in order."""
        return sorted(
            sight
            for camera in self.of(spot)
            for sight in _sights(self._heads[camera].sweeps, *spot)
        )

    def first_sight_s(self, spot: Spot, after_s: float) -> float:
        first_s = math.inf
        for camera in self.of(spot):
            sweeps = self._heads[camera].sweeps
            start = bisect_left(sweeps, after_s, key=lambda sweep: sweep.began_s + sweep.to_s)
            for from_s, to_s in _sights(sweeps[start:], *spot):
                if to_s >= after_s:
                    first_s = min(first_s, max(from_s, after_s))
                    break
        return first_s


def _keeps(ground: CameraGround, spot: Spot) -> bool:
    runs = (standby.run for standby in ground.standby if standby.run.path == spot.path)
    return ground.can_see(*spot) or any(
        min(from_m, to_m) <= spot.along_m <= max(from_m, to_m) for _, from_m, to_m in runs
    )


def _sights(sweeps: Iterable[Sweep], line: str, along_m: float) -> Iterator[tuple[float, float]]:
    for began_s, move, from_s, to_s, seen in sweeps:
        for key, from_m, to_m in seen:
            if key == line and from_m - TOLERANCE_M <= along_m <= to_m + TOLERANCE_M:
                if isinstance(move, Leg):
                    from_s = to_s = move.time_at(along_m)
                yield began_s + from_s, began_s + to_s
