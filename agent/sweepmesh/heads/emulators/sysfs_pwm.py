"""A Raspberry Pi 5's /sys/class/pwm as a folder of plain files, with servos on its pins.

The chip for the header is not the first, and a channel's files appear late and read-only at
first, as they do until udev has run. Plain files cannot refuse a write, so a state that the
kernel would refuse is a violation instead.
"""

import os
import shutil
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

from sweepmesh.heads.drivers.sysfs_pwm import Settings
from sweepmesh.heads.emulators.base import Emulator
from sweepmesh.heads.emulators.servo import Servo
from sweepmesh.site.hardware.profile import Profile

# As under kernel 6.6: each chip's device and channels. The last is the fan's.
_CHIPS = {0: ("107d517a80.pwm", 2), 2: ("1f00098000.pwm", 4), 6: ("1f0009c000.pwm", 4)}
_GPIOS = (12, 13, 18, 19)  # by channel
_UDEV_S = 0.1
_LOOK_S = 0.02  # a servo hears of a change at its next pulse
_FRAMES_NS = range(3_000_000, 25_000_001)  # the periods that a servo follows


def _number(descriptor: int) -> int | None:
    """None in the moment between a writer's truncating a file and its writing."""
    line = os.pread(descriptor, 32, 0).partition(b"\n")[0]
    return int(line) if line.isdigit() else None


class _Output:
    def __init__(self, folder: Path, held: ExitStack) -> None:
        draft = folder.with_name("draft")  # root need not wait for udev, so all must appear at once
        draft.mkdir()
        (draft / "polarity").write_text("normal\n")
        self._files = []
        for name in ("enable", "duty_cycle", "period"):  # read in the reverse of a driver's order
            self._files.append(os.open(draft / name, os.O_RDWR | os.O_CREAT, 0o444))
            held.callback(os.close, self._files[-1])
            os.write(self._files[-1], b"0\n")
        draft.rename(folder)
        self._udev_at: float | None = time.monotonic() + _UDEV_S

    def state(self) -> list[int | None]:
        if self._udev_at and time.monotonic() >= self._udev_at:
            self._udev_at = None
            for descriptor in self._files:
                os.fchmod(descriptor, 0o664)
        return list(map(_number, self._files))


class SysfsPwmEmulator(Emulator[Settings]):
    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings)
        self._root = Path(tempfile.mkdtemp(prefix="sweepmesh-head-"))
        self._chips = self._root / "pwm"
        self.port = str(self._chips)
        self._servos = {
            _GPIOS.index(settings.pan_gpio): Servo(self.pan),
            _GPIOS.index(settings.tilt_gpio): Servo(self.tilt),
        }
        self._unplugged = threading.Event()
        self._thread: threading.Thread | None = None

    def replug(self) -> None:
        if self._thread:
            return
        draft = self._root / "draft"
        for number, (device, channels) in _CHIPS.items():
            chip = draft / f"pwmchip{number}"
            chip.mkdir(parents=True)
            (chip / "device").symlink_to(f"../../{device}")
            (chip / "npwm").write_text(f"{channels}\n")
            (chip / "export").touch()
        export = os.open(draft / "pwmchip2" / "export", os.O_RDWR)
        draft.rename(self._chips)
        self._unplugged.clear()
        self._thread = threading.Thread(
            target=self._watch, args=(export,), name="emulator", daemon=True
        )
        self._thread.start()

    def unplug(self) -> None:
        if not self._thread:
            return
        self._unplugged.set()
        self._thread.join()
        self._thread = None
        shutil.rmtree(self._chips, ignore_errors=True)
        for servo in self._servos.values():
            servo.pulse(0)

    def close(self) -> None:
        super().close()
        shutil.rmtree(self._root, ignore_errors=True)

    def _watch(self, export: int) -> None:
        outputs: dict[int, _Output] = {}
        with ExitStack() as held:
            held.callback(os.close, export)
            while not self._unplugged.wait(_LOOK_S):
                if (channel := _number(export)) is not None:
                    os.ftruncate(export, 0)
                    if channel < len(_GPIOS) and channel not in outputs:
                        outputs[channel] = _Output(self._chips / f"pwmchip2/pwm{channel}", held)
                for channel, output in outputs.items():
                    self._follow(channel, *output.state())

    def _follow(self, channel: int, *state: int | None) -> None:
        enable, duty_ns, period_ns = state
        if enable is None or duty_ns is None or period_ns is None:
            return
        if duty_ns > period_ns or (enable and period_ns not in _FRAMES_NS):
            self.violations.append(f"pwm{channel} has {duty_ns} ns in a period of {period_ns} ns")
        elif servo := self._servos.get(channel):
            servo.pulse(duty_ns / 1000 if enable else 0)


EMULATOR = SysfsPwmEmulator
