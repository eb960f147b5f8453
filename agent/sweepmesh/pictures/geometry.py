"""A pinhole camera that turns. A ray is (right, down, ahead), as the picture has them."""

import math
from dataclasses import dataclass

import numpy as np

from sweepmesh.pictures.features import Array


def about(vector: Array) -> Array:
    """The rotation about a vector, by its length in radians."""
    angle = float(np.linalg.norm(vector))
    x, y, z = vector / (angle or 1)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross)


def aimed(bearing_deg: float, elevation_deg: float) -> Array:
    """It takes the rays of a camera so aimed to those of one that looks level and north."""
    pan = about(np.array([0, math.radians(bearing_deg), 0]))
    return np.asarray(pan @ about(np.array([math.radians(elevation_deg), 0, 0])))


def angles_deg(rays: Array) -> tuple[Array, Array]:
    """The bearing and the elevation of each ray."""
    right, down, ahead = np.moveaxis(rays, -1, 0)
    bearing, elevation = np.arctan2(right, ahead), np.arctan2(-down, np.hypot(right, ahead))
    return np.degrees(bearing), np.degrees(elevation)


@dataclass(frozen=True)
class Pinhole:
    """Its grid of `width` by `height` pixels spans a picture whose shape is `aspect`."""

    hfov_deg: float
    aspect: float
    width: int
    height: int

    @property
    def focal_px(self) -> Array:
        across = 0.5 / math.tan(math.radians(self.hfov_deg) / 2)
        return np.array([across * self.width, across * self.height / self.aspect])

    @property
    def middle(self) -> Array:
        return np.array([(self.width - 1) / 2, (self.height - 1) / 2])

    def rays(self, pixels: Array) -> Array:
        flat = (pixels - self.middle) / self.focal_px
        rays = np.concatenate([flat, np.ones_like(flat[..., :1])], axis=-1)
        return np.asarray(rays / np.linalg.norm(rays, axis=-1, keepdims=True))

    def pixels(self, rays: Array) -> Array:
        """A ray from behind lands far outside the picture."""
        flat = rays[..., :2] / np.maximum(rays[..., 2:], 1e-6)
        return np.asarray(flat * self.focal_px + self.middle)

    def turned_back(self, grey: Array, rotation: Array) -> Array:
        """A picture as it would be without the `rotation` that its camera has made."""
        (across, down), (x, y) = self.focal_px, self.middle
        lens = np.array([[across, 0, x], [0, down, y], [0, 0, 1]])
        mapping = (lens @ rotation.T @ np.linalg.inv(lens)).astype(np.float32)
        columns = np.arange(self.width, dtype=np.float32)
        rows = np.arange(self.height, dtype=np.float32)[:, None]
        xs, ys, depths = (a * columns + (b * rows + c) for a, b, c in mapping)
        depths = np.maximum(depths, 1e-6)
        return sample(grey, xs / depths, ys / depths)


def sample(grey: Array, xs: Array, ys: Array) -> Array:
    """The brightness between pixels. Outside the picture it is not a number."""
    height, width = grey.shape
    inside_x, inside_y = xs.clip(0, width - 1.001), ys.clip(0, height - 1.001)
    left, top = np.floor(inside_x), np.floor(inside_y)
    across, down = inside_x - left, inside_y - top
    first, flat = (top * width + left).astype(np.intp), grey.ravel()
    upper = flat[first] * (1 - across) + flat[first + 1] * across
    lower = flat[first + width] * (1 - across) + flat[first + width + 1] * across
    values: Array = (upper + (lower - upper) * down).astype(np.float32)
    values[np.abs(inside_x - xs) + np.abs(inside_y - ys) > 0.5] = np.nan
    return values
