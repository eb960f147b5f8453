"""Frigate's `events` messages as sightings.

An event's time comes from Frigate's clock, so that is checked against ours by the quickest recent
event. If the two disagree, an event's age is how much slower it was than the quickest, plus the
quickest delay from when they last agreed.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from sweepmesh.mqtt.messages.codec import decode
from sweepmesh.mqtt.messages.fields import Amount, Fraction, Word
from sweepmesh.mqtt.messages.sightings import Name, Sighting
from sweepmesh.site.model import Camera

_QUICK_S = 1.0  # Frigate should manage this now and then; if it never seems to, a clock is wrong
_PLAUSIBLE_S = 5.0  # a longer delay than this is taken for a wrong clock
_STEADY_EVENTS = 3  # so many in a row that are late by the same amount show a smaller step
_MEMORY_S = 3600.0


@dataclass(slots=True)
class _Tracked:
    """The keys that we use. Others come and go between Frigate's versions."""

    id: Name
    camera: Word
    label: Name
    frame_time: Amount | None = None
    score: Fraction | None = None
    box: tuple[float, float, float, float] | None = None
    false_positive: bool = False
    stationary: bool = False


@dataclass(slots=True)
class _Event:
    type: Word
    after: _Tracked


@dataclass(slots=True)
class Detection(Sighting):
    box: tuple[float, float, float, float] | None = None


class FrameAges:
    """How old a frame is, from its time by Frigate's clock. Either clock may be wrong, or be set.

    Events are aged by the wall clock while it seems to agree with Frigate's, and otherwise by how
    much slower they were than the quickest.
    """

    def __init__(
        self,
        wall_clock: Callable[[], float] = time.time,
        steady_clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._wall_clock, self._steady_clock = wall_clock, steady_clock
        # For recent events, the steady clock on arrival, and that less the frame's time.
        # Setting our own clock changes neither.
        self._events: deque[tuple[float, float]] = deque(maxlen=16)
        self._first_skew_s: float | None = None
        self._was_set = False
        self._quickest_s = 0.0  # the least delay, as measured when the clocks last agreed

    def age_s(self, frame_time: float) -> float:
        now = self._steady_clock()
        skew_s = self._wall_clock() - now
        if self._first_skew_s is None:
            self._first_skew_s = skew_s
        self._was_set |= abs(skew_s - self._first_skew_s) > _QUICK_S
        self._remember(now, now - frame_time)
        least = min(offset for _, offset in self._events)
        slower_s, least_s = now - frame_time - least, least + skew_s
        if 0 <= least_s <= _QUICK_S:
            self._quickest_s = least_s
        elif 0 <= least_s <= _PLAUSIBLE_S and len(self._events) < 4 and not self._was_set:
            return least_s + slower_s
        return self._quickest_s + slower_s

    def _remember(self, now: float, offset: float) -> None:
        """Forget the events from before Frigate's clock was set back. They would seem quickest."""
        events = [(when, each) for when, each in self._events if now - when < _MEMORY_S]
        events.append((now, offset))
        least = min(each for _, each in events)
        latest = [each for _, each in events[-_STEADY_EVENTS:]]
        if offset - least > _PLAUSIBLE_S:
            events, self._was_set = events[-1:], True
        elif min(latest) - least > _QUICK_S and max(latest) - min(latest) < _QUICK_S / 2:
            events, self._was_set = events[-_STEADY_EVENTS:], True
        elif len(events) > 1 and min(each for _, each in events[:-1]) - offset > _PLAUSIBLE_S:
            self._was_set = True  # forwards
        self._events = deque(events, self._events.maxlen)


class Frigate:
    def __init__(self, ages: FrameAges | None = None) -> None:
        self._ages = ages or FrameAges()

    def read(self, payload: bytes, camera: Camera, latency_s: float = 0.0) -> Detection | None:
        """None unless the event is news about this camera. Raises `BadMessage`.

        `latency_s` is the site's delay from the lens to Frigate, which dates a frame on arrival.
        """
        event = decode(_Event, payload)
        seen = event.after
        if event.type not in ("new", "update"):
            return None
        # Any camera's event tells us about Frigate's clock.
        age_s = 0.0 if seen.frame_time is None else self._ages.age_s(seen.frame_time)
        ours = seen.camera == (camera.settings.frigate_camera or camera.id)
        if not ours or seen.false_positive or (seen.stationary and event.type == "update"):
            return None
        own_s = camera.settings.frigate_latency_s
        age_s += latency_s if own_s is None else own_s
        return Detection(1, seen.id, seen.label, seen.score, age_s, _foot(seen, camera), seen.box)


def _foot(seen: _Tracked, camera: Camera) -> tuple[float, float] | None:
    """The middle of the box's lower side. An event does not give the picture's size."""
    if not (seen.box and camera.settings.resolution_px):
        return None
    left, _, right, bottom = seen.box
    width, height = camera.settings.resolution_px
    fits = 0 <= left <= right <= width and 0 <= bottom <= height
    return ((left + right) / 2 / width, bottom / height) if fits else None
