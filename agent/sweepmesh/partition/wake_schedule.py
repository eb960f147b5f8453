"""When a camera wakes and publishes: often while things move, once a second when settled."""

import math
from random import Random

HEARTBEAT_S = (0.9, 1.1)
# The mean wait between wakeups is twice the round trip, but within these.
SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S = 0.1, 1.0
SPACING_S = 0.01  # between messages, whatever a neighbour does
PATIENCE_S = 0.05  # how long a message may wait for laps that are being worked out

_REMEMBERED = 32  # messages whose echo can still give a round trip


class WakeSchedule:
    def __init__(self, rng: Random, now: float) -> None:
        self.seq = 0  # of my latest message
        self.publish_on_wakeup = False  # my next wakeup has something to say
        self.interval_s = SHORTEST_INTERVAL_S
        self._rng = rng
        self._round_trip_s = self._loss = 0.0  # running means; loss is a share of the messages
        self._sent_at = [-math.inf] * _REMEMBERED
        self._publish_at = self._heartbeat_at = now
        self._postponed_until: float | None = None
        self._wake_at = math.inf
        self._earliest_wake_at = now + self._wait_s()  # no wakeup comes before this

    @property
    def due(self) -> float:
        return min(self._wake_at, self._publish_at, self._heartbeat_at)

    @property
    def staleness(self) -> float:
        """From 0 where news comes at once, to 1 where it is slow or often lost."""
        return min(2 * self._round_trip_s / self.interval_s + 5 * self._loss, 1.0)

    @property
    def wakeup_requested(self) -> bool:
        return self._wake_at < math.inf

    def _wait_s(self) -> float:
        return self.interval_s * (0.5 + self._rng.random())

    def request_wakeup(self, now: float) -> None:
        """There is something to weigh up. The jitter keeps neighbours from waking together."""
        if self.wakeup_requested:
            return
        if self._earliest_wake_at >= now:
            self._wake_at = self._earliest_wake_at
        else:
            self._wake_at = now + self.interval_s * self._rng.random() / 2

    def wake_now(self, now: float) -> None:
        self._wake_at = now

    def request_publish_on_wakeup(self, now: float) -> None:
        """Publish at the next wakeup."""
        self.publish_on_wakeup = True
        self.request_wakeup(now)

    def request_publish(self, now: float) -> None:
        """Publish as soon as may be."""
        self._publish_at = max(now, self._sent_at[self.seq % _REMEMBERED] + SPACING_S)

    def wakeup_due(self, now: float) -> bool:
        return now >= self._wake_at

    def record_wakeup(self, now: float) -> None:
        self._earliest_wake_at, self._wake_at = now + self._wait_s(), math.inf

    def publish_due(self, now: float) -> bool:
        return now >= self._publish_at or now >= self._heartbeat_at

    def postpone_publish(self, now: float) -> bool:
        """Hold back the message that is due. False if it has waited long enough."""
        if self._postponed_until is None:
            self._postponed_until = now + PATIENCE_S
        if now >= self._postponed_until:
            return False
        self._publish_at = self._heartbeat_at = self._postponed_until
        return True

    def record_publish(self, now: float) -> int:
        """The number of the message that goes out now."""
        self.seq += 1
        self.publish_on_wakeup = False
        self._sent_at[self.seq % _REMEMBERED] = now
        self._publish_at, self._postponed_until = math.inf, None
        self._heartbeat_at = now + self._rng.uniform(*HEARTBEAT_S)
        return self.seq

    def record_echo(self, seq: int, held_s: float, lost: int, now: float) -> None:
        """A message has echoed my `seq`, and `lost` of those before it never came.

        On a slow network, waking faster than answers come only makes proposals collide.
        """
        self._loss += (lost / (lost + 1) - self._loss) / 16
        if 0 <= self.seq - seq < _REMEMBERED:
            sample_s = now - self._sent_at[seq % _REMEMBERED] - held_s
            sample_s = min(max(sample_s, 0.0), LONGEST_INTERVAL_S)
            self._round_trip_s += (sample_s - self._round_trip_s) / 4
            self.interval_s = min(
                max(2 * self._round_trip_s, SHORTEST_INTERVAL_S), LONGEST_INTERVAL_S
            )
