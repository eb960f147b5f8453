"""What a visitor to the demo's page may do to a dome's picture."""

from collections.abc import Mapping

from sweepmesh.errors import InputError
from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.hosting.demo.emulated_camera import EmulatedCamera
from sweepmesh.site.model import Site
from sweepmesh.site.stills import gives_snapshots

LENS_ACTIONS = ("knock", "straighten", "spray", "clean")
KNOCK_DEG = 3.0  # a zoomed look still holds most of its old view


def _conditions(site: Site, cameras: Mapping[str, EmulatedCamera]) -> dict[str, Conditions]:
    """Of the cameras that check their pictures."""
    checking = (c for c in site.cameras.values() if c.tours and c.id in cameras)
    heads = {
        camera.id: cameras[camera.id].head
        for camera in checking
        if site.pictures.check and gives_snapshots(camera.settings, camera.profile)
    }
    return {name: head.conditions for name, head in heads.items() if head}


def lens_state(site: Site, cameras: Mapping[str, EmulatedCamera]) -> dict[str, list[str]]:
    found = _conditions(site, cameras)
    return {
        "lenses": list(found),
        "knocked": [name for name, each in found.items() if any(each.knock_deg)],
        "sprayed": [name for name, each in found.items() if each.sprayed],
    }


def spoil(
    site: Site, cameras: Mapping[str, EmulatedCamera], action: str, camera: str, learning: bool
) -> str:
    """Do it, and say what was done."""
    if not (conditions := _conditions(site, cameras).get(camera)):
        raise InputError(camera, "does not check its pictures. Add [pictures] check = true.")
    if learning and action in ("knock", "spray"):
        raise InputError(camera, "is still learning its pictures. Try again in a minute.")
    if action in ("knock", "straighten"):
        conditions.knock_deg = (KNOCK_DEG if action == "knock" else 0.0, 0.0)
    else:
        conditions.sprayed = action == "spray"
    if action in ("straighten", "clean"):
        return f"{camera} is as it was. It will see that, and take its ground back."
    deed = f"turned by {KNOCK_DEG:g}°" if action == "knock" else "painted over"
    return f"{camera} has been {deed}. Its shafts know nothing, so only its pictures can tell."
