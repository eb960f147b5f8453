"""What the emulators of a fixed camera and of a dome with only presets share."""

from sweepmesh.heads.emulators.onvif.camera import OnvifEmulator
from sweepmesh.heads.onvif.settings import DeviceSettings, Settings
from sweepmesh.site.hardware.profile import Axis, Lens, Profile

_RAMP_SHARE = 0.2  # of the longest move


class GivenLooksEmulator(OnvifEmulator):
    """It starts at its first look. Its profile gives no speeds, so its motors get their own."""

    def __init__(self, profile: Profile, settings: DeviceSettings, longest_move_s: float) -> None:
        looks = profile.given_looks
        pan_deg, tilt_deg, _ = looks[0].pose if looks else (0.0, -10.0, 1.0)
        speed_deg_s = 180 / ((1 - _RAMP_SHARE) * longest_move_s)
        motor = {
            "max_speed_deg_s": speed_deg_s,
            "accel_deg_s2": speed_deg_s / (_RAMP_SHARE * longest_move_s),
            "step_deg": 0.001,
        }
        pan = {"continuous": True, "home_deg": pan_deg, "units_per_deg": 2 / 360}
        tilt = {"min_deg": -90, "max_deg": 90, "home_deg": tilt_deg, "units_per_deg": 2 / 180}
        most_zoom = max((look.zoom for look in looks), default=1.0)
        real = {
            "pan": Axis.model_validate(motor | pan),
            "tilt": Axis.model_validate(motor | tilt),
            "lens": Lens(max_zoom=most_zoom, full_travel_s=longest_move_s),
            "hfov_deg": max((look.hfov_deg for look in looks), default=profile.hfov_deg),
        }
        login = settings.model_dump(include={"username", "password_file"})
        own_settings = Settings.model_validate(login | {"space": "generic"})
        super().__init__(profile.model_copy(update=real), own_settings)
        self.takes_absolute_moves = False
        if looks:
            self.place(looks[0].pose)
