"""What the drivers of servo boards on an I2C bus share."""

import errno
from collections.abc import Iterable
from contextlib import ExitStack

from sweepmesh.heads.base import S
from sweepmesh.heads.drivers.common.servo_driver import ServoDriver
from sweepmesh.heads.ports.i2c import EMULATED, NO_ANSWER, Device, EmulatedDevice


class I2cDriver(ServoDriver[S]):
    port_example = default_port = "/dev/i2c-1"
    group = "i2c"
    link_advice = "Check the board's power, and its SDA and SCL wires."

    def attach(self, address: int, outputs: Iterable[int], held: ExitStack) -> None:
        self._address = address
        kind = EmulatedDevice if self.port.startswith(EMULATED) else Device
        self.device = kind(self.port.removeprefix(EMULATED), address, outputs, held)

    def remedy(self, error: OSError) -> str:
        if error.errno in NO_ANSWER:
            return (
                f"No reply from address 0x{self._address:02x}. Check the board's power and its "
                "SDA and SCL wires; `i2cdetect -y 1` lists the addresses that answer."
            )
        if error.errno == errno.EBADMSG:
            return "The bus is noisy. Shorten its wires, and keep them away from the servos'."
        if error.errno == errno.EBUSY:
            return "A kernel driver has the board. Remove its overlay from config.txt and reboot."
        if self.port.startswith(EMULATED):
            return "Use the port that a running `sweepmesh head emulate` printed."
        if error.errno == errno.ENOENT:
            return "Check the port. To turn I2C on, run `sudo raspi-config nonint do_i2c 0`."
        return f"The port must be an I2C bus, such as {self.port_example}."
