"""Which broker carries which camera, and so whether a last will means that the camera is dead.

A broker sends a camera's will when its own connection to that camera ends. The camera may still
have the other broker, so the will is held for as long as that one vouches for the camera. A killed
camera's wills come from both within moments, and the second releases the first.

Pure: the caller brings the clock. Brokers are numbered in the order of their URLs.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.presence import Availability
from sweepmesh.mqtt.messages.revision import number_of

# Chosen from the heartbeat, which is at most 1.1 s. None was measured on real Wi-Fi.
VOUCH_S = 1.6  # for so long after a state, its broker vouches for the camera
ANSWER_S = 0.5  # but only if it answers a ping so soon after the other broker's will
LAG_S = 2.5  # a broker that is so far behind the other in a camera's states does not carry it
RETAINED_S = 0.3  # MQTT does not mark the last retained message
_MAX_CAMERAS = 50_000


def camera_and_leaf(topic: str) -> tuple[str, str]:
    """Of any site's topic: ("", "site") for its revision, and ("", "") for all else."""
    match topic.split("/"):
        case ["sweepmesh", _, "camera", camera, leaf]:
            return camera, leaf
        case ["sweepmesh", _, "site"]:
            return "", "site"
    return "", ""


@dataclass
class Carrier:
    """One broker, as this client finds it."""

    url: str
    up: bool = False
    problem: str | None = None  # why it is not up; None too until the first attempt has ended
    up_at: float = -math.inf
    answered_at: float = -math.inf
    was_away: bool = False
    revision: int | None = None  # of the pushed site that it retains
    heard_at: dict[str, float] = field(default_factory=dict)  # each camera's latest live state
    online_at: dict[str, float] = field(default_factory=dict)  # likewise its word that it is online
    left: set[str] = field(default_factory=set)  # cameras whose last word here is a will

    @property
    def starting(self) -> bool:
        return not self.up and self.problem is None


@dataclass
class Will:
    topic: str
    payload: bytes
    retained: bool
    camera: str
    at: float


class Carriers:
    """A node's `own_will` topic is never held: it has to put right what any broker says of it."""

    def __init__(self, urls: Iterable[str], own_will: str | None = None) -> None:
        self._all = [Carrier(url) for url in urls]
        self._own_will = own_will
        self._held: dict[tuple[str, bytes], Will] = {}

    def __iter__(self) -> Iterator[Carrier]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    @property
    def starting(self) -> bool:
        """Whether the first call to some broker is still under way."""
        return any(carrier.starting for carrier in self._all)

    @property
    def holds_wills(self) -> bool:
        return bool(self._held)

    def stop_starting(self) -> None:
        for carrier in self._all:
            if carrier.starting:
                carrier.was_away = True
                carrier.problem = (
                    f"The broker at {carrier.url} has not answered. Check that it runs, and the "
                    "network to it."
                )

    def set_link(self, n: int, up: bool, hung: bool, problem: str | None, now: float) -> None:
        carrier = self._all[n]
        carrier.up, carrier.problem = up, None if up else problem or f"Lost {carrier.url}."
        carrier.was_away |= not up
        if up:
            carrier.up_at = now
        elif not hung:  # the next connection brings whatever it still retains
            carrier.revision, carrier.heard_at, carrier.online_at = None, {}, {}
            carrier.left = set()

    def hear(self, n: int, topic: str, payload: bytes, retained: bool, now: float) -> bool:
        """False for a will, which comes back from `release` if it is to be believed."""
        carrier, (camera, leaf) = self._all[n], camera_and_leaf(topic)
        if leaf == "site":
            carrier.revision = number_of(payload)
        elif not payload or len(carrier.online_at) + len(carrier.left) > _MAX_CAMERAS:
            pass
        elif leaf == "state" and not retained:
            if camera in carrier.heard_at or len(carrier.heard_at) < _MAX_CAMERAS:
                carrier.heard_at[camera] = now
            carrier.left.discard(camera)
        elif leaf == "availability" and topic != self._own_will:
            return self._hear_availability(carrier, Will(topic, payload, retained, camera, now))
        return True

    def _hear_availability(self, carrier: Carrier, said: Will) -> bool:
        try:
            online = decode(Availability, said.payload).online
        except BadMessage:
            return True  # whoever listens counts it
        if online:
            carrier.online_at[said.camera] = said.at
            carrier.left.discard(said.camera)
        else:
            carrier.left.add(said.camera)
            held = self._held.setdefault((said.topic, said.payload), said)
            held.retained &= said.retained
        return online

    def release(self, now: float) -> list[Will]:
        """The wills that no broker contradicts. One that the camera has outlived is dropped."""
        released = []
        for key, will in list(self._held.items()):
            if not any(self._vouches(carrier, will, now) for carrier in self._all):
                released.append(self._held.pop(key))
            elif any(c.heard_at.get(will.camera, -math.inf) > will.at + VOUCH_S for c in self):
                del self._held[key]
        return released

    def _vouches(self, carrier: Carrier, will: Will, now: float) -> bool:
        camera = will.camera
        if camera in carrier.left:
            return False
        if not carrier.up:
            return carrier.starting and will.retained
        if will.retained and now - carrier.up_at < RETAINED_S:
            return True
        last_at = max(
            times.get(camera, -math.inf) for times in (carrier.heard_at, carrier.online_at)
        )
        answers = will.retained or carrier.answered_at >= will.at or now - will.at < ANSWER_S
        return answers and now - last_at < VOUCH_S

    def of_camera(self, camera: str) -> list[str] | None:
        """The URLs of those that carry a living camera. None if it is too early to tell."""
        latest = max((c.heard_at.get(camera, -math.inf) for c in self._all), default=-math.inf)
        urls = []
        for carrier in self._all:
            if not carrier.up or camera in carrier.left:
                continue
            if (heard_at := carrier.heard_at.get(camera)) is None:
                if not carrier.was_away and latest - carrier.up_at <= LAG_S:
                    return None
            elif latest - heard_at <= LAG_S:
                urls.append(carrier.url)
        return urls
