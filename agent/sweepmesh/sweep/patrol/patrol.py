"""Where a head should look as time passes. Pure: the caller brings the clock.

Undisturbed, a patrol repeats its route. After a start, a hold, a fault or a change of ground it
joins the route at the ground that has waited longest. Until it has seen all of its ground again it
is *catching up*: it leaves the route's order whenever that would keep the oldest ground waiting.
Each fresh start goes to the oldest ground and gets some of it seen, so nothing can be starved.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from sweepmesh.sweep.motion.moves import (
    Leg,
    Move,
    Stay,
    Stretch,
    catch_up_s,
    duration_s,
    home,
    joined,
)
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.ages import SLIVER_M, LastSeen, Seen
from sweepmesh.sweep.routes.route import RoutePlanner

SHORTEST_LAP_S = 0.05  # a camera with next to nothing to sweep waits instead of spinning

# These were chosen in the simulator's fault schedules.
_LATE_LAPS = 1.25  # while catching up, a wait of more than this is worth leaving the route for
_LEAD_IN_LAPS = 0.5  # it may then begin this long before the oldest ground, on the same leg
_PERSIST_S = 1.0  # of sweeping after a fresh start, before a change of ground may break it off
_LARGE_CHANGE = 0.05  # of the ground: a smaller change waits for the end of the move


class PatrolSample(NamedTuple):
    pose: Pose
    moving: bool
    path: str | None  # None between pieces and while held
    along_m: float | None
    swept: list[Stretch]  # since the previous sample
    goal: Pose  # where the present move ends
    passing: bool  # it is on its way, and neither sweeps nor rests here
    settling: bool  # the target has stopped, and the head is given time to get there
    look: str | None = None  # the name of the tour's look that it is holding


class Patrol:
    """Sweeps nothing until it is assigned reaches.

    What it sweeps counts as seen only once the caller has called `confirm`.
    `earlier` is the patrol that it replaces, whose ages it keeps where the ground is the same.
    """

    def __init__(
        self,
        planner: RoutePlanner,
        start: Pose | None = None,
        now: float = 0.0,
        earlier: "Patrol | None" = None,
    ) -> None:
        self.planner, self.now = planner, now
        self.ages: dict[str, LastSeen] = {
            key: earlier.ages[key].copy()
            if earlier and key in earlier.ages and earlier._has_line(key, planner)
            else LastSeen(line.length_m, now - 1e-3)  # older than its very first sighting
            for key, line in planner.ground.lines.items()
        }
        self.laps = 0  # how often it has come to the end of its route
        self._reach_m: Mapping[str, float] = dict.fromkeys(planner.ground.runs, 0.0)
        self._pieces = planner.ground.at(self._reach_m)
        self._routed: list[Stretch] = []  # the pieces that `_route` was planned for
        self._route: list[Move] = []
        self._lap_s = SHORTEST_LAP_S
        self._next = 0  # in the route
        self._queue: deque[Move] = deque()  # these come first
        self._unconfirmed: deque[tuple[float, Stretch]] = deque()
        self._disturbed_at: float | None = None  # None once it has caught up
        self._swept_s = math.inf  # since it last joined the route
        self._rest_owed_s = 0.0
        self.resume(start or home(planner.camera.profile))

    def _has_line(self, key: str, planner: RoutePlanner) -> bool:
        return self.planner.ground.lines[key].points == planner.ground.lines[key].points

    @property
    def pose(self) -> Pose:
        return self._move.pose(self._time_s)

    @property
    def arrived(self) -> bool:
        """Whether a held head has had the time to get there."""
        return math.isinf(self._move.duration_s)

    @property
    def left_s(self) -> float:
        """Of the present move."""
        return self._move.duration_s - self._time_s

    @property
    def steady(self) -> bool:
        """Whether it now only repeats its route."""
        return not (self._rejoin or self._queue) and self._disturbed_at is None

    @property
    def lap_s(self) -> float:
        """Of the route that it follows."""
        return self._lap_s

    def assign(self, reach_m: Mapping[str, float]) -> None:
        """A strip that is not named is swept to its limit."""
        if reach_m == self._reach_m:
            return
        self._reach_m, self._pieces = dict(reach_m), self.planner.ground.at(reach_m)
        if self._pieces != self._routed:
            self._rejoin = True
            changed_m = _difference_m(self._pieces, self._routed)
            self._urgent |= changed_m > _LARGE_CHANGE * _length_m(self._pieces)

    def hold(self, target: Pose, start: Pose | None = None) -> None:
        """Leave the route, go to `target` and stay there."""
        moves = self.planner.travel(start or self.pose, target)
        self._start_with([*moves, Stay(target, math.inf)])

    def resume(self, start: Pose | None = None) -> None:
        self._start_with([Stay(start or self.pose, 0.0)])  # the rest is planned when it begins

    def reconsider(self) -> None:
        """The ages have been learnt afresh, so other ground may be the oldest."""
        self._rejoin = self._urgent = True
        self._swept_s = math.inf

    def _start_with(self, moves: list[Move]) -> None:
        self._move, self._time_s, self._queue = moves[0], 0.0, deque(moves[1:])
        self._rejoin, self._urgent = True, False

    # What has been seen.

    def confirm(self, until: float = math.inf) -> None:
        """The head really was where it was sent, up to this time."""
        while self._unconfirmed and self._unconfirmed[0][0] <= until:
            at, (key, from_m, to_m) = self._unconfirmed.popleft()
            self.ages[key].record(from_m, to_m, at)

    def disown(self) -> None:
        """The head may not have followed, so what it has swept since `confirm` was not seen."""
        if self._unconfirmed:
            self._unconfirmed.clear()
            self._disturbed_at = self.now

    def oldest(self, hopeful: bool = False) -> tuple[Stretch, float] | None:
        """Its ground that has waited longest, and since when. `hopeful` counts the unconfirmed."""
        ages = self._hopeful_ages() if hopeful else self.ages
        found = [
            (seen.at, Stretch(key, seen.from_m, seen.to_m))
            for key, from_m, to_m in map(self.planner.ground.in_view, self._pieces)
            if (seen := ages[key].oldest(from_m, to_m))
        ]
        return min(found)[::-1] if found else None

    def _hopeful_ages(self) -> Mapping[str, LastSeen]:
        ages = {key: self.ages[key].copy() for key in {s.path for _, s in self._unconfirmed}}
        for at, (key, from_m, to_m) in self._unconfirmed:
            ages[key].record(from_m, to_m, at)
        return self.ages | ages

    # The passing of time.

    def advance(self, elapsed_s: float, now: float | None = None) -> PatrolSample:
        """Follow the route for `elapsed_s`. Give `now` if more time than that has gone by."""
        if now is not None:
            self.now = max(self.now, now - elapsed_s)
        swept = [s for move, from_s, to_s in self.run(elapsed_s) for s in move.seen(from_s, to_s)]
        move = self._move
        passing = (move.moving and not move.place(0.0)) or not move.duration_s
        settling = isinstance(move, Stay) and move.moving
        edge, along_m = move.place(self._time_s) or (None, None)
        look = move.look if isinstance(move, Stay) else None
        return PatrolSample(
            self.pose,
            move.moving,
            edge,
            along_m,
            swept,
            move.pose(math.inf),
            passing,
            settling,
            look,
        )

    def run(self, elapsed_s: float) -> Iterator[tuple[Move, float, float]]:
        """Let time pass, and give each move with the part of it that went by."""
        if self._urgent and self._swept_s >= _PERSIST_S and isinstance(self._move, Leg):
            self._move = self._move.stopping_at(self._time_s)
        while self._time_s + elapsed_s > self._move.duration_s:
            left_s = max(self._move.duration_s - self._time_s, 0.0)
            yield self._spend(left_s)
            elapsed_s -= left_s
            self._move, self._time_s = self._choose_move(), 0.0
        yield self._spend(elapsed_s)

    def _spend(self, seconds: float) -> tuple[Move, float, float]:
        move, from_s = self._move, self._time_s
        if seconds > 0 and (seen := move.seen(from_s, from_s + seconds)):
            at = self.now if move.moving else self.now + seconds
            self._unconfirmed.extend((at, self.planner.ground.in_view(s)) for s in seen)
            self._swept_s += seconds
        earned_s = seconds / self.planner.camera.duty_cycle if move.moving else 0.0
        self._rest_owed_s = max(self._rest_owed_s + earned_s - seconds, 0.0)
        self._time_s += seconds
        self.now += seconds
        return move, from_s, self._time_s

    def _choose_move(self) -> Move:
        # Once it has set out for the oldest ground, it gets there before it thinks again.
        if not self._queue:
            if self._rejoin:
                self._disturbed_at = self.now
                self._join_route()
            elif self._disturbed_at is not None and self._move.seen(0.0, math.inf):
                self._catch_up(self._disturbed_at)
        if self._queue:
            return self._queue.popleft()
        if not self._route:
            return Stay(self.pose, SHORTEST_LAP_S)
        move, self._next = self._route[self._next], (self._next + 1) % len(self._route)
        self.laps += self._next == 0
        return move

    def _catch_up(self, disturbed_at: float) -> None:
        oldest = self.oldest(hopeful=True)
        if oldest is None or oldest[1] > disturbed_at:
            self._disturbed_at = None
        elif self.now + self._time_to_s(oldest[0]) - oldest[1] > _LATE_LAPS * self.lap_s:
            self._join_route(_LEAD_IN_LAPS * self.lap_s)

    def _time_to_s(self, stretch: Stretch) -> float:
        """About how long the route, in its own order, will take to come to a stretch."""
        time_s = 0.0
        for move in chain(self._route[self._next :], self._route[: self._next]):
            if part := _overlap(move, stretch):
                if isinstance(move, Leg):
                    time_s += min(map(move.time_at, part))
                break
            time_s += move.duration_s
        return time_s

    def _join_route(self, lead_in_s: float = 0.0) -> None:
        """Plan the way from here to the oldest ground, from which the route goes on."""
        if self._routed != self._pieces:
            self._routed, self._route = self._pieces, self.planner.route(self._reach_m)
            if self._route and (spare_s := SHORTEST_LAP_S - duration_s(self._route)) > 0:
                self._route.append(Stay(self._route[-1].pose(math.inf), spare_s))
            self._lap_s = max(duration_s(self._route), SHORTEST_LAP_S)
        self._rejoin = self._urgent = False
        self._next, self._swept_s = 0, 0.0
        if not self._route:
            if (allowed := self.planner.private.nearest_allowed(self.pose)) is not None:
                self._queue.extend(self.planner.travel(self.pose, allowed))
                self._queue.append(Stay(allowed, SHORTEST_LAP_S))
            return
        here, (index, move) = self.pose, self._entry(lead_in_s)
        pauses = [] if self.planner.private.shown(here) else [Stay(here, self._rest_owed_s)]
        if isinstance(self._move, Leg):
            pauses.insert(0, Stay(here, catch_up_s(self.planner.camera.profile), moving=True))
        self._queue.extend(pause for pause in pauses if pause.duration_s > 1e-9)
        self._queue.extend([*self.planner.travel(here, move.pose(0.0)), move])
        self._next = (index + 1) % len(self._route)

    def _entry(self, lead_in_s: float) -> tuple[int, Move]:
        """The move of the route that sees the oldest ground, begun up to `lead_in_s` early."""
        ages, oldest = self._hopeful_ages(), self.oldest(hopeful=True)
        entries: list[tuple[float, int, Move]] = []
        for index, move in enumerate(self._route):
            # At a first start all is equally old, and the route is taken from its beginning.
            for key, low_m, high_m in map(self.planner.ground.in_view, move.seen(0.0, math.inf)):
                seen = ages[key].oldest(low_m, high_m)
                if seen is None or (oldest and seen.at > oldest[1]):
                    continue
                if not isinstance(move, Leg):
                    entries.append((0.0, index, move))
                    continue
                # Of two legs that pass over it, the better one leads on to older ground.
                onward = move.to_m > move.from_m
                beyond = (seen.to_m, high_m) if onward else (low_m, seen.from_m)
                following = ages[key].oldest(*beyond)
                start_m = seen.from_m if onward else seen.to_m
                if lead_in_s:
                    before = (low_m, seen.from_m) if onward else (seen.to_m, high_m)
                    start_m = self._lead_in_m(move, ages[key].within(*before), start_m, lead_in_s)
                if abs(start_m - (low_m if onward else high_m)) > SLIVER_M:
                    move = move.starting_at(start_m)
                entries.append((following.at if following else math.inf, index, move))
        _, index, move = min(entries, key=lambda e: e[:2], default=(0.0, 0, self._route[0]))
        return index, move

    def _lead_in_m(self, leg: Leg, before: Iterable[Seen], start_m: float, most_s: float) -> float:
        """Where to begin a leg so as to take in ground that would be late if left for a lap.

        Where ground gets older along a leg, beginning at the oldest each time would sweep the end
        of the leg again for every stretch before it.
        """
        late_at, from_s = self.now - (_LATE_LAPS - 1) * self.lap_s, leg.time_at(start_m) - most_s
        late = (seen for seen in before if seen.at < late_at)
        ends_m = (end_m for seen in late for end_m in (seen.from_m, seen.to_m))
        return min([start_m, *(m for m in ends_m if leg.time_at(m) >= from_s)], key=leg.time_at)


def _overlap(move: Move, stretch: Stretch) -> tuple[float, float] | None:
    """The part of a stretch that a move sees."""
    for key, from_m, to_m in move.seen(0.0, math.inf):
        low_m, high_m = max(from_m, stretch.from_m), min(to_m, stretch.to_m)
        if key == stretch.path and high_m - low_m > SLIVER_M / 2:
            return low_m, high_m
    return None


def _length_m(pieces: list[Stretch]) -> float:
    return sum(piece.to_m - piece.from_m for piece in pieces)


def _difference_m(first: list[Stretch], second: list[Stretch]) -> float:
    """How much ground is in one of the two and not in the other."""
    return 2 * _length_m(joined([*first, *second])) - _length_m(first) - _length_m(second)
