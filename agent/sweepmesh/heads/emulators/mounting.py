"""Stand an emulated camera in a site, among the landmarks that a calibration will offer."""

from sweepmesh.heads.calibration.landmarks import default_landmarks
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.model import Camera, Site


def scene_of(
    site: Site, camera: Camera, heading_deg: float | None = None, upside_down: bool = False
) -> Scene:
    """Mounted as the site says, unless the arguments say otherwise."""
    settings, tilt = camera.settings, camera.profile.tilt
    level_deg = settings.tilt_offset_deg
    if heading_deg is None and not upside_down:
        heading_deg, upside_down = settings.heading_deg, settings.upside_down
    else:  # turned over, a dome that cannot tilt far above level would see only the sky
        level_deg = tilt.min_deg + tilt.max_deg if upside_down and tilt.max_deg < 30 else 0.0
    x_m, y_m, z_m = camera.foot
    landmarks = {
        name: (at.x_m - x_m, at.y_m - y_m, at.z_m - z_m - settings.height_m)
        for name, at in default_landmarks(site, camera)
    }
    heading_deg = settings.heading_deg if heading_deg is None else heading_deg
    return Scene(heading_deg, level_deg, upside_down, settings.height_m, landmarks)
