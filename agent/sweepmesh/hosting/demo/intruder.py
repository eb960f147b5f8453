"""A still intruder, and a make-believe detector that sees it when a view passes over it."""

import math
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

    speed_m_s = 0.0

    def __init__(self, site: Site, dropped: Point) -> None:
        self.id = f"demo-{secrets.token_hex(4)}"
        self.label = next(iter(site.sightings.labels), "person")
        self.found_by: str | None = None
        place = nearest_place(site, dropped)
        assert place, "the site has no ground"
        self._site, self._place = site, place
        self._grounds: dict[str, CameraGround] = {}
        self._dropped_at = time.monotonic()
        self._found_at: float | None = None

    @property
    def at(self) -> Point:
        return self._site.paths[self._place.path].at(self._place.along_m)

    def in_view(self, camera: str, view: View) -> bool:
        if self.found_by:
            return False
        path, along_m = self._place.path, self._as_published_m(camera, *self._place)
        for name, from_m, to_m in view.swept:
            if name == path and min(from_m, to_m) - 1e-3 <= along_m <= max(from_m, to_m) + 1e-3:
                return True
        if view.moving or view.x_m is None or view.y_m is None:
            return False
        return ground_distance_m(self.at, Point(view.x_m, view.y_m)) <= NOTICE_M

    def image_xy(self, camera_id: str, view: View) -> tuple[float, float] | None:
        """Where its feet are in a still picture, as a detector would say."""
        camera = self._site.cameras[camera_id]
        east_m, north_m, up_m = (a - b for a, b in zip(self.at, Mount(camera).lens, strict=True))
        bearing, elevation = math.radians(view.bearing_deg), math.radians(view.elevation_deg)
        away_m = east_m * math.sin(bearing) + north_m * math.cos(bearing)
        ahead_m = away_m * math.cos(elevation) + up_m * math.sin(elevation)
        if view.moving or ahead_m <= 0:
            return None
        right_m = east_m * math.cos(bearing) - north_m * math.sin(bearing)
        down_m = away_m * math.sin(elevation) - up_m * math.cos(elevation)
        x, y = (
            0.5 + aside_m / ahead_m * view.zoom / (2 * math.tan(math.radians(fov_deg) / 2))
            for aside_m, fov_deg in ((right_m, camera.hfov_deg), (down_m, camera.vfov_deg))
        )
        return (x, y) if 0 <= x <= 1 and 0 <= y <= 1 else None

    def _as_published_m(self, camera_id: str, path: str, along_m: float) -> float:
        """A place as that camera's views measure it. The same call turns such a place back."""
        if camera_id not in self._grounds:
            camera = self._site.cameras[camera_id]
            self._grounds[camera_id] = CameraGround(self._site, camera, Mount(camera))
        return self._grounds[camera_id].published_m(path, along_m)

    def hear(self, event: Event) -> None:
        """It counts as found only once the camera's own alert has come back."""
        if not self.found_by and event.alert and event.alert["id"] == self.id:
            self.found_by, self._found_at = event.camera, time.monotonic()

    def state(self) -> dict[str, Any] | None:
        now = time.monotonic()
        if self._found_at is not None and now - self._found_at > SHOWN_S:
            return None
        hidden_s = max((self._found_at or now) - self._dropped_at, 0.0)
        found = {"hidden_s": round(hidden_s, 2), "found_by": self.found_by}
        return {"at": self.at[:2], "speed_m_s": self.speed_m_s, **found}
