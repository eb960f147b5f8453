"""Steering a head through its node, while its neighbours cover its ground."""

import asyncio
import secrets
import time
from typing import Literal

from sweepmesh.console.commands import CommandRequest, why_too_old
from sweepmesh.console.cover_without import unwatched_without
from sweepmesh.console.session import Console
from sweepmesh.console.snapshots import NoSnapshotError, Snapshots
from sweepmesh.console.text import printable
from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.spans import Scales
from sweepmesh.mqtt.messages.commands import SHORTEST_HOLD_S, STEERING_LEASE_S, Reply
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.optics.aim import Pose

RENEW_S = STEERING_LEASE_S / 5
ARRIVE_S = 15.0
_MOVING_PARTS = ("pan", "tilt", "lens")
_SNAPSHOT_TRIES = 4


class RemoteSteering:
    """A `Steering`. Only setting `target` takes the camera, so `park` and `resume` are final."""

    period_s = 0.1

    def __init__(
        self,
        console: Console,
        camera: Camera,
        snapshots: Snapshots | None = None,
        session: str | None = None,
    ) -> None:
        self._target = home(camera.profile)
        self._is_unsent = False
        self._snapshots = snapshots
        self.problem: str | None = None
        self.scales: Scales | None = None
        self._console = console
        self.camera = camera
        self._session = session or secrets.token_hex(8)
        self._lent = False  # as far as we know
        self._arrived = False
        self._renew_at = 0.0

    @property
    def target(self) -> Pose:
        return self._target

    @target.setter
    def target(self, pose: Pose) -> None:
        """Even the same pose is sent again, since the loan may have run out meanwhile."""
        self._target, self._is_unsent = pose, True

    @property
    def cover_meanwhile(self) -> str:
        """What becomes of its ground, in a sentence."""
        if hole := unwatched_without(self._console.fleet, self.camera.id):
            return f"{hole} that no neighbour can see goes unwatched meanwhile."
        return "Its neighbours cover its ground meanwhile."

    @property
    def unwatched_m(self) -> float:
        return unwatched_without(self._console.fleet, self.camera.id).m

    async def open(self) -> None:
        fleet, camera = self._console.fleet, self.camera
        running = fleet.site.camera(camera.id).profile
        if words := why_too_old(fleet, camera.id, "be steered from here"):
            raise SweepmeshError(f"{words} Or calibrate on the node itself, over ssh.")
        if any(getattr(running, part) != getattr(camera.profile, part) for part in _MOVING_PARTS):
            raise SweepmeshError(
                f"{camera.id} runs another profile than the site file gives it. Push that first."
            )
        reply = await self._send("steer")
        if not reply.head:
            raise SweepmeshError(f"Cannot calibrate {camera.id}. {self.problem}")
        self._target, self._is_unsent = Pose(*reply.head.target), False

    async def go_to(self, pose: Pose) -> None:
        """Take the camera and send it there, in place of `open`. A given look needs this."""
        self.target = pose
        await self._steer()

    async def step(self) -> None:
        if self._is_unsent:
            await self._steer()
        elif self._lent and time.monotonic() >= self._renew_at:
            await self._renew()

    async def arrive(self) -> None:
        await self.step()
        give_up_at = time.monotonic() + ARRIVE_S
        while True:
            if self._lent:
                await self._renew()
            if self.problem:
                raise SweepmeshError(self.problem)
            if self._arrived:
                return
            if time.monotonic() > give_up_at:
                raise SweepmeshError(f"the head has not come to rest in {ARRIVE_S:g} s.")
            await asyncio.sleep(2 * self.period_s)

    async def snapshot(self) -> bytes:
        """The first to come may be one that a page asked for earlier, or find the camera busy."""
        if not self._snapshots:
            raise NoSnapshotError("This camera offers no snapshot.")
        for _ in range(_SNAPSHOT_TRIES):
            try:
                snapshot = await self._snapshots.get(self.camera.id)
            except NoSnapshotError:
                raise
            except SweepmeshError as error:
                problem = str(error)
            else:
                if snapshot.pose == self.target:
                    return snapshot.jpeg
                problem = "The head did not stand still for its picture."
            await self.arrive()
        raise SweepmeshError(problem)

    async def close(self) -> None:
        """A camera that was parked stays parked."""
        if self._lent:
            await self._send("renew", for_s=SHORTEST_HOLD_S)
        self._is_unsent = False
        self._lent, self.problem = False, "The camera has been given back."

    async def _steer(self) -> None:
        self._is_unsent = False
        reply = await self._send("steer", self.target)
        if reply.head and reply.outcome == "done" and not self._is_unsent:
            self._target = Pose(*reply.head.target)

    async def _renew(self) -> None:
        reply = await self._send("renew")
        if reply.head and reply.head.target != self.target:  # a move was lost, or refused
            await self._steer()

    async def _send(
        self,
        action: Literal["steer", "renew"],
        pose: Pose | None = None,
        for_s: float | None = None,
    ) -> Reply:
        zoom, angles = (pose.zoom, pose.angles) if pose else (None, None)
        request = CommandRequest(action, self.camera.id, None, for_s, zoom, angles, self._session)
        self._renew_at = time.monotonic() + RENEW_S
        reply = await self._console.send(self.camera.id, request)
        head, problem = reply.head, reply.detail
        self._arrived = bool(head and head.arrived)
        self._lent = bool(head) or reply.outcome != "refused"
        if head and not head.fault:  # a head with a fault is closed, and has no scales
            self.scales = head.scales
        if head and reply.outcome == "done":
            problem = head.fault or ""
        elif head and not self.camera.given_looks:
            problem += " The head waits; turn back, or keep turning to pass the zone."
        elif reply.outcome == "refused" and action == "renew" and not self.camera.given_looks:
            problem += " Turn it to take it again."
        elif reply.outcome == "timeout":
            problem = "It did not answer. Check the link, and that this is the operator's login."
        self.problem = printable(problem) or None
        return reply
