"""How often a camera has dropped out of the patrol lately, and why."""

from collections import Counter, deque
from enum import StrEnum

from sweepmesh.mqtt.messages.state import DROPOUT_WINDOW_S

FLAPPING_FROM = 3  # two may be chance, or an installer at work
_MOST_KEPT = 1000


class Cause(StrEnum):
    HEAD = "head"
    RESTART = "restart"  # with no goodbye, so an upgrade or a clean stop does not count
    LINK = "link"


class Dropouts:
    """Those that this console saw. A camera counts its head's own, which a new console missed."""

    def __init__(self) -> None:
        self.last_fault = ""
        self._seen: deque[tuple[float, Cause]] = deque(maxlen=_MOST_KEPT)

    def __len__(self) -> int:
        return len(self._seen)

    def add(self, cause: Cause, now: float) -> None:
        self._seen.append((now, cause))

    def blame_restart(self) -> None:
        """What looked like a lost link has ended with a new process."""
        if self._seen and self._seen[-1][1] == Cause.LINK:
            self._seen[-1] = (self._seen[-1][0], Cause.RESTART)

    def count(self, now: float, reported: int) -> Counter[Cause]:
        causes = Counter(cause for at, cause in self._seen if now - at < DROPOUT_WINDOW_S)
        if reported > causes[Cause.HEAD]:
            causes[Cause.HEAD] = reported
        return causes
