"""How far one edge field is shifted from another: as a whole, and patch by patch."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sweepmesh.pictures.features import Array

_PATCH = 24
_LEAST_PATCH_CORRELATION = 0.18


class Peak(NamedTuple):
    shift: Array  # right and down, in pixels, from a thing in the picture to it in the reference
    sigmas: float  # how far it stands above the other shifts


def correlate(reference_spectrum: Array, spectrum: Array) -> Array:
    surface: Array = np.fft.ifft2(reference_spectrum * spectrum.conj()).real
    return surface


def _summits(surfaces: Array) -> tuple[Array, Array]:
    """The place of each surface's highest point, to a fraction of a pixel, and its height."""
    count, height, width = surfaces.shape
    each = np.arange(count)
    ys, xs = np.divmod(surfaces.reshape(count, -1).argmax(axis=1), width)
    top = surfaces[each, ys, xs]

    def between(before: Array, after: Array) -> Array:
        return np.asarray((after - before) / (2 * (2 * top - before - after) + 1e-9))

    right = xs + between(surfaces[each, ys, xs - 1], surfaces[each, ys, (xs + 1) % width])
    down = ys + between(surfaces[each, ys - 1, xs], surfaces[each, (ys + 1) % height, xs])
    size = np.array([width, height])
    return (np.stack([right, down], axis=1) + size / 2) % size - size / 2, top


def peak(surface: Array) -> Peak:
    (shift,), (top,) = _summits(surface[None])
    return Peak(shift, float(top / (surface.std() + 1e-9)))


def matched_patches(reference: Array, edges: Array, step: int = 12) -> tuple[Array, Array]:
    """Pixels of the reference, and where each is in a picture that is nearly aligned with it."""
    ours, theirs = (
        sliding_window_view(field, (_PATCH, _PATCH))[::step, ::step] for field in (reference, edges)
    )
    rows, columns = np.indices(ours.shape[:2])
    middles = np.stack([columns, rows], axis=-1) * step + (_PATCH - 1) / 2
    energies = (np.abs(ours) ** 2).sum(axis=(2, 3)) * (np.abs(theirs) ** 2).sum(axis=(2, 3))
    busy = np.sqrt(energies) > 0.05 * _PATCH**2
    if not busy.any():
        return middles[busy], middles[busy]
    shifts, tops = _summits(correlate(np.fft.fft2(ours[busy]), np.fft.fft2(theirs[busy])))
    found = tops > _LEAST_PATCH_CORRELATION * np.sqrt(energies[busy])
    return middles[busy][found], (middles[busy] - shifts)[found]
