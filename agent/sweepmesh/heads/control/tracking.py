"""Telling from a head's own reports whether it saw what it was sent to see, and how promptly."""

from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from itertools import islice, pairwise

from sweepmesh.heads.control.stall import is_at
from sweepmesh.site.model import Camera
from sweepmesh.sweep.optics.aim import Pose, fov_at

_OFF_CENTRE = 0.25  # of the field of view: further off than this, ground does not count as seen
_MOST_TARGETS = 2000

# Chosen on emulators, so that a sound head on a busy machine is never called slow.
_LEAST_WINDOW_S = 10.0
_SLOW = 1.04
_NOTICEABLE = 0.04


class Progress(Enum):
    ON_TIME = auto()
    BEHIND = auto()  # on the way that it was sent, but late
    ASTRAY = auto()


class TrackingCheck:
    def __init__(self, camera: Camera) -> None:
        profile = camera.profile
        self.lag_s = profile.settle_s + 2 / profile.update_hz  # how far a sound head runs behind
        self._camera = camera
        self._targets: deque[tuple[float, Pose]] = deque(maxlen=_MOST_TARGETS)

    def sent(self, now: float, target: Pose) -> None:
        self._targets.append((now, target))

    def judge(self, measured: Pose, should_be_there: bool, moving_on: bool = False) -> Progress:
        """`moving_on`: it should be at the previous target, as the latest begins a new move."""
        profile, (now, latest) = self._camera.profile, self._targets[-1]
        since = now - 2 * self.lag_s
        due = [target for _, target in islice(reversed(self._targets), 1 + moving_on)]
        if latest.zoom > 1 or not profile.streams_moves:  # such a look has little to spare
            on_time = any(is_at(profile, target, measured) for target in due) or not should_be_there
        elif should_be_there:
            on_time = self._is_among(due, measured)
        else:  # a target holds until the next is sent, however late that is
            recent = [target for (_, target), (end, _) in pairwise(self._targets) if end >= since]
            on_time = self._is_among([latest, *recent], measured)
        if on_time:
            while len(self._targets) > 1 and self._targets[1][0] < since:
                self._targets.popleft()
            return Progress.ON_TIME
        # A head that is sent the whole way at once chooses its own way there.
        if not profile.streams_moves or self._is_among([t for _, t in self._targets], measured):
            return Progress.BEHIND
        return Progress.ASTRAY

    def _is_among(self, targets: Sequence[Pose], measured: Pose) -> bool:
        camera = self._camera
        axes = ((camera.profile.pan, camera.hfov_deg), (camera.profile.tilt, camera.vfov_deg))
        for n, (axis, fov_deg) in enumerate(axes):
            turns_deg = [axis.turn(measured[n], target[n]) for target in targets]
            slack_deg = max(_OFF_CENTRE * fov_at(fov_deg, measured.zoom), 2 * axis.step_deg)
            if min(turns_deg) > slack_deg or max(turns_deg) < -slack_deg:
                return False
        return True


class SlowdownMeter:
    """How much longer than planned a head takes, over its latest lap."""

    def __init__(self) -> None:
        self.factor = 1.0
        self._excused_s = 0.0
        self._seconds: deque[list[float]] = deque([[0.0, 0.0]])  # [planned, lost], a second each

    def excuse(self, lost_s: float) -> None:
        """Up to this much of the time lost just now was not the head's doing."""
        self._excused_s = lost_s
        for second in islice(reversed(self._seconds), 2):
            second[1] = self._unexcused_s(second[1])

    def _unexcused_s(self, lost_s: float) -> float:
        excused_s = min(lost_s, self._excused_s)
        self._excused_s -= excused_s
        return lost_s - excused_s

    def add(self, planned_s: float, lost_s: float, lap_s: float) -> None:
        """`lost_s` went in waiting for the head or its link, while the route stood still."""
        self._seconds[-1][0] += planned_s
        self._seconds[-1][1] += self._unexcused_s(lost_s)
        if self._seconds[-1][0] < 1:
            return
        self._excused_s = 0.0
        # Whole laps, since the loss is not spread evenly over one.
        window_s = lap_s * (1 + _LEAST_WINDOW_S // lap_s)
        while len(self._seconds) > window_s + 1:
            self._seconds.popleft()
        planned_s, lost_s = map(sum, zip(*self._seconds, strict=True))
        self._seconds.append([0.0, 0.0])
        if planned_s < _LEAST_WINDOW_S:
            return
        factor = 1 + lost_s / planned_s
        if factor < 1 + _NOTICEABLE / 2:
            self.factor = 1.0
        elif factor >= _SLOW and not 1 - 2 * _NOTICEABLE < factor / self.factor <= 1:
            self.factor = round(factor * (1 + _NOTICEABLE / 2), 3)
