"""An ONVIF camera with no motor."""

from sweepmesh.heads.emulators.onvif.given_looks import GivenLooksEmulator
from sweepmesh.heads.onvif.settings import DeviceSettings
from sweepmesh.site.hardware.profile import Profile


class FixedEmulator(GivenLooksEmulator):
    reports_position = False

    def __init__(self, profile: Profile, settings: DeviceSettings) -> None:
        super().__init__(profile, settings, longest_move_s=0.1)  # for a knock
        self.has_ptz = False


EMULATOR = FixedEmulator
