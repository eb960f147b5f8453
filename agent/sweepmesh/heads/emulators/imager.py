"""An emulated camera's sensor, which gives snapshots."""

from dataclasses import replace
from itertools import count

from sweepmesh.heads.emulators import plain_picture
from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.sweep.optics.aim import Pose


class Imager:
    def __init__(self) -> None:
        self._frames = count()
        self._last: bytes | None = None

    def snapshot(self, scene: Scene, pose: Pose, wide_deg: float, conditions: Conditions) -> bytes:
        """A JPEG. Without numpy and Pillow it is a plain one, which shows only a knock."""
        if conditions.frozen and self._last:
            return self._last
        clockwise_deg, up_deg = conditions.knock_deg
        scene = replace(
            scene,
            heading_deg=scene.heading_deg + clockwise_deg,
            level_deg=scene.level_deg + (up_deg if scene.upside_down else -up_deg),
        )
        try:
            from sweepmesh.heads.emulators import textured_picture
        except ImportError:
            picture = plain_picture.jpeg(scene, pose, wide_deg)
        else:
            picture = textured_picture.jpeg(scene, pose, wide_deg, conditions, next(self._frames))
        self._last = picture
        return picture
