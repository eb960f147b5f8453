"""An I2C bus with one board on it. `ports.i2c` describes how a transfer is framed."""

from abc import abstractmethod

from sweepmesh.heads.base import S
from sweepmesh.heads.emulators.ports import SerialPort
from sweepmesh.heads.emulators.servo import Servo
from sweepmesh.heads.emulators.wire import WireEmulator
from sweepmesh.site.hardware.profile import Profile


class I2cEmulator(WireEmulator[S]):
    """A lost reply is a transfer that the board does not acknowledge.

    Calling `power_up` is a dip in its supply: the board resets, and the bus never notices.
    """

    def __init__(self, profile: Profile, settings: S, address: int) -> None:
        super().__init__(profile, settings, SerialPort(None))
        self.port = f"emulated:{self.port}"
        self.address = address
        self.registers = bytearray(256)
        self.servos = (Servo(self.pan), Servo(self.tilt))

    @abstractmethod
    def pulses_us(self) -> list[float]:
        """What the registers now send to the pan and the tilt servo."""

    @abstractmethod
    def store(self, register: int, value: int) -> None:
        """Take one byte that was written."""

    def stride(self) -> int:
        """How far the register pointer moves on after each byte."""
        return 1

    def frame_length(self, received: bytearray) -> int:
        return 3 + received[1] if len(received) >= 3 and len(received) >= 3 + received[1] else 0

    def handle(self, frame: bytes) -> None:
        address, _, wanted, *written = frame
        if self.replies_to_lose > 0 or address != self.address or not written:
            self.replies_to_lose, left = 0, max(self.replies_to_lose - 1, 0)
            self.reply(b"\x15" + b"\xff" * wanted)
            self.replies_to_lose = left
            return
        pointer, *values = written
        for value in values:
            self.store(pointer, value)
            pointer = (pointer + self.stride()) % 256
        self.drive()  # outputs change when the transfer ends, so never to half of a number
        read = (self.registers[(pointer + n * self.stride()) % 256] for n in range(wanted))
        self.reply(bytes([0x06, *read]))

    def drive(self) -> None:
        for servo, width_us in zip(self.servos, self.pulses_us(), strict=True):
            servo.pulse(width_us)
