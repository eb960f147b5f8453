"""All that an agent takes from the machine it runs on. Tests give it a virtual one."""

import random
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Protocol

from sweepmesh.heads.base import Head
from sweepmesh.heads.control.pilot import Pilot, run_in_thread
from sweepmesh.heads.registry import create_head
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.mqtt.transport.link import Link
from sweepmesh.planning_thread import PlanningThread
from sweepmesh.site.file.address import Broker

# Python runs one thread at a time, so more of these would only starve the event loop. All the
# agents of a process share them. There are two, so that no takeover waits behind a push.
_ROUTES = PlanningThread("routes")
_REVISIONS = PlanningThread("revisions")
_PICTURES = PlanningThread("pictures")


class NodeLink(Protocol):
    """What an agent uses of `Link`."""

    @property
    def up(self) -> bool: ...

    @property
    def hung(self) -> bool: ...

    @property
    def problem(self) -> str | None: ...

    @property
    def reached(self) -> list[Broker]: ...

    @property
    def refused(self) -> set[str]: ...

    @property
    def carriers(self) -> Iterable[Carrier]: ...

    def publish(
        self, topic: str, payload: bytes | str, qos: int = 0, retain: bool = False
    ) -> None: ...

    def subscribe(self, required: Iterable[str], optional: Iterable[str] = ()) -> None: ...

    def close(self) -> None: ...

    async def run(self) -> None: ...


@dataclass(frozen=True)
class Runtime:
    clock: Callable[[], float] = time.monotonic  # the event loop's
    wall_clock: Callable[[], float] = time.time  # only for periods, and once it is synchronised
    is_synchronised: Callable[[], bool] | None = None  # by default, the kernel or systemd tells
    open_link: Callable[..., NodeLink] = Link  # it takes the arguments of `Link`
    create_head: Callable[..., Head] = create_head
    fly: Callable[[Pilot], object] = run_in_thread  # steps a pilot until it has ended
    pilot_clock: Callable[[], float] = time.monotonic  # it goes on during a call to the head
    under_up: bool = False
    rng: random.Random = field(default_factory=random.Random)
    routes: Executor = _ROUTES  # for planning routes and timing laps
    revisions: Executor = _REVISIONS  # for reading a pushed site and making its planner
    pictures: Executor = _PICTURES  # for decoding and judging snapshots
