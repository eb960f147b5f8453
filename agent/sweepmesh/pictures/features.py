"""What is measured in a picture: the directions of its edges, its contrast and its sharpness.

A burned-in clock or name stays bright and sharp whatever happens to the lens, and matches
itself. So lettering is left out, and figures are taken cell by cell and then by rank.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageChops, ImageFilter

from sweepmesh.pictures.decoding import Picture

Array = NDArray[Any]

WIDTH, HEIGHT = 160, 96  # whatever the picture's shape
CELL = 16
ROWS, COLUMNS = HEIGHT // CELL, WIDTH // CELL
_FAINT_STEP = 2.0  # grey levels across two pixels; fainter edges fade out
BLANK_CONTRAST = 0.6
_LETTERING = 8  # grey levels of the finest detail. Words in real frames had 15 to 40.


def local_mean(values: Array, reach: int) -> Array:
    """The mean of the square that extends `reach` pixels from each."""
    side = 2 * reach + 1
    for _ in range(2):
        first, last = values[:1].repeat(reach + 1, axis=0), values[-1:].repeat(reach, axis=0)
        sums = np.concatenate([first, values, last]).cumsum(axis=0)
        values = (sums[side:] - sums[:-side]).T
    return values * np.float32(1 / side**2)


def edge_field(grey: Array) -> Array:
    """Each edge's direction as a complex number, which depends little on the light.

    The angle is doubled, so that dark on light equals light on dark, as by infrared.
    A pixel that is not a number lies outside the picture, and has no edge.
    """
    slope = np.zeros(grey.shape, np.complex64)
    slope.real[1:-1, 1:-1] = grey[1:-1, 2:] - grey[1:-1, :-2]
    slope.imag[1:-1, 1:-1] = grey[2:, 1:-1] - grey[:-2, 1:-1]
    outside = np.isnan(slope)
    slope[outside] = 0
    field = slope * slope * (1 / (slope.real**2 + slope.imag**2 + _FAINT_STEP**2))
    field -= local_mean(field, 4)
    field[outside] = 0
    return np.ascontiguousarray(field)


def cell_means(values: Array) -> Array:
    rows = values.reshape(ROWS, CELL, WIDTH).sum(axis=1)
    means: Array = rows.reshape(ROWS, COLUMNS, CELL).sum(axis=2) / CELL**2
    return means


def agreement(one: Array, other: Array) -> Array:
    """The correlation of two edge fields in each cell. Cells with few edges get little."""
    shared = cell_means((one * other.conj()).real)
    strengths = cell_means(np.abs(one) ** 2) * cell_means(np.abs(other) ** 2)
    correlation: Array = shared / np.sqrt(strengths + 0.002)
    return correlation


def ranked(values: Array, share: float) -> float:
    """The value that this share of the others lie below."""
    return float(np.sort(values, axis=None)[round(share * (values.size - 1))])


def lettering(picture: Picture, width: int = WIDTH, height: int = HEIGHT) -> Array:
    """The pixels in or near rows of detail that is far crisper than the rest of the picture.

    It takes a little of the scene as well, at most a tenth and its margin, which does no harm.
    """
    finest = ImageChops.difference(picture.grey, picture.grey.filter(ImageFilter.BoxBlur(1)))
    blocks = np.asarray(finest.resize((width // 2, height // 2), Image.Resampling.BOX))
    usual, high = np.sort(blocks, axis=None)[[blocks.size * 8 // 10, blocks.size * 9 // 10]]
    crisp = blocks > max(_LETTERING, 2 * int(usual), int(high))
    words = np.zeros_like(crisp)
    words[:, 1:-1] = crisp[:, :-2] & crisp[:, 1:-1] & crisp[:, 2:]
    for _ in range(2):
        words[:, 1:] |= words[:, :-1]
        words[:, :-1] |= words[:, 1:]
    words[1:] |= words[:-1]
    words[:-1] |= words[1:]
    return words.repeat(2, axis=0).repeat(2, axis=1)


class Features:
    def __init__(self, picture: Picture) -> None:
        self.aspect = picture.aspect
        small = picture.grey.resize((WIDTH, HEIGHT), Image.Resampling.HAMMING)
        self.grey: Array = np.asarray(small, np.float32)
        self.lettering = lettering(picture)
        self.scene: Array = np.where(self.lettering, np.float32("nan"), self.grey)

    @cached_property
    def edges(self) -> Array:
        return edge_field(self.scene)

    @cached_property
    def soft_scene(self) -> Array:
        return np.where(self.lettering, np.float32("nan"), local_mean(self.grey, 1))

    @cached_property
    def spectrum(self) -> Array:
        return np.fft.fft2(self.edges)

    @cached_property
    def light(self) -> Array:
        """Of each cell."""
        return cell_means(self.grey)

    @cached_property
    def _detail(self) -> tuple[Array, Array]:
        """How much fine and coarse detail each cell has, in grey levels."""
        shown = (~self.lettering).astype(np.float32)
        grey = self.grey * shown
        soft = local_mean(grey, 1) / (local_mean(shown, 1) + 1e-6) * shown
        softer = local_mean(soft, 3) / (local_mean(shown, 3) + 1e-6) * shown
        share = np.maximum(cell_means(shown), 0.25)
        return cell_means(np.abs(grey - soft)) / share, cell_means(np.abs(soft - softer)) / share

    @property
    def cell_contrast(self) -> Array:
        return self._detail[1]

    @property
    def cell_sharpness(self) -> Array:
        """Fine detail over coarse."""
        fine, coarse = self._detail
        return np.asarray(fine / (coarse + 0.01))

    @cached_property
    def contrast(self) -> float:
        return ranked(self.cell_contrast, 0.7)

    @cached_property
    def clarity(self) -> float:
        """Contrast for the amount of light. Dusk leaves it as it is, and fog does not."""
        return ranked(self.cell_contrast / (self.light + 10), 0.7)

    @cached_property
    def sharpness(self) -> float:
        """That of the half of the cells that have the most to show."""
        busy = self.cell_contrast >= ranked(self.cell_contrast, 0.5)
        return ranked(self.cell_sharpness[busy], 0.4)

    @cached_property
    def brightness(self) -> float:
        return ranked(self.light, 0.8)

    @property
    def is_blank(self) -> bool:
        return self.contrast < BLANK_CONTRAST
