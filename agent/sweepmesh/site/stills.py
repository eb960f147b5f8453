"""Which cameras take a snapshot of each look, and how long they must hold the look for it."""

from sweepmesh.site.file.schema import CameraTable, PicturesTable, SightingsTable, SiteFile
from sweepmesh.site.hardware.profile import Profile

# A camera's picture is a little older than the request for it. An estimate, not measured.
STILL_S = 0.4
_CONFIRM_S = 0.2  # for the head to say afterwards that it has not moved


def gives_snapshots(settings: CameraTable, profile: Profile) -> bool:
    """Whether there is a way to ask for a picture of where a real head points."""
    by_onvif = profile.speaks_onvif and (settings.port or not profile.is_fixed)  # or `run --port`
    return not profile.ideal and bool(settings.snapshot_url or by_onvif)


def takes_stills(
    pictures: PicturesTable, sightings: SightingsTable, settings: CameraTable, profile: Profile
) -> bool:
    """A reference needs a tour, whose looks stay put. A detector takes any stop."""
    checks = pictures.check and settings.pattern == "tour"
    detects = bool(sightings.detector_url) and settings.pattern in ("tour", "step")
    return (checks or detects) and gives_snapshots(settings, profile)


def with_time_for_stills(file: SiteFile, settings: CameraTable, profile: Profile) -> CameraTable:
    """The time goes into `dwell_s`, so every plan and promise counts it."""
    if profile.is_fixed or not takes_stills(file.pictures, file.sightings, settings, profile):
        return settings
    return settings.model_copy(update={"dwell_s": max(settings.dwell_s, still_dwell_s(settings))})


def still_dwell_s(settings: CameraTable) -> float:
    return round(STILL_S + settings.snapshot_s + _CONFIRM_S, 3)
