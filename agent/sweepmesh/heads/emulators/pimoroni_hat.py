"""A Pimoroni Pan-Tilt HAT.

After a cold boot its pulse registers are out of range, so a servo that is switched on before it
is given a pulse runs into its end stop. Switching both on in one write is a violation too.
"""

from sweepmesh.heads.drivers.pimoroni_hat import Settings
from sweepmesh.heads.emulators.i2c import I2cEmulator
from sweepmesh.site.hardware.profile import Profile


class PimoroniHatEmulator(I2cEmulator[Settings]):
    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, settings.address)

    def power_up(self) -> None:
        self.registers[:5] = b"\0\xff\xff\xff\xff"
        self.drive()

    def store(self, register: int, value: int) -> None:
        if register == 0 and value % 4 == 3 and self.registers[0] % 4 == 0:
            self.violations.append("both servos were started at once, which can stall them")
        self.registers[register] = value

    def pulses_us(self) -> list[float]:
        config, pan_low, pan_high, tilt_low, tilt_high = self.registers[:5]
        return [
            pan_low + 256 * pan_high if config & 1 else 0,
            tilt_low + 256 * tilt_high if config & 2 else 0,
        ]


EMULATOR = PimoroniHatEmulator
