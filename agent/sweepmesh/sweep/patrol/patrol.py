"""Where a head should look as time passes. Pure: the caller brings the clock.

Undisturbed, a patrol repeats its route. After a start, a hold, a fault or a change of ground it
joins the route at the ground that has waited longest. Until it has seen all of its ground again it
is *catching up*: it leaves the route's order whenever that would keep the oldest ground waiting.
Each fresh start goes to the oldest ground and gets some of it seen, so nothing can be starved.

On a site with needs a route has rest in it. The patrol takes none while it catches up, and
otherwise only as much as still lets it come to all its ground in time. It joins a tour wherever
that keeps waits lowest against their needs, and then keeps to the tour's order.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from sweepmesh.site.intervals import Stretch, common, joined, total_m
from sweepmesh.site.same_ground import same_ground
from sweepmesh.sweep.motion.moves import Leg, Move, Slew, Stay, busy_s, catch_up_s, duration_s, home
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.ages import SLIVER_M, LastSeen
from sweepmesh.sweep.patrol.entry import Entry, LeadIn, best_entry
from sweepmesh.sweep.routes.route import Route, RoutePlanner

if TYPE_CHECKING:
    from sweepmesh.sweep.patrol.deadlines import Deadlines

SHORTEST_LAP_S = 0.05  # a camera with next to nothing to sweep waits instead of spinning
LINGER_S = 1e-3  # what is left of a look that is held past its time

# These were chosen in the simulator's fault schedules.
_LATE_LAPS = 1.25  # while catching up, a wait of more than this is worth leaving the route for
_LEAD_IN_LAPS = 0.5  # it may then begin this long before the oldest ground, on the same leg
_PERSIST_S = 1.0  # of sweeping after a fresh start, before a change of ground may break it off
_LARGE_CHANGE = 0.05  # of the ground: a smaller change waits for the end of the move
_HICCUP_S = 0.02  # after losing more than this, it works out again when its rest must end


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
    """Sweeps nothing until it is given a route, or assigned reaches.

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
        self.ages = _ages_for(planner, now, earlier)
        self.laps = 0  # how often it has come to the end of its route
        self.hurried = False  # while this is set, it takes no rest
        self._assigned: object = None  # what `assign` was last given
        self.wanted = Route(planner, [], [])  # it joins this when the present move allows
        self._joined = self.wanted
        self._route: list[Move] = []  # the moves of the route that it has joined
        self._lap_s = self._busy_s = SHORTEST_LAP_S
        self._deadlines: Deadlines | None = None  # only on a site with needs
        self._lost_s = 0.0  # in waiting for the head, since its latest sighting
        self._leave_by: float | None = None  # the present rest, once that has been worked out
        self._next = 0  # in the route
        self._queue: deque[Move] = deque()  # these come first
        self._unconfirmed: deque[tuple[float, Stretch]] = deque()
        self._disturbed_at: float | None = None  # None once it has caught up
        self._swept_s = math.inf  # since it last joined the route
        self._rest_owed_s = 0.0
        self.resume(start or home(planner.camera.profile))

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

    @property
    def busy_s(self) -> float:
        """The same, without its rest."""
        return self._busy_s

    @property
    def resting(self) -> bool:
        """Whether the head stays where it is only because it has time to spare."""
        return self._time_s > busy_s([self._move])

    def assign(
        self,
        reach_m: Mapping[str, float],
        extra: Sequence[Stretch] = (),
        declined: Sequence[Stretch] = (),
    ) -> None:
        """As `follow`, but the route is planned here, at the moment when it is joined."""
        assigned = (dict(reach_m), [*extra], [*declined])
        if assigned != self._assigned:
            self.follow(self.planner.plan_lazily(reach_m, extra, declined))
            self._assigned = assigned

    def follow(self, route: Route) -> None:
        """Change to a route, which may be another planner's for the same head.

        If nothing in it is new to the head, the patrol goes on as it was.
        """
        if route.planner is not self.planner:
            self._change_planner(route)
        self.wanted, self._assigned = route, None
        if not _is_same(route, self._joined):
            self._rejoin = True
            changed_m = _difference_m(route.pieces, self._joined.pieces)
            self._urgent |= changed_m > _LARGE_CHANGE * total_m(route.pieces)

    def would_restart(self, route: Route) -> bool:
        """Whether following a route would break off the present move.

        It does if the mount, the privacy zones or the ground under that move have changed.
        """
        old, new = self.planner, route.planner
        if new is old:
            return False
        begun = (stretch for m in (self._move, *self._queue) for stretch in m.seen(0.0, math.inf))
        return not (new.aims_like(old) and all(_keeps_path(old, new, s.path) for s in begun))

    def _change_planner(self, route: Route) -> None:
        old, new, restart = self.planner, route.planner, self.would_restart(route)
        self.ages = _ages_for(new, self.now, self)
        self._unconfirmed = deque(
            (at, stretch)
            for at, stretch in self._unconfirmed
            if _keeps_path(old, new, stretch.path)
        )
        self.planner = new
        last = self._queue[-1] if self._queue else self._move
        if restart and math.isinf(last.duration_s):
            self.hold(last.pose(math.inf))
        elif restart:
            self.resume()
        elif _outline(_padded(route.moves)) == _outline(self._route):
            self._take_up(route)

    def _take_up(self, route: Route) -> None:
        self._joined, self._route = route, _padded(route.moves)
        self._lap_s = max(duration_s(self._route), SHORTEST_LAP_S)
        self._busy_s = max(busy_s(self._route), SHORTEST_LAP_S)
        earlier, self._deadlines, self._leave_by = self._deadlines, None, None
        if route.planner.site.has_needs and self._route:
            from sweepmesh.sweep.patrol.deadlines import Deadlines

            self._deadlines = Deadlines(route, self._route, earlier)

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
        ages = self.hopeful_ages() if hopeful else self.ages
        found = [
            (seen.at, Stretch(key, seen.from_m, seen.to_m))
            for key, from_m, to_m in map(self.planner.ground.in_view, self.wanted.pieces)
            if (seen := ages[key].oldest(from_m, to_m))
        ]
        if not found:
            return None
        at, stretch = min(found)
        return stretch, at

    def hopeful_ages(self) -> Mapping[str, LastSeen]:
        """The ages, if the head did follow where that has yet to be confirmed."""
        ages = {key: self.ages[key].copy() for key in {s.path for _, s in self._unconfirmed}}
        for at, (key, from_m, to_m) in self._unconfirmed:
            ages[key].record(from_m, to_m, at)
        return self.ages | ages

    # The passing of time.

    def linger(self, elapsed_s: float) -> float:
        """Make the present look outlast the next `advance`. Returns the time that this adds."""
        self._limit_rest()
        move, over_s = self._move, elapsed_s + LINGER_S / 2 - self.left_s
        if not (isinstance(move, Stay) and move.where and over_s > 0) or len(self._route) < 2:
            return 0.0
        self._move = replace(move, duration_s=move.duration_s + over_s, rest_s=0.0)
        self._lost_s += over_s
        return min(over_s, elapsed_s)

    def advance(self, elapsed_s: float, now: float | None = None) -> PatrolSample:
        """Follow the route for `elapsed_s`. Give `now` if more time than that has gone by."""
        if now is not None and (lost_s := now - elapsed_s - self.now) > 0:
            self.now, self._lost_s = now - elapsed_s, self._lost_s + lost_s
            if lost_s > _HICCUP_S:
                self._leave_by = None
        swept = [s for move, from_s, to_s in self.run(elapsed_s) for s in move.seen(from_s, to_s)]
        move = self._move
        passing = (move.moving and not move.place(0.0)) or not move.duration_s
        settling = isinstance(move, Stay) and move.moving
        path, along_m = move.place(self._time_s) or (None, None)
        look = move.look if isinstance(move, Stay) else None
        return PatrolSample(
            self.pose,
            move.moving,
            path,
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
        self._limit_rest()
        while self._time_s + elapsed_s > self._move.duration_s:
            left_s = max(self._move.duration_s - self._time_s, 0.0)
            yield self._spend(left_s)
            elapsed_s -= left_s
            if self._deadlines and self._move.seen(0.0, math.inf):
                self._deadlines.note_lateness(self._lost_s)
                self._lost_s = 0.0
            self._move, self._time_s, self._leave_by = self._choose_move(), 0.0, None
            self._limit_rest()
        yield self._spend(elapsed_s)

    def _limit_rest(self) -> None:
        """Cut the present rest short, if some ground cannot wait for its end."""
        move = self._move
        if not (self._deadlines and isinstance(move, Stay) and move.rest_s):
            return
        if self.hurried or self._rejoin or self._disturbed_at is not None:
            self._leave_by = self.now
        elif self._leave_by is None:
            ages = self.hopeful_ages()
            self._leave_by = self._deadlines.leave_by(self._next, ages, self._lost_s)
        shortest_s = busy_s([move])
        end_s = max(shortest_s, self._time_s + max(self._leave_by - self.now, 0.0))
        if end_s < move.duration_s - 1e-6:
            self._move = replace(move, duration_s=end_s, rest_s=end_s - shortest_s)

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
                only_trying = self.wanted.tried and not self.wanted.pieces  # nothing can be late
                self._disturbed_at = None if only_trying else self.now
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
        if self._deadlines and self.planner.camera.tours:
            if self._deadlines.oldest_at(self.hopeful_ages()) > disturbed_at:
                self._disturbed_at = None
            return
        oldest = self.oldest(hopeful=True)
        if oldest is None or oldest[1] > disturbed_at:
            self._disturbed_at = None
        elif self.now + self._time_to_s(oldest[0]) - oldest[1] > _LATE_LAPS * self._busy_s:
            self._join_route(_LEAD_IN_LAPS * self._busy_s)

    def _time_to_s(self, stretch: Stretch) -> float:
        """About how long the route, in its own order, will take to come to a stretch."""
        time_s = 0.0
        for move in chain(self._route[self._next :], self._route[: self._next]):
            if parts := common(move.seen(0.0, math.inf), [stretch], SLIVER_M / 2):
                if isinstance(move, Leg):
                    time_s += min(move.time_at(parts[0].from_m), move.time_at(parts[0].to_m))
                break
            time_s += busy_s([move])
        return time_s

    def _join_route(self, lead_in_s: float = 0.0) -> None:
        """Plan the way from here to the oldest ground, from which the route goes on."""
        if not _is_same(self.wanted, self._joined):
            self._take_up(self.wanted)
        self._rejoin = self._urgent = False
        self._next, self._swept_s, self._lost_s = 0, 0.0, 0.0
        if not self._route:
            if (allowed := self.planner.private.nearest_allowed(self.pose)) is not None:
                self._queue.extend(self.planner.travel(self.pose, allowed))
                self._queue.append(Stay(allowed, SHORTEST_LAP_S))
            return
        here, (step, move, _) = self.pose, self._entry(lead_in_s)
        pauses = [] if self.planner.private.shown(here) else [Stay(here, self._rest_owed_s)]
        travel = self.planner.travel(here, move.pose(0.0))
        # The head is still on its way to where the last move ended.
        if isinstance(self._move, Leg) or (isinstance(self._move, Slew) and not travel):
            pauses.insert(0, Stay(here, catch_up_s(self.planner.camera.profile), moving=True))
        self._queue.extend(pause for pause in pauses if pause.duration_s > 1e-9)
        self._queue.extend([*travel, move])
        self._next = (step + 1) % len(self._route)

    def _entry(self, lead_in_s: float) -> Entry:
        """The move of the route that sees the oldest ground, begun up to `lead_in_s` early."""
        if self._deadlines and self.planner.camera.tours:
            step = self._deadlines.best_step(self.pose, self.hopeful_ages(), self.now)
            return Entry(step, self._route[step], 0.0)
        oldest = self.oldest(hopeful=True)
        late_at = self.now - (_LATE_LAPS - 1) * self._busy_s
        return best_entry(
            self._route,
            self.planner.ground,
            self.hopeful_ages(),
            oldest_at=oldest[1] if oldest else math.inf,
            lead_in=LeadIn(lead_in_s, late_at) if lead_in_s else None,
        )


def _ages_for(planner: RoutePlanner, now: float, earlier: Patrol | None) -> dict[str, LastSeen]:
    """A record for each path, with what an earlier patrol knew of the same places.

    That patrol kept up only with its strips, its standby runs and its extra ground. What it has
    on other ground is stale, and would pass for a long wait.
    """
    unknown_at = now - 1e-3  # older than its very first sighting
    ages = {key: LastSeen(line.length_m, unknown_at) for key, line in planner.ground.lines.items()}
    if earlier:
        ground = earlier.planner.ground
        standby = (Stretch.between(*standby.run) for standby in ground.standby)
        known = joined([*ground.on_strips, *standby, *earlier.wanted.extra])
        for match in same_ground(earlier.planner.site, known, planner.site, ages):
            path, from_m, to_m = Stretch.between(*match.old)
            for seen in earlier.ages[path].within(from_m, to_m):
                if new := match.carried(seen.from_m, seen.to_m):
                    ages[new.path].inherit(seen._replace(from_m=new.from_m, to_m=new.to_m))
    return ages


def _keeps_path(old: RoutePlanner, new: RoutePlanner, path: str) -> bool:
    return (
        path in new.ground.lines and new.ground.lines[path].points == old.ground.lines[path].points
    )


def _is_same(first: Route, second: Route) -> bool:
    alike = first.pieces == second.pieces and first.slowdown == second.slowdown
    alike &= (first.tried, first.retried) == (second.tried, second.retried)
    return alike and first.planner is second.planner


def _padded(moves: list[Move]) -> list[Move]:
    """With a wait at the end, if the lap would be too short."""
    spare_s = SHORTEST_LAP_S - duration_s(moves)
    return [*moves, Stay(moves[-1].pose(math.inf), spare_s)] if moves and spare_s > 0 else moves


def _outline(moves: list[Move]) -> list[object]:
    """Enough of each move to tell whether two routes are the same."""
    return [(m.pose(0.0), m.pose(math.inf), m.duration_s, m.seen(0.0, math.inf)) for m in moves]


def _difference_m(first: list[Stretch], second: list[Stretch]) -> float:
    """How much ground is in one of the two and not in the other."""
    return total_m(first) + total_m(second) - 2 * total_m(common(first, second))
