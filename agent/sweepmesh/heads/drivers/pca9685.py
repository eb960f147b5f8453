"""Two hobby servos on a PCA9685, the 16-channel PWM chip on most servo boards."""

import math
import time
from contextlib import ExitStack
from typing import Self

from pydantic import Field, model_validator

from sweepmesh.heads.drivers.common.i2c_driver import I2cDriver
from sweepmesh.heads.drivers.common.servo_driver import FRAME_US
from sweepmesh.heads.drivers.common.units import unit_range
from sweepmesh.site.file.document import Table

_MODE1, _FIRST_CHANNEL, _PRESCALE = 0x00, 0x06, 0xFE
_RESTART, _AUTO_INCREMENT, _SLEEP = 0x80, 0x20, 0x10
_SILENT = 0x10  # in the last of a channel's four registers
_COUNTS = 4096
_WAKE_S = 0.005


class Settings(Table):
    address: int = Field(0x40, ge=0x40, le=0x7F, description="On the I2C bus; 64 is 0x40.")
    pan_channel: int = Field(1, ge=0, le=15, description="The pan servo's output.")
    tilt_channel: int = Field(0, ge=0, le=15, description="The tilt servo's output.")
    oscillator_mhz: float = Field(
        25.0, ge=20, le=30, description="This chip's true clock. They vary from 23 to 27."
    )

    @model_validator(mode="after")
    def _check_apart(self) -> Self:
        if self.pan_channel == self.tilt_channel:
            raise ValueError(f"has pan and tilt on channel {self.pan_channel}. Give each its own.")
        return self


class Pca9685(I2cDriver[Settings]):
    settings_table = Settings

    def connect(self, held: ExitStack) -> list[float]:
        settings = self.settings
        channels = (settings.pan_channel, settings.tilt_channel)
        self._registers = [_FIRST_CHANNEL + 4 * channel for channel in channels]
        self._prescale = round(settings.oscillator_mhz * FRAME_US / _COUNTS) - 1
        self._count_us = (self._prescale + 1) / settings.oscillator_mhz
        self.attach(settings.address, channels, held)
        if not self.is_set_up():  # or else leave it running: other outputs may be in use
            self._start()
        return [self._pulse_us(register) for register in self._registers]

    def _start(self) -> None:
        device = self.device
        for register in self._registers:  # counts left from another rate would move the servos
            device.write(register + 3, _SILENT)
        device.write(_MODE1, 0)
        device.write(_MODE1, _SLEEP)  # awake, the chip ignores a new prescale
        device.write(_PRESCALE, self._prescale)
        device.write(_MODE1, 0)
        time.sleep(_WAKE_S)
        device.write(_MODE1, _RESTART | _AUTO_INCREMENT)

    def _pulse_us(self, register: int) -> float:
        counts = self.device.read(register, 4)
        on, off = (int.from_bytes(counts[n : n + 2], "little") for n in (0, 2))
        return (off - on) % _COUNTS * self._count_us if max(on, off) < _COUNTS else 0.0

    def send(self, axis: int, pulse_us: int) -> None:
        # A count is about 5 µs, so rounding to one could pass an end stop.
        low, high = (us / self._count_us for us in unit_range(self.axes[axis]))
        count = min(max(round(pulse_us / self._count_us), math.ceil(low)), math.floor(high))
        self.device.write(self._registers[axis], 0, 0, *count.to_bytes(2, "little"))

    def is_set_up(self) -> bool:
        """After a dip in its supply the chip is asleep, yet still acknowledges every write."""
        mode = self.device.read(_MODE1)[0] & (_AUTO_INCREMENT | _SLEEP)
        return mode == _AUTO_INCREMENT and self.device.read(_PRESCALE)[0] == self._prescale


DRIVER = Pca9685
