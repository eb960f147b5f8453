"""The looks that cameras have reported holding, each with its footprint for the page to draw."""

from typing import NamedTuple

from sweepmesh.plan.output.footprint import Footprints, Place
from sweepmesh.site.model import Site


class HeldLook(NamedTuple):
    camera: str
    name: str
    rings: list[list[Place]]
    held_at: float


class HeldLooks:
    """A footprint is worked out when its look is first held, so a large site starts no slower."""

    def __init__(self, site: Site) -> None:
        self._site = site
        by_camera = (site.survey.standby_looks, site.survey.looks) if site.survey else ()
        self._surveyed = {
            (camera, look.name): look
            for kind in by_camera
            for camera, looks in kind.items()
            for look in looks
        }
        self._footprints = Footprints(site) if self._surveyed else None
        self._held: dict[tuple[str, str], HeldLook] = {}
        self._new: list[HeldLook] = []

    def note(self, camera: str, name: str, now: float) -> None:
        """A look that is not in the survey has no footprint, and is ignored."""
        key = camera, name
        if held := self._held.get(key):
            self._held[key] = held._replace(held_at=now)
        elif self._footprints and (look := self._surveyed.get(key)):
            areas = self._footprints.of(self._site.cameras[camera], look)
            rings = [[(round(x, 2), round(y, 2)) for x, y in ring] for a in areas for ring in a]
            self._held[key] = HeldLook(camera, name, rings, now)
            self._new.append(self._held[key])

    def all(self) -> list[HeldLook]:
        return list(self._held.values())

    def take_new(self) -> list[HeldLook]:
        """Those first held since the last call."""
        new, self._new = self._new, []
        return new
