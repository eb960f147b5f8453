"""What the drivers on a `Line` share: noticing silence, and not repeating themselves."""

import math
import time
from abc import abstractmethod
from collections.abc import Hashable
from contextlib import suppress

from sweepmesh.heads.base import Driver, HeadError, NoReplyError, S
from sweepmesh.heads.ports.line import SLICE_S, Line
from sweepmesh.site.hardware.profile import Profile

TRIES = 3  # for a reply that opening cannot do without
# Silence is a fault once it has lasted this long and a few questions: late enough to ride
# out a burst of noise, and soon enough that neighbours have the ground within 5 s.
_SILENT_S = 2.0
_REPEAT_S = 0.5


class LineDriver(Driver[S]):
    port_example = "/dev/ttyUSB0"
    line: Line
    silent_questions = 4

    def __init__(self, profile: Profile, port: str, settings: S) -> None:
        super().__init__(profile, port, settings)
        self._misses: dict[str, tuple[float, int]] = {}  # since when, and how many
        self._sent: dict[Hashable, tuple[object, float]] = {}  # what, and when

    @abstractmethod
    def prepare(self) -> None:
        """Make the head ready, once the line is open."""

    @abstractmethod
    def halt(self) -> None:
        """Write whatever stops the head."""

    def open(self) -> None:
        self.line.open()
        self.begin()

    def begin(self) -> None:
        """Start afresh on a line that has just been opened."""
        self._misses.clear()
        self._sent.clear()
        self.prepare()

    def stop(self) -> None:
        with suppress(HeadError):
            self.halt()

    def close(self) -> None:
        self.line.close()

    def exchange_s(self, wait_s: float, byte_count: int) -> float:
        """The longest that a question can take, given the wait for its answer and their bytes."""
        return wait_s + byte_count * self.line.byte_s + 2 * SLICE_S

    def no_reply(self, who: str) -> NoReplyError:
        return NoReplyError(
            f"No reply from {who} on {self.port}. Check its address, {self.line.silence_advice}."
        )

    def note_reply(self, who: str, answered: bool) -> None:
        """Raise once `who` has been silent for too long."""
        if answered:
            self._misses.pop(who, None)
            return
        since, count = self._misses.get(who, (time.monotonic(), 0))
        self._misses[who] = (since, count + 1)
        if count + 1 >= self.silent_questions and time.monotonic() - since >= _SILENT_S:
            raise self.no_reply(who)

    def is_due(self, topic: Hashable, command: object) -> bool:
        """Whether to send a command: it is new, or so old that it may have been lost."""
        last, at = self._sent.get(topic, (None, -math.inf))
        if due := command != last or time.monotonic() - at >= _REPEAT_S:
            self._sent[topic] = (command, time.monotonic())
        return due

    def forget(self, topic: Hashable) -> None:
        """The latest command did not take, so it is due again."""
        self._sent.pop(topic, None)
