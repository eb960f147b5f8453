"""Completes each spot's line of keepers: its owner, its backup, and then its standbys.

A keeper has work to do only when all those ahead of it are out. So spots are grouped by the keepers
that they have so far, and each group is shared among the cameras that would be left. It is walked
in order, and each run goes to the camera that takes the most ground for the shortest lap.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from sweepmesh.site.strips import MAX_STANDBYS
from sweepmesh.survey.arrays import Numbers
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.nearest import MOST_PARTNERS
from sweepmesh.survey.search.patrollers import Bid, Patroller, Watchers
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.keepers import NOBODY

OWNER, BACKUP, FIRST_STANDBY = 0, 1, 2  # the rows of an array of lines, which has a column a spot
LINE_LENGTH = FIRST_STANDBY + MAX_STANDBYS

_Out = tuple[int, ...]  # cameras that are out, in order of index

_NEW_LOOK_COST = 1.5  # a look that a camera is not yet sent must cover this much more ground
_SWEEPERS_SHARING = 4  # a sweeping camera bids for at most this part of a group at a time
_FEWEST_SWEPT = 20  # spots, unless it sees fewer
# A state lists at most 400 runs. Past this many, a camera gets only those that no other can take.
_MANY_RUNS = 150


def empty_lines(spots: int) -> Numbers:
    return np.full((LINE_LENGTH, spots), NOBODY)


def line_lengths(visibility: Visibility) -> Numbers:
    """How many keepers each spot should have."""
    watchers = np.zeros(len(visibility.spans), np.int64)
    for camera in range(len(visibility.cameras)):
        watchers[visibility.seen_by(camera)] += 1
    return watchers.clip(0, LINE_LENGTH)


def next_in_line(lines: Numbers, ahead: Numbers) -> Numbers:
    """For each spot, the first camera of its line that is in none of the rows `ahead`."""
    found = np.full(lines.shape[1], NOBODY)
    for row in lines[::-1]:
        found = np.where((row != NOBODY) & (row != ahead).all(axis=0), row, found)
    return found


class LineFiller:
    """Fills empty places in `lines`, in place. A touring camera's new looks go into its `known`."""

    def __init__(self, crew: Crew, lines: Numbers) -> None:
        self._visibility, self._lines = crew.visibility, lines
        self._watchers = Watchers(crew.patrollers, lines.shape[1])
        self._runs: Counter[Patroller] = Counter()
        self._partners: dict[int, set[int]] = defaultdict(set)
        for (a, b), _ in self._groups(np.flatnonzero(lines[BACKUP] != NOBODY), FIRST_STANDBY):
            self._pair(a, b)
        self._laps_s: dict[Patroller, dict[_Out, float]] = {}

    def fill(self, row: int) -> None:
        """The rows before it must be as full as they can be."""
        ahead = (self._lines[:row] != NOBODY).sum(axis=0)
        wanted = (self._lines[row] == NOBODY) & (self._watchers.counts > ahead)
        for out, spots in self._groups(np.flatnonzero(wanted), row):
            self._share(out, spots, row)

    def _groups(self, spots: Numbers, row: int) -> Iterator[tuple[_Out, Numbers]]:
        """Some spots, by the keepers that they have ahead of a row."""
        ahead = np.sort(self._lines[:row, spots], axis=0)
        order = np.lexsort(ahead[::-1])
        changes = np.diff(ahead[:, order], axis=1).any(axis=0)
        for group in np.split(order, np.flatnonzero(changes) + 1) if len(spots) else ():
            yield tuple(c for c in ahead[:, group[0]].tolist() if c != NOBODY), spots[group]

    def _share(self, out: _Out, spots: Numbers, row: int) -> None:
        longest_sweep = max(len(spots) // _SWEEPERS_SHARING, _FEWEST_SWEPT)
        visited: dict[Patroller, list[int]] = defaultdict(list)  # the looks that this has added
        for spot, last in self._visibility.ranges(spots):
            while spot <= last:
                bids, left = [], last + 1 - spot
                swept = longest_sweep if left > 1.5 * longest_sweep else left
                for camera in self._bidders(spot, out, row):
                    most = left if isinstance(camera, Tourer) else swept
                    bids += [(camera, bid) for bid in camera.bids(spot, most, visited[camera])]
                if not bids:
                    spot += 1
                    continue
                camera, bid = min(bids, key=lambda pair: self._cost(out, *pair))
                self._lines[row, spot : spot + bid.spots] = camera.index
                spot += bid.spots
                self._record(out, camera, bid)
                if bid.look is not None:
                    visited[camera].append(bid.look)
                if row == BACKUP:
                    self._pair(out[0], camera.index)

    def _bidders(self, spot: int, out: _Out, row: int) -> list[Patroller]:
        cameras = [camera for camera, _ in self._watchers.of(spot) if camera.index not in out]
        return [c for c in cameras if self._may_pair(out[0], c.index)] if row == BACKUP else cameras

    def _cost(self, out: _Out, camera: Patroller, bid: Bid) -> tuple[bool, float]:
        lap_s = self._lap_s(camera, out) + bid.added_s
        cost = lap_s * lap_s * lap_s * lap_s / bid.spots
        if isinstance(camera, Tourer) and bid.look is not None:
            cost *= 1 if camera.fullest([bid.look])[0] in camera.known else _NEW_LOOK_COST
        return self._runs[camera] >= _MANY_RUNS, cost

    def _record(self, out: _Out, camera: Patroller, bid: Bid) -> None:
        parts_s = self._parts_s(camera)
        parts_s[out] = parts_s.get(out, 0.0) + bid.added_s
        self._runs[camera] += 1
        if isinstance(camera, Tourer) and bid.look is not None:
            camera.known |= dict.fromkeys(camera.fullest([bid.look]))

    def _lap_s(self, camera: Patroller, out: _Out) -> float:
        """An estimate of a camera's lap while some others are out."""
        parts_s = self._parts_s(camera)
        subsets = (some for count in range(len(out) + 1) for some in combinations(out, count))
        return sum(parts_s.get(some, 0.0) for some in subsets)

    def _parts_s(self, camera: Patroller) -> dict[_Out, float]:
        """Its lap at home, and what the loss of each set of keepers adds to that."""
        if camera not in self._laps_s:
            self._laps_s[camera] = dict(_home_and_takeovers_s(camera, self._lines))
        return self._laps_s[camera]

    def _may_pair(self, a: int, b: int) -> bool:
        most = max(len(self._partners[a]), len(self._partners[b]))
        return b in self._partners[a] or most < MOST_PARTNERS

    def _pair(self, a: int, b: int) -> None:
        self._partners[a].add(b)
        self._partners[b].add(a)


def _home_and_takeovers_s(camera: Patroller, lines: Numbers) -> Mapping[_Out, float]:
    home, backed = camera.mask_of(lines[OWNER]), camera.mask_of(lines[BACKUP])
    home_s = camera.rough_lap_s(home)
    parts_s: dict[_Out, float] = {(): home_s}
    for owner in np.unique(lines[OWNER, camera.spots_in(backed)]).tolist():
        strip = backed & camera.mask_of(lines[OWNER], owner)
        parts_s[owner,] = max(camera.rough_lap_s(home | strip) - home_s, 0.0)
    return parts_s
