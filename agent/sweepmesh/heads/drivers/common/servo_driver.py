"""What the boards for hobby servos have in common: a pulse width each, and no feedback."""

import errno
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from sweepmesh.heads.base import Driver, HeadError, S
from sweepmesh.heads.drivers.common.units import check_units, unit_range, whole_units
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

FRAME_US = 20_000
# Wider than any servo's sheet. A profile beyond this has its units wrong, and would strip gears.
PULSE_LIMITS_US = (300, 3000)
_DENIED = (errno.EACCES, errno.EPERM)


class ServoDriver(Driver[S]):
    """The profile's units are microseconds. Axis 0 is pan and 1 is tilt.

    A servo has no speed setting: it is the guard's small steps, one a frame, that pace it.
    The pulses carry on after `close`, so that the camera does not droop.
    """

    senses_shaft = False
    group: str  # whose members may use the port on Raspberry Pi OS

    def __init__(self, profile: Profile, port: str, settings: S) -> None:
        super().__init__(profile, port, settings)
        check_units(profile, *PULSE_LIMITS_US)
        self.axes = (profile.pan, profile.tilt)
        self._held = ExitStack()
        self._sent: list[int | None] = []  # empty while closed
        self._left_at: Pose | None = None

    @abstractmethod
    def connect(self, held: ExitStack) -> list[float]:
        """Set the board up, and return the pulses that it was already sending: 0 for none."""

    @abstractmethod
    def send(self, axis: int, pulse_us: int) -> None:
        """Change a servo's pulse, and switch it on if it is off."""

    @abstractmethod
    def is_set_up(self) -> bool:
        """Whether the board is still as we left it."""

    @abstractmethod
    def remedy(self, error: OSError) -> str:
        """What to try after any error but a lack of permission."""

    def permission_remedy(self) -> str:
        return f"Run `sudo usermod -aG {self.group} $USER`, then log in again."

    def open(self) -> None:
        self.close()
        with self._explained():
            pulses_us = self.connect(self._held)
        self._sent = [None, None]
        pan, tilt = self.axes
        ranges = zip(map(unit_range, self.axes), pulses_us, strict=True)
        if all(low <= round(pulse_us) <= high for (low, high), pulse_us in ranges):
            self._left_at = Pose(pan.to_deg(pulses_us[0]), tilt.to_deg(pulses_us[1]))

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        self._need_open()
        self._left_at = None
        with self._explained():
            for axis, pulse_us in enumerate(map(whole_units, self.axes, target.angles)):
                if pulse_us != self._sent[axis]:
                    self.send(axis, pulse_us)
                    self._sent[axis] = pulse_us

    def position(self) -> Pose | None:
        """Before the first move, where an earlier run left the servos: it saves a jump.

        After it, None. The pulse is only our own wish, and would hide a jam.
        """
        self._need_open()
        with self._explained():
            if not self.is_set_up():
                raise HeadError(
                    f"The servo outputs on {self.port} have been reset. Check the supply for "
                    "dips, and that no other program uses them."
                )
        return self._left_at

    def stop(self) -> None:
        """Nothing to send: the last pulse is at most one step ahead, and holds the servo."""

    def close(self) -> None:
        self._sent, self._left_at = [], None
        with suppress(OSError):
            self._held.close()

    def _need_open(self) -> None:
        if not self._sent:
            raise HeadError(f"{self.port} is not open.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise HeadError(
                f"The servos on {self.port} are in use by another process. "
                "If it is the sweepmesh service, stop that first."
            ) from None
        except OSError as error:
            remedy = self.permission_remedy() if error.errno in _DENIED else self.remedy(error)
            raise HeadError(f"{error.filename or self.port}: {error.strerror}. {remedy}") from None
