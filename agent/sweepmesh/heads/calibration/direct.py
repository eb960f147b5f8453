"""Steering a head on this machine's own port, while no agent uses it."""

import asyncio
from collections.abc import Callable

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.calibration.spans import Scales
from sweepmesh.heads.control.manual import ManualControl
from sweepmesh.heads.control.pilot import RETRY_S
from sweepmesh.heads.control.stall import is_at
from sweepmesh.heads.self_test import describe
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.motion.privacy import PrivateView

_VIDEO_LAG_S = 0.5  # a snapshot may be this much older than the request for it


class DirectSteering:
    """A `Steering`. Its calls block, so give it an event loop with nothing else to do."""

    def __init__(
        self,
        head: Head,
        profile: Profile,
        private: PrivateView | None = None,
        source: Callable[[], bytes | None] | None = None,
    ) -> None:
        self._source = source
        self.target = home(profile)
        self.problem: str | None = None
        self.scales: Scales | None = None
        self._head = head
        self._profile, self._private = profile, private
        self._control: ManualControl | None = None  # None while the head is lost

    @property
    def period_s(self) -> float:
        return self._control.period_s if self._control else RETRY_S

    async def open(self) -> None:
        self._head.open()
        self._control = ManualControl(self._head, self._profile, self._private)
        self.target, self.scales = self._control.target, self._head.generic_scales()
        if self._private:
            self.target = self._private.nearest_allowed(self.target) or self.target
        self.problem = None

    async def step(self) -> None:
        try:
            if self._control:
                self._aim(self._control)
                self._control.step()
            else:
                await self.open()
        except HeadError as error:
            self._lose_head(error)

    async def arrive(self) -> None:
        found = None
        try:
            if self._control:
                self._aim(self._control)
                found = self._control.arrive()
        except HeadError as error:
            self._lose_head(error)
        if not self._control:
            raise SweepmeshError("there is no head.")
        if self.problem:
            raise SweepmeshError(self.problem)
        if found and not is_at(self._profile, self.target, found):
            raise SweepmeshError(
                f"the head is at {describe(found)}, not {describe(self.target)}. "
                "Check its power, and look for an obstacle."
            )

    async def snapshot(self) -> bytes:
        await asyncio.sleep(_VIDEO_LAG_S)
        if not (picture := self._source and self._source()):
            raise SweepmeshError("This camera offers no snapshot.")
        await self.arrive()  # or somebody else has turned it meanwhile
        return picture

    async def close(self) -> None:
        self._head.stop()
        self._head.close()

    def _aim(self, control: ManualControl) -> None:
        """Give it the target, unless that would show a privacy zone. Then it stays where it is."""
        if not self._private:
            control.target = self.target
        elif self.target == control.target or control.go_round(self.target):
            self.problem = None
        else:
            zone = self._private.shown(self.target) or self._private.crossed(
                control.target, self.target
            )
            self.problem = (
                f"By the camera's present settings, that would show the privacy zone {zone}. "
                "The head waits; turn back, or keep turning to pass the zone."
            )

    def _lose_head(self, error: HeadError) -> None:
        if self._control or not self.problem:
            self.problem = f"{error} Trying again."
        self._control = None
        self._head.close()
