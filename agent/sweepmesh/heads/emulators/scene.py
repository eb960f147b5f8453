"""What an emulated camera sees: level ground with landmarks on it, from a head mounted any way."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sweepmesh.sweep.optics.aim import Pose

Vector = tuple[float, float, float]  # east, north and up


@dataclass(frozen=True)
class Scene:
    """The picture is always upright, as an installer would have set it."""

    heading_deg: float = 0.0
    level_deg: float = 0.0  # the tilt at which it looks level
    upside_down: bool = False
    height_m: float = 5.0
    landmarks: Mapping[str, Vector] = field(default_factory=dict)  # measured from the lens

    def axes(self, pose: Pose) -> tuple[Vector, Vector, Vector]:
        """Ahead, to the right of the picture, and to its top."""
        way = -1 if self.upside_down else 1
        bearing = math.radians(self.heading_deg + way * pose.pan_deg)
        rise = math.radians(way * (pose.tilt_deg - self.level_deg))
        east, north, flat, steep = (
            math.sin(bearing),
            math.cos(bearing),
            math.cos(rise),
            math.sin(rise),
        )
        return (
            (east * flat, north * flat, steep),
            (north, -east, 0.0),
            (-east * steep, -north * steep, flat),
        )

    def in_view(self, pose: Pose) -> Iterator[tuple[str, Vector]]:
        """Each landmark, by how far it is ahead, to the right and to the top."""
        for name, at in self.landmarks.items():
            ahead, right, up = (
                sum(a * b for a, b in zip(axis, at, strict=True)) for axis in self.axes(pose)
            )
            yield name, (ahead, right, up)

    def describe(self, pose: Pose) -> str:
        """Where the landmark that is nearest the middle of the picture stands in it."""
        if not self.landmarks:
            return ""
        name, (ahead, right, up) = max(
            self.in_view(pose), key=lambda v: v[1][0] / math.hypot(*v[1])
        )
        across = math.degrees(math.atan2(right, ahead))
        above = math.degrees(math.atan2(up, math.hypot(ahead, right)))
        return (
            f"{name} is {abs(across):.1f}° {'left' if across < 0 else 'right'}, "
            f"{abs(above):.1f}° {'down' if above < 0 else 'up'}"
        )
