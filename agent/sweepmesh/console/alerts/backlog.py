"""The unsent alerts of one address file, and when each address is to be tried. It does no I/O.

Each address takes the alerts in order and at its own pace, so one that fails neither holds up the
others nor makes them repeat. An address is known here only by a digest, its key.
"""

import math
import random
import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from sweepmesh.console.alerts.messages import MAX_BODY_BYTES, Failure, Message, cut_to_size

MAX_WAITING = 50
MOST_ONE_BY_ONE = 5  # a longer backlog goes as one message
FIRST_GAP_S = 5.0
LONGEST_GAP_S = 600.0
TOO_MANY_GAP_S = 60.0
DELAYED_S = 60.0  # an older alert says when it was made
_JITTER = 1.2
_GONE, _TOO_MANY = 410, 429


@dataclass(slots=True)
class Waiting:
    message: Message
    delivered: list[str] = field(default_factory=list)  # to these keys


@dataclass(slots=True)
class Retry:
    failure: Failure
    gap_s: float
    at: float


class Backlog:
    def __init__(self, waiting: list[Waiting] | None = None) -> None:
        self.waiting = (waiting or [])[-MAX_WAITING:]
        self.retries: dict[str, Retry] = {}  # of the addresses whose last attempt failed
        self.dropped = 0  # since it was last empty

    def add(self, message: Message) -> None:
        """If it is full, the oldest sighting makes room, or else the oldest alert."""
        self.waiting.append(Waiting(message))
        if len(self.waiting) > MAX_WAITING:
            # What some address has already goes first: a dead one must cost the others nothing.
            choices = [each for each in self.waiting if each.delivered] or self.waiting
            self.waiting.remove(next((w for w in choices if w.message.is_sighting), choices[0]))
            self.dropped += 1

    def unsent_to(self, key: str) -> list[Waiting]:
        return [each for each in self.waiting if key not in each.delivered]

    def due(self, key: str, now: float) -> list[Waiting]:
        """What that address is to be sent now, as one message."""
        if key in self.retries and now < self.retries[key].at:
            return []
        unsent = self.unsent_to(key)
        return unsent if len(unsent) > MOST_ONE_BY_ONE else unsent[:1]

    def note_success(self, key: str, sent: list[Waiting]) -> None:
        self.retries.pop(key, None)
        for each in sent:
            each.delivered.append(key)

    def note_failure(self, key: str, failure: Failure, now: float) -> None:
        last = self.retries.get(key)
        gap_s = min(2 * last.gap_s, LONGEST_GAP_S) if last else FIRST_GAP_S
        if failure.status == _TOO_MANY:
            gap_s = max(gap_s, TOO_MANY_GAP_S)
        at = math.inf if failure.status == _GONE else now + gap_s * random.uniform(1, _JITTER)
        self.retries[key] = Retry(failure, gap_s, at)

    def keep_for(self, keys: Collection[str]) -> None:
        """Forget what all of these addresses have, and the failures of any others."""
        self.waiting = [each for each in self.waiting if not set(keys) <= set(each.delivered)]
        self.retries = {key: retry for key, retry in self.retries.items() if key in keys}
        if not self.waiting:
            self.dropped = 0


def as_one(due: list[Waiting], wall_now: float) -> Message:
    """Old news must not pass for new, so it says when it was made."""
    newest = due[-1].message
    if len(due) == 1:
        is_old = abs(wall_now - newest.made_at) > DELAYED_S
        return replace(newest, body=f"Delayed, from {_dated(newest)}") if is_old else newest
    lines: list[str] = []
    for each in reversed(due):
        line = _dated(each.message)
        if lines and len("\n".join([*lines, line]).encode()) > MAX_BODY_BYTES - 100:
            break
        lines.append(line)
    shown = "Newest first:" if len(lines) == len(due) else f"The last {len(lines)}, newest first:"
    body = "\n".join([f"{len(due)} alerts were delayed. {shown}", *lines])
    return replace(newest, body=cut_to_size(body), tone="warning")


def _dated(message: Message) -> str:
    return f"{time.strftime('%d %b %H:%M %Z', time.localtime(message.made_at))}: {message.body}"
