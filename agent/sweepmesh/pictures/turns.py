"""The rotation between two pictures from one camera.

A pan rolls a picture that looks down, and stretches its sides, so a big turn is no plain shift.
It is one when both pictures are laid out by their angles about the axis of the turn. That gives
a rough turn. With the rough turn undone, patches can be matched, and they give the exact one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sweepmesh.pictures.features import Array, Features, edge_field
from sweepmesh.pictures.geometry import Pinhole, about, aimed, angles_deg, sample
from sweepmesh.pictures.shifts import correlate, matched_patches, peak

_LAYOUT = (56, 88)  # rows and columns
_PADDED = (96, 160)
_STEPS_IN_VIEW = 80
_FEWEST_PATCHES = 4
_ON_ITS_SIDE = about(np.array([0, 0, math.pi / 2]))


class RoughTurn(NamedTuple):
    sigmas: float
    reference: int
    rotation: Array


def rough_turns(
    seen: Features, references: Sequence[Features], lens: Pinhole, elevations_deg: Sequence[float]
) -> list[RoughTurn]:
    """Turns of more than a few pixels that might explain a picture, the likeliest first.

    A pan is tried at each of the elevations at which the camera may be looking.
    """
    softened = [each.soft_scene for each in (seen, *references)]
    found = [turn for rise in elevations_deg for turn in _turns_about(softened, lens, rise, False)]
    found += _turns_about(softened, lens, 0.0, True)
    return sorted(found, key=lambda turn: -turn.sigmas)


def _turns_about(
    greys: Sequence[Array], lens: Pinhole, elevation_deg: float, is_tilt: bool
) -> Iterator[RoughTurn]:
    """From the first picture to each other one. A tilt is a pan of a camera on its side."""
    frame = _ON_ITS_SIDE if is_tilt else np.eye(3)
    step_deg = lens.hfov_deg / _STEPS_IN_VIEW
    wide_step_deg = step_deg / max(math.cos(math.radians(elevation_deg)), 0.2)
    rows, columns = np.indices(_LAYOUT) - (np.array(_LAYOUT)[:, None, None] - 1) / 2
    if is_tilt:
        rows, columns = columns.T, rows.T
    bearings = np.radians(columns * wide_step_deg)
    rises = np.radians(elevation_deg - rows * step_deg)
    flat = np.cos(rises)
    rays = np.stack([flat * np.sin(bearings), -np.sin(rises), flat * np.cos(bearings)], axis=-1)
    before = aimed(0, elevation_deg) @ frame
    xs, ys = np.moveaxis(lens.pixels(rays @ before).astype(np.float32), -1, 0)
    padded = _PADDED[::-1] if is_tilt else _PADDED
    seen, *others = (np.fft.fft2(edge_field(sample(grey, xs, ys)), padded) for grey in greys)
    for number, spectrum in enumerate(others):
        surface = correlate(spectrum, seen)
        surface[np.ix_(range(-1, 2), range(-1, 2))] = 0  # where burned-in words match themselves
        (right, down), sigmas = peak(surface)
        after = aimed(right * wide_step_deg, elevation_deg - down * step_deg) @ frame
        yield RoughTurn(sigmas, number, before.T @ after)


def rotation_of_shift(shift: Array, lens: Pinhole) -> Array:
    """The turn that would shift the middle of the picture so."""
    bearing_deg, elevation_deg = angles_deg(lens.rays(lens.middle + shift))
    return aimed(float(bearing_deg), float(elevation_deg))


def refined(grey: Array, reference_edges: Array, lens: Pinhole, rotation: Array) -> Array | None:
    """The exact rotation that is near a rough one, if enough patches agree on one."""
    for _ in range(2):
        edges = edge_field(lens.turned_back(grey, rotation))
        there, here = matched_patches(reference_edges, edges)
        if len(there) < _FEWEST_PATCHES:
            return None
        rotation = (
            fitted_rotation(lens.rays(here), lens.rays(there), 1 / lens.focal_px[0]) @ rotation
        )
    return rotation


def fitted_rotation(rays: Array, targets: Array, pixel_rad: float) -> Array:
    """The rotation that takes most rays to their targets. Those far off count less and less."""
    rotation = np.eye(3)
    for tolerance_px in (4, 2, 2, 1, 1, 0.5, 0.5):
        misses = np.linalg.norm(rays @ rotation.T - targets, axis=1) / pixel_rad
        weights = 1 / (1 + (misses / tolerance_px) ** 2) ** 2
        left, _, right = np.linalg.svd((targets * weights[:, None]).T @ rays)
        rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    return rotation
