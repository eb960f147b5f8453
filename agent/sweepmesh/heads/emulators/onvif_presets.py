"""An ONVIF dome that takes no absolute moves. Its presets are the camera's looks."""

from sweepmesh.heads.drivers.onvif_presets import Settings
from sweepmesh.heads.emulators.onvif.camera import Preset
from sweepmesh.heads.emulators.onvif.given_looks import GivenLooksEmulator
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose


class OnvifPresetsEmulator(GivenLooksEmulator):
    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings, longest_move_s=0.8 * settings.move_s)
        poses = {look.preset or "": Pose(*look.pose) for look in profile.given_looks}
        poses = poses or {str(n): Pose(60 * (n - 2), -10) for n in (1, 2, 3)}
        self.presets = {token: Preset(f"Preset {token}", pose) for token, pose in poses.items()}


EMULATOR = OnvifPresetsEmulator
