"""What every emulated head has: two motors, perhaps a lens, a port, and faults to switch on."""

from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path
from typing import Generic, Self

from sweepmesh.heads.base import S
from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.imager import Imager
from sweepmesh.heads.emulators.lens import EmulatedLens
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose


class Emulator(ABC, Generic[S]):
    """It is made unplugged, at its home pose; `start_emulator` plugs it in."""

    port: str  # for `run --port`; the same after `unplug` and `replug`
    reports_position = False  # whether a driver can ask where the shaft is, and so notice a jam

    def __init__(self, profile: Profile, settings: S) -> None:
        self.profile = profile
        self.settings = settings
        # The latest commands that were outside travel or speed, or that the device forbids.
        self.violations: deque[str] = deque(maxlen=100)
        # A stream of targets may make up for this much time in one step.
        stride_s = profile.settle_s + 2 / profile.update_hz
        self.pan = Motor("pan", profile.pan, stride_s, self.violations.append)
        self.tilt = Motor("tilt", profile.tilt, stride_s, self.violations.append)
        self.motors = (self.pan, self.tilt)
        self.lens: EmulatedLens | None = None
        self.scene = Scene()
        self.conditions = Conditions()
        self._imager = Imager()

    def fit_lens(self, wide_units: float, tele_units: float, curved: bool = True) -> None:
        """Add the profile's lens, if any. The numbers serve where it has no curve to follow."""
        if lens := self.profile.lens:
            usual = [[1.0, wide_units], [lens.max_zoom, tele_units]]
            self.lens = EmulatedLens(lens, (curved and lens.curve) or usual, self.violations.append)

    def find_files_in(self, folder: Path) -> None:
        """Read the files that the settings name, for a protocol that has any."""

    @property
    def all_motors(self) -> tuple[Motor, ...]:
        return (*self.motors, self.lens.motor) if self.lens else self.motors

    def pose(self, at: float | None = None) -> Pose:
        """Where the shafts are now, or were at a `time.monotonic()` since `record()`."""
        zoom = self.lens.zoom(at) if self.lens else 1.0
        return Pose(self.pan.angle_deg(at), self.tilt.angle_deg(at), zoom)

    def snapshot(self) -> bytes:
        """A JPEG of what a camera on these shafts sees now."""
        wide_deg = self.profile.hfov_deg
        return self._imager.snapshot(self.scene, self.pose(), wide_deg, self.conditions)

    def record(self) -> None:
        """Keep all motion from now on. Memory grows with every command."""
        for motor in self.all_motors:
            motor.record()

    def jam(self, jammed: bool = True) -> None:
        """Block every shaft, or free them. The electronics carry on."""
        for motor in self.all_motors:
            motor.jam(jammed)

    @abstractmethod
    def unplug(self) -> None:
        """Make the port vanish. Does nothing if it has."""

    @abstractmethod
    def replug(self) -> None:
        """Bring the port back, with the device as it is after a power cut."""

    def close(self) -> None:
        self.unplug()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
