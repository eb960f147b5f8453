"""Given looks that a camera cannot use. Each was typed by somebody who expects it to count."""

from collections.abc import Iterator
from typing import NamedTuple

from sweepmesh.errors import shown
from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.aim import given_poses

_NO_GROUND = (
    "It holds no whole person on any ground, at the density. Check its figures and the camera's "
    "place and height."
)


class UnusedLook(NamedTuple):
    camera: str
    look: int  # its place among the camera's `looks`, from 1
    preset: str | None
    zone: str | None  # the privacy zone that bars it
    why: str


def unused_looks(site: Site) -> list[UnusedLook]:
    cameras = [camera for camera in site.cameras.values() if camera.given_looks]
    if not cameras:
        return []
    surveyor = Surveyor(site)
    return [look for camera in cameras for look in _unused_by(camera, surveyor)]


def _unused_by(camera: Camera, surveyor: Surveyor) -> Iterator[UnusedLook]:
    sight, poses = surveyor.sight(camera), given_poses(camera.profile)
    masks = sight.covered_by(poses)
    for index, (look, pose) in enumerate(zip(camera.given_looks, poses, strict=True)):
        zone, other = sight.private.barred_looks.get(pose, (None, None))
        if zone and other:
            why = (
                f"The move between it and {look_name(poses.index(other) + 1, camera)} could show "
                f"the privacy zone {zone}. Mask the zone in the camera, or move a preset."
            )
        elif zone:
            why = f"It shows the privacy zone {zone}. Mask the zone in the camera, or turn it away."
        elif not masks[index]:
            why = _NO_GROUND
        else:
            continue
        yield UnusedLook(camera.id, index + 1, look.preset, zone, why)


def look_name(number: int, camera: Camera) -> str:
    preset = camera.given_looks[number - 1].preset
    return f"look {number}" if preset is None else f"preset {shown(preset)}"
