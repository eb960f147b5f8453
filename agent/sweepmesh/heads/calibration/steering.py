"""What a calibration needs of a head, whether it is on this machine's port or behind its node."""

from typing import Protocol

from sweepmesh.heads.calibration.spans import Scales
from sweepmesh.sweep.optics.aim import Pose


class Steering(Protocol):
    """Set `target`, and call `step` every `period_s`."""

    target: Pose
    problem: str | None  # why the head is not following `target`
    scales: Scales | None

    @property
    def period_s(self) -> float: ...

    async def open(self) -> None:
        """Take the head, and make `target` where it stands. Raises `SweepmeshError`."""

    async def step(self) -> None:
        """Never raises: a head that fails may come back, and no aim should be lost meanwhile."""

    async def arrive(self) -> None:
        """Wait until the head stands at `target`. Raises `SweepmeshError` if it does not."""

    async def snapshot(self) -> bytes:
        """A picture from `target`, at which the head has arrived. Raises `SweepmeshError`."""

    async def close(self) -> None:
        """Give the head back."""
