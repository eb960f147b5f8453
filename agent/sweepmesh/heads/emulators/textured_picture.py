"""A snapshot of a made-up world: littered ground, a skyline, and landmarks with their names.

The world depends only on the direction of each ray, and has detail at every zoom.
"""

import io
import math
import random
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter

from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.sweep.optics.aim import Pose

Array = NDArray[Any]

WIDTH, HEIGHT = 640, 360
_TILE_WIDTH, _TILE_HEIGHT = 2048, 512  # the width goes once round the horizon
_TEXELS_PER_RAD = _TILE_WIDTH / math.tau
_TEXELS_PER_M = 12.0
_FINER = 9  # each layer of detail, than the one before
_NOISE = 3  # grey levels, either way
_SPOT_PX = 7


@cache
def _tile() -> Array:
    """Shapes of all sizes, dropped on each other. A regular pattern would match itself."""
    chance = random.Random(1)
    image = Image.new("L", (_TILE_WIDTH, _TILE_HEIGHT), 128)
    pen = ImageDraw.Draw(image)
    for size, count in ((70, 500), (30, 1300), (12, 3000)):
        for _ in range(count):
            x, y = chance.uniform(-size, _TILE_WIDTH), chance.uniform(-size, _TILE_HEIGHT)
            box = x, y, x + size * chance.uniform(0.3, 1.5), y + size * chance.uniform(0.3, 1.5)
            chance.choice((pen.rectangle, pen.ellipse))(box, chance.randrange(256))
    return (np.asarray(image, np.int16) - 128).astype(np.int8).ravel()


@cache
def _skyline() -> Array:
    """The slope up to the roofs, for each column of the tile."""
    chance = random.Random(2)
    roofs = [[chance.uniform(0.05, 0.3)] * chance.randrange(15, 70) for _ in range(140)]
    return np.concatenate(roofs, dtype=np.float32)[:_TILE_WIDTH]


def _texture(across: Array, down: Array) -> Array:
    """From -128 to 127."""
    columns = np.floor(across).astype(np.int32) & (_TILE_WIDTH - 1)
    rows = np.floor(down).astype(np.int32) & (_TILE_HEIGHT - 1)
    return np.asarray(_tile().take(rows * _TILE_WIDTH + columns), np.float32)


def _world(scene: Scene, pose: Pose, pixel_rad: float) -> tuple[Array, Array]:
    """The brightness and the bearing of each pixel."""
    xs = (np.arange(WIDTH, dtype=np.float32) - (WIDTH - 1) / 2) * pixel_rad
    ys = ((HEIGHT - 1) / 2 - np.arange(HEIGHT, dtype=np.float32))[:, None] * pixel_rad
    ahead, right, up = scene.axes(pose)
    east, north = (ahead[n] + ys * up[n] + xs * right[n] for n in (0, 1))
    rise = ahead[2] + ys * up[2]  # the same along each row
    bearing = np.arctan2(east, north)
    slope = rise / np.sqrt(east * east + north * north + 1e-9)
    across, down = bearing * _TEXELS_PER_RAD, np.arctan(slope) * -_TEXELS_PER_RAD + 170

    things = 0.3 * _texture(across, down)
    for scale in (_FINER, _FINER**2):
        texels_per_px = scale * _TEXELS_PER_RAD * pixel_rad
        if texels_per_px < 3:  # or it is too fine to show
            things += 0.2 * min(1, 1.5 - texels_per_px / 2) * _texture(across * scale, down * scale)

    reach = scene.height_m * _TEXELS_PER_M / np.maximum(-rise, 1e-3)
    near = (1.3 - reach * pixel_rad / np.maximum(-rise, 1e-3) / 4).clip(0, 1) * (rise < 0)
    grey = 95 + things * (1 - 0.5 * near) + 0.3 * near * _texture(east * reach, north * reach)
    if rise.max() > 0:
        roofs = _skyline().take(np.floor(across).astype(np.int32) & (_TILE_WIDTH - 1))
        grey = np.where(slope > roofs, np.float32(185), grey + (slope > 0) * np.float32(25))
    return grey, bearing


def _mark_landmarks(image: Image.Image, scene: Scene, pose: Pose, pixel_rad: float) -> None:
    pen = ImageDraw.Draw(image)
    for name, (ahead, right, up) in scene.in_view(pose):
        if ahead <= 0:
            continue
        x = (WIDTH - 1) / 2 + right / ahead / pixel_rad
        y = (HEIGHT - 1) / 2 - up / ahead / pixel_rad
        if 0 <= x < WIDTH and 0 <= y < HEIGHT:
            box = [round(at + way * _SPOT_PX) for way in (-1, 1) for at in (x, y)]
            pen.ellipse(box, 255, outline=0, width=2)
            words = name[:40].encode("ascii", "replace").decode()
            place = x + 2 * _SPOT_PX, y - 3 * _SPOT_PX
            pen.text(place, words, 255, font_size=18, stroke_width=2, stroke_fill=0)


def _spoilt(grey: Array, bearing: Array, conditions: Conditions) -> Array:
    for first_deg, last_deg in conditions.blocked:
        along_deg = (np.degrees(bearing) - first_deg) % 360
        grey = np.where(along_deg <= (last_deg - first_deg) % 360, np.float32(150), grey)
    if conditions.infrared:  # dim, brightest in the middle, and with leaves turned pale
        beam = np.hanning(WIDTH + 400)[200:-200].astype(np.float32)
        grey = (30 + np.abs(grey - 130)) * (0.4 + 0.6 * beam)
    if conditions.fogged:
        grey = 0.08 * grey + 170
    if conditions.sprayed:
        grey = np.linspace(60, 85, WIDTH, dtype=np.float32) + np.zeros_like(grey)
    if conditions.dark:
        grey = 0.02 * grey + 3
    return grey


def jpeg(scene: Scene, pose: Pose, wide_deg: float, conditions: Conditions, frame: int) -> bytes:
    pixel_rad = math.tan(math.radians(wide_deg) / 2) / pose.zoom / (WIDTH / 2)
    grey, bearing = _world(scene, pose, pixel_rad)
    image = Image.fromarray(grey.clip(0, 255).astype(np.uint8))
    _mark_landmarks(image, scene, pose, pixel_rad)
    if conditions.blurred:
        image = image.filter(ImageFilter.GaussianBlur(7))
    grey = _spoilt(np.asarray(image, np.float32), bearing, conditions)
    grey = grey + np.random.default_rng(frame).integers(-_NOISE, _NOISE + 1, grey.shape, np.int8)
    file = io.BytesIO()
    Image.fromarray(grey.clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=80)
    return file.getvalue()
