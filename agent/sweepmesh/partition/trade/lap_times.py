"""The laps that a negotiator needs, worked out at once or by its caller on another thread.

Timing a route can take seconds where the head must avoid privacy zones, and a node has to go on
speaking meanwhile. So with `deferred`, a calculation that meets an unknown lap is abandoned and
becomes a `LapRequest`. The caller runs the same calculation elsewhere, and hands in every lap that
it used. The next attempt then finds them all, unless the cuts have moved.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

from sweepmesh.partition.trade.trading import Reaches, Timer, timer_for
from sweepmesh.site.laps import LapModel

T = TypeVar("T")

_TIMINGS_KEPT = 256


class _UnknownLap(Exception):
    pass


@dataclass(frozen=True)
class LapAnswer:
    request: "LapRequest"
    planned_s: dict[Reaches, float]


@dataclass(frozen=True)
class LapRequest:
    purpose: Hashable
    calculation: Callable[[Timer], object]
    planned_timer: Timer
    slowdown: float

    def work_out(self) -> LapAnswer:
        """This may take seconds. It touches nothing of the negotiator's, so any thread will do."""
        planned_s: dict[Reaches, float] = {}

        def timer(reaches: Reaches) -> float:
            planned_s[reaches] = self.planned_timer(reaches)
            return self.slowdown * planned_s[reaches]

        self.calculation(timer)
        return LapAnswer(self, planned_s)


class LapTimes:
    """`model` is the planned one, slowed by `slowdown`. It is a new object after any change."""

    def __init__(self, planned: LapModel, deferred: bool) -> None:
        self.slowdown = 1.0
        self._deferred = deferred
        self._asked: LapRequest | None = None
        self.set_model(planned)

    def set_model(self, planned: LapModel) -> None:
        self._planned, self._planned_timer = planned, timer_for(planned, _TIMINGS_KEPT)
        # By purpose. Keeping each answer whole means that no calculation can outgrow the store.
        self._answers: dict[Hashable, dict[Reaches, float]] = {}
        self._wanted: dict[Hashable, Callable[[Timer], object]] = {}
        self.set_slowdown(self.slowdown)

    def set_slowdown(self, factor: float) -> None:
        self.slowdown, self.model = factor, self._planned.slowed(factor)

    def attempt(self, purpose: Hashable, calculation: Callable[[Timer], T]) -> T | None:
        """The result, or None if it needs a lap that has yet to be handed in.

        The calculation may be run again on another thread, so it must read nothing that changes.
        """
        try:
            result = calculation(self._lap_s)
        except _UnknownLap:
            self._wanted[purpose] = calculation
            return None
        self._wanted.pop(purpose, None)
        return result

    def _lap_s(self, reaches: Reaches) -> float:
        if not (self._deferred and self._planned.timing):
            return self.slowdown * self._planned_timer(reaches)
        for planned_s in self._answers.values():
            if reaches in planned_s:
                return self.slowdown * planned_s[reaches]
        raise _UnknownLap

    @property
    def waiting(self) -> bool:
        return bool(self._wanted)

    def request(self) -> LapRequest | None:
        """The first calculation that has failed since the last answer. One is out at a time."""
        if self._asked or not self._wanted:
            return None
        purpose, calculation = next(iter(self._wanted.items()))
        self._asked = LapRequest(purpose, calculation, self._planned_timer, self.slowdown)
        return self._asked

    def take(self, answer: LapAnswer) -> None:
        """What was wanted meanwhile may be out of date, so the caller must attempt it afresh."""
        self._asked = None
        self._wanted.clear()
        if answer.request.planned_timer is self._planned_timer:
            self._answers[answer.request.purpose] = answer.planned_s
