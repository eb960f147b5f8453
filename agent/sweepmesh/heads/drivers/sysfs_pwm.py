"""Two hobby servos on the board's own PWM pins, through Linux's /sys/class/pwm."""

import errno
import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.drivers.common.servo_driver import FRAME_US, ServoDriver
from sweepmesh.site.file.document import Table

UDEV_WAIT_S = 5.0  # one report needed 0.1 s; a Pi that is still booting needs more
_PERIOD_NS = FRAME_US * 1000
_PIN_FUNCTION = {12: 4, 13: 4, 18: 2, 19: 2}
# Chip numbers change between kernels, and a Pi 5 has other chips, one of them for its fan.
# So the header's chip is known by the end of its device's name. Each maps GPIOs to channels.
_HEADER_CHIPS = {
    "1f00098000.pwm": {12: 0, 13: 1, 18: 2, 19: 3},  # Pi 5
    "20c000.pwm": {12: 0, 13: 1, 18: 0, 19: 1},  # every earlier Pi
}


class Settings(Table):
    pan_gpio: Literal[12, 13, 18, 19] = Field(12, description="The pan servo's pin on a Pi.")
    tilt_gpio: Literal[12, 13, 18, 19] = Field(13, description="The tilt servo's pin on a Pi.")
    channels: list[Annotated[int, Field(ge=0, le=255)]] = Field(
        [0, 1],
        min_length=2,
        max_length=2,
        description="Pan's and tilt's channels on a board that is not a Pi; port names the chip.",
    )

    @model_validator(mode="after")
    def _check_apart(self) -> Self:
        if self.pan_gpio == self.tilt_gpio or self.channels[0] == self.channels[1]:
            raise ValueError("has pan and tilt on one output. Give each its own.")
        return self


def _overlay(settings: Settings) -> str:
    first, second = settings.pan_gpio, settings.tilt_gpio
    return (
        f"dtoverlay=pwm-2chan,pin={first},func={_PIN_FUNCTION[first]},"
        f"pin2={second},func2={_PIN_FUNCTION[second]}"
    )


def boot_lines(settings: Table) -> list[str]:
    """What a Pi's config.txt needs for this head. Analogue audio would take both channels."""
    assert isinstance(settings, Settings)
    return ["dtparam=audio=off", _overlay(settings)]


def _read(path: Path) -> str:
    return path.read_text(errors="replace").strip()


def _write(path: Path, value: object) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_TRUNC)
        try:
            os.write(descriptor, f"{value}\n".encode())
        finally:
            os.close(descriptor)
    except OSError as error:
        error.filename = str(path)  # a refused write does not name its file
        raise


class _Channel:
    def __init__(self, chip: Path, number: int, held: ExitStack) -> None:
        import fcntl  # not on Windows, where `provision` imports this module for `boot_lines`

        self._folder = chip / f"pwm{number}"
        if not self._folder.exists():
            try:
                _write(chip / "export", number)
            except OSError as error:
                if error.errno != errno.EBUSY or not self._folder.exists():
                    raise
        self._await_udev()
        # Kept open, so that a frame costs one system call.
        self._duty = os.open(self._folder / "duty_cycle", os.O_WRONLY)
        held.callback(os.close, self._duty)
        fcntl.flock(self._duty, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self._on = self._is_pulsing()
        if not self._on:
            self._prepare()

    def _await_udev(self) -> None:
        """A new channel's files belong to root until udev gets round to them, one by one."""
        deadline = time.monotonic() + UDEV_WAIT_S
        while True:
            try:
                for name in ("period", "duty_cycle", "enable"):
                    os.close(os.open(self._folder / name, os.O_WRONLY))
                return
            except (PermissionError, FileNotFoundError):
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.02)

    def _is(self, name: str, value: object) -> bool:
        return _read(self._folder / name) == str(value)

    def _is_inverted(self) -> bool:
        return (self._folder / "polarity").exists() and not self._is("polarity", "normal")

    def _is_pulsing(self) -> bool:
        return self._is("enable", 1) and self._is("period", _PERIOD_NS) and not self._is_inverted()

    def _prepare(self) -> None:
        # The kernel refuses any write that leaves the period at 0 or below the duty cycle.
        for name in ("enable", "duty_cycle"):
            if not self._is(name, 0):
                _write(self._folder / name, 0)
        _write(self._folder / "period", _PERIOD_NS)
        if self._is_inverted():
            _write(self._folder / "polarity", "normal")

    def pulse_us(self) -> float:
        duty_ns = _read(self._folder / "duty_cycle")
        return int(duty_ns) / 1000 if self._on and duty_ns.isdecimal() else 0.0

    def send(self, pulse_us: int) -> None:
        os.pwrite(self._duty, b"%d000\n" % pulse_us, 0)
        if not self._on:
            _write(self._folder / "enable", 1)
            self._on = True

    def is_set_up(self) -> bool:
        # After another program's unexport and export the path is back, but our file is dead.
        ours = os.path.samestat(os.fstat(self._duty), (self._folder / "duty_cycle").stat())
        return ours and self._is("period", _PERIOD_NS) and self._is("enable", int(self._on))


class SysfsPwm(ServoDriver[Settings]):
    """The port is the folder of all chips, or one chip's."""

    settings_table = Settings
    port_example = default_port = "/sys/class/pwm"
    group = "gpio"
    link_advice = "Check the kernel's log for a fault of the PWM chip."

    def connect(self, held: ExitStack) -> list[float]:
        chip, numbers = self._find_outputs()
        self._channels = [_Channel(chip, number, held) for number in numbers]
        return [channel.pulse_us() for channel in self._channels]

    def _find_outputs(self) -> tuple[Path, list[int]]:
        port, settings = Path(self.port), self.settings
        named = (port / "npwm").exists()
        chips = [port] if named else sorted(port.glob("pwmchip*"))
        for chip in chips:
            device = os.path.realpath(chip / "device")
            for ending, channel_of in _HEADER_CHIPS.items():
                if device.endswith(ending):
                    numbers = [channel_of[settings.pan_gpio], channel_of[settings.tilt_gpio]]
                    if numbers[0] == numbers[1]:
                        raise HeadError(
                            f"GPIO{settings.pan_gpio} and GPIO{settings.tilt_gpio} share one PWM "
                            "channel on this Pi. Use 12 and 13, or 18 and 19."
                        )
                    return chip, numbers
        if named:
            return port, settings.channels
        raise HeadError(
            f"{port} has no PWM chip for a Pi's header pins. On a Pi, add `{_overlay(settings)}` "
            "to /boot/firmware/config.txt and reboot. On another board, give the chip's folder "
            f"as the port (found: {', '.join(chip.name for chip in chips) or 'none'})."
        )

    def send(self, axis: int, pulse_us: int) -> None:
        self._channels[axis].send(pulse_us)

    def is_set_up(self) -> bool:
        return all(channel.is_set_up() for channel in self._channels)

    def permission_remedy(self) -> str:
        return (
            f"{super().permission_remedy()} If that does not help, the udev rule that gives "
            f'SUBSYSTEM=="pwm" to the group {self.group} is missing. Raspberry Pi OS has it in '
            "99-com.rules; for other systems, see docs/cameras.md."
        )

    def remedy(self, error: OSError) -> str:
        if error.errno == errno.EROFS:
            return "Turn ProtectKernelTunables off in the service, or mount /sys writable."
        if error.errno == errno.EBUSY:
            return "A kernel driver has the channel. Check config.txt for audio and fan overlays."
        return "Check that the chip has these channels, and that no other program uses them."


DRIVER = SysfsPwm
