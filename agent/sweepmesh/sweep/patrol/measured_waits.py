"""How long each place has really waited under one camera. Pure. Only a site with needs uses it.

The ages in a state are coarse, and may join a gate to the car park beside it, so they cannot say.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping

from sweepmesh.mqtt.messages.state import ALLOWANCE_EXTRA_S, MAX_RUNS, MAX_WAITS, State
from sweepmesh.site.intervals import Stretch, by_path, joined
from sweepmesh.site.strips import Run
from sweepmesh.sweep.motion.moves import Stay
from sweepmesh.sweep.patrol.ages import LastSeen
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.method import sampling_s


class MeasuredWaits:
    """It looks at the ages each time that a state goes out, so it may miss a second of a wait."""

    def __init__(self, patrol: Patrol) -> None:
        self._patrol = patrol
        self._ground: list[Stretch] | None = None  # None while the camera is out
        self._changed_at = -math.inf
        self._now_s: dict[str, float] = {}  # by place
        # By place: when, and how long. Each is shorter than the last, so the first is the peak.
        self._peaks: dict[str, deque[tuple[float, float]]] = {}
        self._slipped_at: dict[Stretch, float] = {}  # when it last outwaited its look's margin

    def measure(self, state: State, now: float) -> None:
        patrol, site = self._patrol, self._patrol.planner.site
        ground = None if state.reason else patrol.wanted.pieces
        if ground != self._ground:
            self._ground, self._changed_at, self._peaks = ground, now, {}
            self._slipped_at = {}
        self._now_s = {}
        # The pilot notes what it sees only at its next step.
        noted_at = now - sampling_s(patrol.planner.camera)
        ages = patrol.hopeful_ages()
        for path, from_m, to_m in map(patrol.planner.ground.in_view, ground or ()):
            if seen := ages[path].oldest(from_m, to_m):
                place = site.place_of[path].id
                self._now_s[place] = max(self._now_s.get(place, 0.0), noted_at - seen.at)
        for place, wait_s in self._now_s.items():
            missed = wait_s > (site.places[place].max_wait_s or math.inf)
            if not (missed and self._in_allowance(state, now)):
                self._remember(place, wait_s, now, state.lap_s + ALLOWANCE_EXTRA_S)
        if ground and patrol.planner.ground.walked and not self._in_allowance(state, now):
            self._slipped_at |= dict.fromkeys(self._overdue(ages, noted_at), now)

    def _overdue(self, ages: Mapping[str, LastSeen], now: float) -> Iterator[Stretch]:
        """Ground that has waited for longer than its look's margins allow."""
        route = self._patrol.wanted
        for move in route.moves if len(route.duties) > 1 else ():
            if isinstance(move, Stay) and move.look:
                for stretch in route.planner.ground.walked_of(route.duties[move.look].ground):
                    seen = ages[stretch.path].oldest(stretch.from_m, stretch.to_m)
                    if seen and now - seen.at > move.need_s:
                        yield stretch

    def _in_allowance(self, state: State, now: float) -> bool:
        return now - self._changed_at < state.lap_s + ALLOWANCE_EXTRA_S

    def _remember(self, place: str, wait_s: float, now: float, for_s: float) -> None:
        peaks = self._peaks.setdefault(place, deque())
        while peaks and peaks[-1][1] <= wait_s:
            peaks.pop()
        peaks.append((now, wait_s))
        while peaks[0][0] < now - for_s:
            peaks.popleft()

    def annotate(self, state: State, now: float) -> None:
        places, waited_s = self._patrol.planner.site.places, dict(self._now_s)
        for place in waited_s.keys() & self._peaks.keys():
            waited_s[place] = max(waited_s[place], self._peaks[place][0][1])
        worst_first = sorted(waited_s, key=lambda p: -waited_s[p] / (places[p].max_wait_s or 1.0))
        state.waited = {place: round(waited_s[place], 2) for place in worst_first[:MAX_WAITS]}
        state.settling = self._ground is not None and self._in_allowance(state, now)
        since = now - state.lap_s - ALLOWANCE_EXTRA_S
        slipped = (stretch for stretch, at in self._slipped_at.items() if at > since)
        state.slips = _as_runs(joined([*state.slips, *slipped]))


def _as_runs(slips: list[Stretch]) -> list[Run]:
    """If a state has no room for them all, those on each path become one."""
    if len(slips) > MAX_RUNS:
        slips = [Stretch(path, ends[0][0], ends[-1][1]) for path, ends in by_path(slips).items()]
    return [Run(*stretch) for stretch in slips[:MAX_RUNS]]
