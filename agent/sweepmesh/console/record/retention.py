"""What is old enough to forget. A wrong clock must not wipe the record."""

import math
from collections.abc import Callable

from sweepmesh.console.record.rows import DAY_S, HOUR_S

FORGET_EVERY_S = HOUR_S

_UNLIKELY_PAUSE_S = 7 * DAY_S


class Retention:
    """A wall clock that has jumped ahead is believed only once it has stayed so for a day."""

    def __init__(self, clock: Callable[[], float], wall_clock: Callable[[], float]) -> None:
        self._clock, self._wall_clock = clock, wall_clock
        self._forgot_at = -math.inf
        self._believed_at, self._offset_s = clock(), wall_clock() - clock()

    def doubt_if_long_after(self, last_recorded: int | None) -> None:
        """The clock may have jumped before we started."""
        if last_recorded and self._wall_clock() - last_recorded > _UNLIKELY_PAUSE_S:
            self._offset_s = last_recorded - self._clock()

    def keep_from(self, keep_days: int) -> int:
        """0, unless it is time to forget again."""
        now = self._clock()
        if now - self._forgot_at < FORGET_EVERY_S:
            return 0
        self._forgot_at, offset_s = now, self._wall_clock() - now
        if offset_s < self._offset_s + HOUR_S or now - self._believed_at >= DAY_S:
            self._believed_at, self._offset_s = now, offset_s
        return max(int(now + self._offset_s - keep_days * DAY_S), 0)
