"""The Pimoroni Pan-Tilt HAT. It has a microcontroller of its own, not a PCA9685."""

import time
from contextlib import ExitStack

from pydantic import Field

from sweepmesh.heads.drivers.common.i2c_driver import I2cDriver
from sweepmesh.site.file.document import Table

_CONFIG = 0x00  # bit 0 powers pan and bit 1 tilt; the others are for the lights
_PULSES = (0x01, 0x03)
# Users report that starting both servos at once can stall them. The pause is a guess.
_STAGGER_S = 0.2


class Settings(Table):
    address: int = Field(0x15, ge=0x08, le=0x77, description="On the I2C bus; 21 is 0x15.")


class PimoroniHat(I2cDriver[Settings]):
    settings_table = Settings

    def connect(self, held: ExitStack) -> list[float]:
        self.attach(self.settings.address, (0, 1), held)
        self._powered = self.device.read(_CONFIG)[0] & 0b11
        return [
            int.from_bytes(self.device.read(register, 2), "little") * (self._powered >> axis & 1)
            for axis, register in enumerate(_PULSES)
        ]

    def send(self, axis: int, pulse_us: int) -> None:
        # The pulse goes first: after a cold boot the register holds one that is out of range.
        self.device.write(_PULSES[axis], *pulse_us.to_bytes(2, "little"))
        if not self._powered >> axis & 1:
            if self._powered:
                time.sleep(_STAGGER_S)
            self._powered |= 1 << axis
            self.device.write(_CONFIG, self.device.read(_CONFIG)[0] | self._powered)

    def is_set_up(self) -> bool:
        return self.device.read(_CONFIG)[0] & 0b11 == self._powered


DRIVER = PimoroniHat
