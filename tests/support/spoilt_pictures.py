"""Faults done to real or rendered frames. It shares no code with what judges them."""

import io
import math

import numpy as np
from PIL import Image, ImageDraw, ImageFilter


def _axes(bearing_deg, elevation_deg):
    """Right, down and ahead, each as east, north and up."""
    b, e = math.radians(bearing_deg), math.radians(elevation_deg)
    ahead = np.array([math.sin(b) * math.cos(e), math.cos(b) * math.cos(e), math.sin(e)])
    right = np.array([math.cos(b), -math.sin(b), 0])
    return np.array([right, np.cross(ahead, right), ahead])


def _lens(size, hfov_deg):
    focal = size[0] / 2 / math.tan(math.radians(hfov_deg) / 2)
    return np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])


def turned(frame, hfov_deg, elevation_deg, turn_deg, beyond, zoom=1.0):
    """What the camera sees after a turn. `beyond` fills in where the frame does not reach."""
    after = _axes(turn_deg[0], elevation_deg + turn_deg[1])
    lens = _lens(frame.size, hfov_deg)
    narrower = lens * [[zoom, 1, 1], [1, zoom, 1], [1, 1, 1]]
    mapping = lens @ _axes(0, elevation_deg) @ after.T @ np.linalg.inv(narrower)
    how = frame.size, Image.Transform.PERSPECTIVE, (mapping / mapping[2, 2]).ravel()[:8]
    inside = Image.new("L", frame.size, 255).transform(*how)
    moved = frame.transform(*how, Image.Resampling.BICUBIC)
    return Image.composite(moved, beyond.resize(frame.size), inside)


def panorama_view(panorama, bearing_deg, elevation_deg, hfov_deg, size=(640, 360), barrel=0.0):
    """A view of an equirectangular array. `barrel` draws the sides in by that share."""
    xs, ys = np.meshgrid(*(np.arange(n, dtype=np.float32) + 0.5 - n / 2 for n in size))
    bulge = (1 + barrel * (xs**2 + ys**2) / (size[0] / 2) ** 2) / (1 + barrel)
    focal = np.full_like(xs, _lens(size, hfov_deg)[0, 0])
    rays = np.stack([xs * bulge, ys * bulge, focal], axis=-1) @ _axes(bearing_deg, elevation_deg)
    east, north, up = np.moveaxis(rays, -1, 0)
    height, width = panorama.shape
    columns = np.arctan2(east, north) / math.tau * width
    rows = (0.5 - np.arctan2(up, np.hypot(east, north)) / math.pi) * (height - 1.001)
    left, top = np.floor(columns).astype(int), rows.astype(int)
    upper, lower = (
        panorama[row, left % width] * (left + 1 - columns)
        + panorama[row, (left + 1) % width] * (columns - left)
        for row in (top, top + 1)
    )
    return as_image(upper + (lower - upper) * (rows - top))


def as_image(levels):
    return Image.fromarray(np.clip(levels + 0.5, 0, 255).astype(np.uint8))


def blurred(frame, sigma_px):
    return frame.filter(ImageFilter.GaussianBlur(sigma_px * frame.width / 640))


def faded(frame, contrast, towards):
    """Fog, if towards a light grey; darkness, if towards black."""
    return as_image(np.asarray(frame) * contrast + towards * (1 - contrast))


def half_covered(frame, cover, side):
    """`side` is 0 to 3: left, right, top, bottom."""
    w, h = frame.size
    box = [(0, 0, w // 2, h), (w // 2, 0, w, h), (0, 0, w, h // 2), (0, h // 2, w, h)][side]
    frame = frame.copy()
    frame.paste(cover.resize(frame.size).crop(box), box)
    return frame


def captioned(frame, seconds=0):
    """With a clock and a name burned in, as most cameras have."""
    frame = frame.copy()
    pen, style = ImageDraw.Draw(frame), {"font_size": 16, "stroke_width": 1, "stroke_fill": 0}
    pen.text((12, 10), f"2031-03-14 Fri 03:{seconds // 60 % 60:02}:{seconds % 60:02}", 255, **style)
    pen.text((frame.width - 150, frame.height - 36), "Loading bay 02", 255, **style)
    return frame


def noisy(frame, chance, sigma=1.5):
    noise = chance.standard_normal((frame.height, frame.width), np.float32)
    return as_image(np.asarray(frame) + sigma * noise)


def jpeg(frame, **options):
    frame.save(file := io.BytesIO(), "JPEG", **{"quality": 80} | options)
    return file.getvalue()
