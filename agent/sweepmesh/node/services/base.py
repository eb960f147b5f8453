"""How a feature that is not negotiation plugs into the agent.

Everything here happens on the event loop, so `loop.call_later` serves for timers.
"""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Protocol

from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.state import PeriodChoice, State
from sweepmesh.mqtt.messages.view import View
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.node.motion import Motion
from sweepmesh.node.router import Trial
from sweepmesh.node.runtime import Runtime
from sweepmesh.site.file.address import Broker
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import Route, RoutePlanner


class PeriodChooser(Protocol):
    """What other services use of `node/periods/service.py`."""

    def hear(self, choice: PeriodChoice) -> None: ...

    def choose(self, typed: str) -> str: ...

    def annotate(self, state: State) -> None: ...


class PictureKeeper(Protocol):
    """What the rest of a node uses of `node/pictures/service.py`."""

    out: tuple[str, str] | None  # the reason and the detail, while it can cover nothing

    @property
    def is_moved(self) -> bool: ...

    def annotate(self, state: State) -> None: ...

    def site_changed(self) -> None: ...

    def check_may_show(self) -> None:
        """Raises `NotTaken` if the camera may have been turned towards a privacy zone."""

    async def kept(self, name: str) -> bytes:
        """`name` is "reference", "latest", or that of a sighting's picture. Raises `NotTaken`."""

    def accept(self, answer: Callable[[str, str], None]) -> None:
        """The operator says that this is fine now. `answer` gets the outcome and its detail."""

    def save(self) -> None:
        """At an orderly stop. This blocks."""


class Node(Protocol):
    """What a service may use. `site` and `planner` change with a revision: do not keep them."""

    camera_id: str
    runtime: Runtime
    topics: Topics
    instance: str  # differs from one start of the process to the next
    broker: Broker
    lost: str | None  # what it could not restore at its start, for its state to say
    state_dir: Path | None
    port: str | None  # from the command line
    revision: int  # 0 for the installed site file
    site: Site  # during its present period
    periods: PeriodChooser | None  # None until its site has had some
    pictures: PictureKeeper | None  # None until its site has checked pictures, or had a detector
    planner: RoutePlanner
    motion: Motion  # to read from; move the head with `hold` and `resume`
    held: str | None  # the reason given to `hold`, until `resume`

    @property
    def uptime_s(self) -> float: ...

    @property
    def fault(self) -> str | None:
        """What is wrong with the head."""

    @property
    def carriers(self) -> Iterable[Carrier]:
        """Each of its brokers, as it finds them."""

    @property
    def yielding(self) -> bool:
        """Somebody else is steering the head, so we do not know what its picture shows."""

    @property
    def route(self) -> Route:
        """The one that the head follows."""

    @property
    def has_old_neighbour(self) -> bool:
        """Whether it shares ground with a node that does not know what declining is."""

    def task_ended(self, task: asyncio.Task[None]) -> None:
        """For a task's done callback. If it failed, that is a bug of ours, and the agent ends."""

    @property
    def deaf(self) -> bool:
        """The broker or this process has stood still, so others are not to blame for silence."""

    def publish(self, topic: str, message: object, qos: int = 0, retain: bool = False) -> None:
        """Send bytes as they are, and anything else as JSON. Dropped while the link is down."""

    def hold(self, pose: Pose | None, reason: str, detail: str = "") -> Pose:
        """Go out, so that neighbours cover, and point at `pose` (None: stop on the spot).

        `reason` is "held", "parked" or "starting". Returns the pose, within the head's travel.
        """

    def resume(self) -> None: ...

    def reclaim(self) -> None:
        """Take the head back from anybody else who is steering it."""

    def resubscribe(self) -> None:
        """Ask each service for its topics again."""

    def decline(self, ground: Sequence[Stretch], trial: Trial) -> None:
        """Stop covering this ground, in place of any declined before. The next keeper covers it.

        A tour goes on visiting it.
        """

    async def switch_site(
        self, site: Site, revision: int, keepers: Sequence[StripKeepers] = ()
    ) -> None:
        """Patrol another revision or period of the site, which has this camera and the same name.

        The old patrol goes on until the new one has been planned. `keepers` says who has which
        ground, where one camera's part of a survey cannot.
        Raises `InputError`, having changed nothing, if its head cannot be set up.
        """


class Service:
    """One lives as long as the agent. It overrides what it needs."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def start(self) -> None:
        """Called once, before the head first moves."""

    def topics(self) -> list[str]:
        """The topics to hear, with no wildcards. Asked again after each revision."""
        return []

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Raise `BadMessage` to have the message counted and logged at a limited rate."""

    def connected(self) -> None:
        """The link is up, or the site has changed: publish again whatever is retained."""

    def disconnected(self) -> None:
        """The link is down, or an attempt to connect has failed."""

    def viewed(self, view: View) -> None:
        """Called with each view as it is published."""

    def close(self) -> None:
        """The agent is ending: cancel timers."""
