"""A PCA9685 with two servos. It starts asleep at 200 Hz, and ignores a prescale while awake."""

from sweepmesh.heads.drivers.pca9685 import Settings
from sweepmesh.heads.emulators.i2c import I2cEmulator
from sweepmesh.site.hardware.profile import Profile


class Pca9685Emulator(I2cEmulator[Settings]):
    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, settings.address)

    @property
    def _asleep(self) -> bool:
        return bool(self.registers[0] & 1 << 4)

    def power_up(self) -> None:
        self.registers[:] = (b"\x11\x04\xe2\xe4\xe8\xe0" + b"\0\0\0\x10" * 16).ljust(256, b"\0")
        self.registers[254] = 30
        self.drive()

    def stride(self) -> int:
        return self.registers[0] >> 5 & 1

    def store(self, register: int, value: int) -> None:
        if register == 0:
            self.registers[0] = value & 0x7F  # writing 1 to the restart bit clears it
        elif register != 254:
            self.registers[register] = value
        elif self._asleep:
            self.registers[254] = max(value, 3)

    def pulses_us(self) -> list[float]:
        settings = self.settings
        return [self._pulse_us(settings.pan_channel), self._pulse_us(settings.tilt_channel)]

    def _pulse_us(self, channel: int) -> float:
        on_low, on_high, off_low, off_high = self.registers[6 + 4 * channel : 10 + 4 * channel]
        if self._asleep or (on_high | off_high) & 0x10:
            return 0.0
        ticks = (256 * (off_high - on_high) + off_low - on_low) % 4096
        return ticks * (self.registers[254] + 1) / self.settings.oscillator_mhz


EMULATOR = Pca9685Emulator
