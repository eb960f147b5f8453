"""One calibration, whoever does it and however the head is reached: steer, record, fit, save.

The terminal and the dashboard are two faces of `Calibration`. A head on this machine's own port
and one that is reached through its node are two kinds of `Steering`.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.fit import Fit, fit_mount, mount_with, signs
from sweepmesh.heads.calibration.landmarks import Landmark
from sweepmesh.heads.calibration.save import save_keys
from sweepmesh.heads.calibration.spans import Scales
from sweepmesh.heads.control.guard import Guard
from sweepmesh.site.model import Camera
from sweepmesh.sweep.optics.aim import Mount, Pose, fov_at

STEPS_DEG = (0.1, 0.5, 2.0, 10.0)
MAX_LANDMARKS = 50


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

    async def close(self) -> None:
        """Give the head back."""


class Calibration:
    def __init__(
        self, path: Path, camera: Camera, steering: Steering, marks: Sequence[Landmark]
    ) -> None:
        self.path, self.camera, self.steering = path, camera, steering
        self.marks = list(marks)
        self.chosen = self.marks[0] if marks else None
        self.aims: dict[Landmark, Pose] = {}
        self.fit: Fit | None = None
        # Whether the picture goes the other way than the site file would have it.
        self.swapped = (False, False)
        self._scales: Scales | None = None  # by which `aims` were sent

    def choose(self, mark: Landmark) -> None:
        if mark not in self.marks:
            if len(self.marks) >= MAX_LANDMARKS:
                raise SweepmeshError(f"There are {MAX_LANDMARKS} landmarks already. Use those.")
            self.marks.append(mark)
        self.chosen = mark

    def choose_next(self, way: int = 1) -> None:
        if self.chosen:
            self.chosen = self.marks[(self.marks.index(self.chosen) + way) % len(self.marks)]

    def jog(self, right_deg: float, up_deg: float) -> None:
        self._turn_from(self.steering.target, right_deg, up_deg)

    def zoom_by(self, factor: float) -> None:
        if lens := self.camera.profile.lens:
            target = self.steering.target
            self.steering.target = target._replace(zoom=lens.clamp(target.zoom * factor))

    def centre_on(self, taken_at: Pose, right: float, up: float) -> None:
        """Turn to a spot of a snapshot, given from its middle in halves of its width.

        How far to turn depends on how steeply the camera looks, which is not known yet. But the
        spot should be the chosen landmark, and the map gives the elevation of that.
        """
        half = math.tan(math.radians(fov_at(self.camera.hfov_deg, taken_at.zoom)) / 2)
        x, y, spot = right * half, up * half, 0.0
        if self.chosen:
            mount = Mount(self.camera)
            spot = math.radians(mount.direction(mount.aim(self.chosen.point))[1])
        rise = math.sin(spot) * math.hypot(x, y, 1) / math.hypot(y, 1)
        middle = math.asin(min(max(rise, -1), 1)) - math.atan(y)
        turn = math.atan2(x, math.cos(middle) - y * math.sin(middle))
        self._turn_from(taken_at, math.degrees(turn), math.degrees(spot - middle))

    def _turn_from(self, pose: Pose, *turns_deg: float) -> None:
        profile = self.camera.profile
        ways = (-s if swap else s for s, swap in zip(signs(self.camera), self.swapped, strict=True))
        axes = zip((profile.pan, profile.tilt), pose.angles, turns_deg, ways, strict=True)
        # Clamped here, or a press at an end stop could send pan a whole turn the other way.
        pan_deg, tilt_deg = (axis.clamp(at + way * turn) for axis, at, turn, way in axes)
        self.steering.target = Pose(pan_deg, tilt_deg, self.steering.target.zoom)

    def turn_towards(self) -> None:
        """To where the chosen landmark should be, by what is known so far."""
        mount = mount_with(self.camera, self.fit.keys if self.fit else {})
        wanted = mount.aim(self._landmark().point)
        # Counted from the nearest recorded aim, which makes up for most of what is still wrong.
        meant, sent = min(
            ((mount.aim(mark.point), pose) for mark, pose in self.aims.items()),
            key=lambda pair: _apart_deg(pair[0], wanted),
            default=(wanted, wanted),
        )
        pan_deg, tilt_deg = (wanted[n] + sent[n] - meant[n] for n in (0, 1))
        pose = Pose(math.remainder(pan_deg, 360), tilt_deg)
        self.steering.target = Guard(self.camera.profile).within_travel(pose)

    async def record(self) -> Landmark:
        """The picture is centred on the chosen landmark. Raises `SweepmeshError`."""
        mark = self._landmark()
        await self.steering.arrive()
        if self.aims and self.steering.scales != self._scales:
            self.aims, self.fit = {}, None
            raise SweepmeshError("a push has changed the camera's scale. Record every point again.")
        # What was sent, not what was read back: a patrol will send its angles the same way.
        self.aims[mark], self._scales = self.steering.target, self.steering.scales
        self._refit()
        return mark

    def forget(self, mark: Landmark) -> None:
        self.aims.pop(mark, None)
        self._refit()

    def save(self) -> None:
        """Raises `SweepmeshError`."""
        if not self.fit:
            raise SweepmeshError("Record at least two points first.")
        save_keys(self.path, self.camera.id, self.fit.keys)

    def _landmark(self) -> Landmark:
        if not self.chosen:
            raise SweepmeshError("Choose a landmark first.")
        return self.chosen

    def _refit(self) -> None:
        self.fit = fit_mount(self.camera, self.aims, self._scales) if len(self.aims) > 1 else None


def _apart_deg(a: Pose, b: Pose) -> float:
    return math.hypot(math.remainder(a.pan_deg - b.pan_deg, 360), a.tilt_deg - b.tilt_deg)
