"""A still intruder, and a make-believe detector that sees it when a view passes over it."""

import secrets
import time
from typing import Any

from sweepmesh.console.health.events import Event
from sweepmesh.console.places import nearest_place
from sweepmesh.mqtt.messages.view import View
from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.model import Site
from sweepmesh.sweep.optics.aim import Mount
from sweepmesh.sweep.routes.camera_ground import CameraGround

NOTICE_M = 2.0  # how near a view that is not sweeping must come
SHOWN_S = 30.0  # after it is found


class Intruder:
    """It stands on the path that is nearest to where it was dropped."""

    def __init__(self, site: Site, dropped: Point) -> None:
        self.id = f"demo-{secrets.token_hex(4)}"
        self.label = next(iter(site.sightings.labels), "person")
        self.found_by: str | None = None
        place = nearest_place(site, dropped)
        assert place, "the site has no ground"
        self._site, self._place = site, place
        self._at = site.paths[place.path].at(place.along_m)
        self._published_m: dict[str, float] = {}
        self._dropped_at = time.monotonic()
        self._found_at: float | None = None

    def in_view(self, camera: str, view: View) -> bool:
        if self.found_by:
            return False
        path, along_m = self._place.path, self._as_published_m(camera)
        for name, from_m, to_m in view.swept:
            if name == path and min(from_m, to_m) - 1e-3 <= along_m <= max(from_m, to_m) + 1e-3:
                return True
        if view.moving or view.x_m is None or view.y_m is None:
            return False
        return ground_distance_m(self._at, Point(view.x_m, view.y_m)) <= NOTICE_M

    def _as_published_m(self, camera_id: str) -> float:
        """How far along its path it stands, as that camera's views measure."""
        if camera_id not in self._published_m:
            camera = self._site.cameras[camera_id]
            ground = CameraGround(self._site, camera, Mount(camera))
            self._published_m[camera_id] = ground.published_m(*self._place)
        return self._published_m[camera_id]

    def hear(self, event: Event) -> None:
        """It counts as found only once the camera's own alert has come back."""
        if not self.found_by and event.alert and event.alert["id"] == self.id:
            self.found_by, self._found_at = event.camera, time.monotonic()

    def state(self) -> dict[str, Any] | None:
        now = time.monotonic()
        if self._found_at is not None and now - self._found_at > SHOWN_S:
            return None
        hidden_s = (self._found_at or now) - self._dropped_at
        return {"at": self._at[:2], "hidden_s": round(hidden_s, 2), "found_by": self.found_by}
