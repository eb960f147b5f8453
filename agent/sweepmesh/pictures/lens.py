"""Measure a lens, and which way each axis turns, from pictures taken a known step apart.

A wider lens and a longer step look nearly the same in pictures. So the field of view rests on
the pan's steps being as long as they were said to be, and the tilt's steps check that.
Places in a picture are measured from its middle, in halves of its width.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from PIL import Image

from sweepmesh.pictures.decoding import Picture
from sweepmesh.pictures.features import HEIGHT, WIDTH, Array, Features, edge_field, lettering
from sweepmesh.pictures.geometry import Pinhole
from sweepmesh.pictures.shifts import correlate, matched_patches, peak
from sweepmesh.pictures.turns import fitted_rotation, rough_turns
from sweepmesh.pictures.verdict import CannotMeasure

SIDE_PX = 640  # decode to this, so that the middle of a picture can be matched with a closer one
_GRID_PX = 320
_PIXEL = 2 / _GRID_PX
_FEWEST_PATCHES = 15
_ELEVATIONS_DEG = (0.0, -25.0, -50.0, -70.0, 25.0, 50.0)
_RATIOS = np.geomspace(1.0, 4.0, 40)
_TOO_PLAIN = "The pictures have too little in common: the view is too plain, or it moves."

Shot = tuple[float, Picture]  # the angle that the axis was sent, and what was seen there


class Optics(NamedTuple):
    focal: float
    barrel: float  # a place at radius r would be at r(1 + barrel r²) in a perfect lens
    aspect: float

    def straightened(self, places: Array) -> Array:
        return np.asarray(places * (1 + self.barrel * (places**2).sum(axis=1, keepdims=True)))

    def rays(self, places: Array) -> Array:
        rays = np.column_stack([self.straightened(places), np.full(len(places), self.focal)])
        return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))

    def _across_deg(self, reach: float) -> float:
        return 2 * math.degrees(math.atan(reach * (1 + self.barrel * reach**2) / self.focal))

    @property
    def hfov_deg(self) -> float:
        return self._across_deg(1)

    @property
    def vfov_deg(self) -> float:
        return self._across_deg(self.aspect)


class LensFit(NamedTuple):
    optics: Optics
    pan_sign: int  # 1 if a growing pan turns to the right of the picture
    tilt_sign: int  # 1 if a growing tilt turns to its top
    elevation_deg: float  # at which the pans were made, from how much they rolled the picture
    tilt_gain: float  # degrees turned for each that was sent, taking pan's as true
    unsteadiness: float  # how far off the pan's scale may be, as a share, from its uneven steps
    free_hfov_deg: float  # by perspective alone, which needs no scale but is rough


class _Pair(NamedTuple):
    """The same things in two pictures."""

    before: Array
    after: Array


def fit_lens(pans: Sequence[Shot], tilts: Sequence[Shot], guess_deg: float) -> LensFit:
    """Each picture must share about half of its view with the next. Raises `CannotMeasure`."""
    aspect = pans[0][1].aspect
    if any(picture.aspect != aspect for _, picture in (*pans, *tilts)):
        raise CannotMeasure("The pictures are not all of one shape.")
    steps = [(a, b) for line in (pans, tilts) for (_, a), (_, b) in pairwise(line)]
    optics = _guessed(guess_deg, aspect)
    pairs = [_first_pair(*step, optics) for step in steps]
    count, sent = len(pans) - 1, [angle for angle, _ in pans]

    def pan_gain(optics: Optics) -> float:
        return _line(sent, [_turn_deg(pair, optics) for pair in pairs[:count]])[1]

    for again in (True, True, False):
        optics = _solve(pairs, optics, pan_gain)
        if again:  # with a better lens, more patches match, and more exactly
            rotations = [_rotation(pair, optics) for pair in pairs]
            pairs = [_matched(*s, optics, r) for s, r in zip(steps, rotations, strict=True)]
            pairs = [_agreeing(pair, optics, 2) for pair in pairs]
        if min(len(pair.before) for pair in pairs) < _FEWEST_PATCHES:
            raise CannotMeasure(_TOO_PLAIN)
    turns = [_turn_deg(pair, optics) for pair in pairs]
    pan_axis, _, unsteadiness = _line(sent, turns[:count])
    tilt_axis, tilt_gain, _ = _line([angle for angle, _ in tilts], turns[count:])
    if abs(pan_axis[0]) > 0.25 or abs(tilt_axis[0]) < 0.95:
        raise CannotMeasure("The picture does not move as that of an upright camera would.")
    pan_sign, tilt_sign = (1 if part > 0 else -1 for part in (pan_axis[1], tilt_axis[0]))
    elevation_deg = math.degrees(math.asin(-pan_sign * pan_axis[2]))
    free_deg = _solve(pairs, optics, None).hfov_deg
    return LensFit(optics, pan_sign, tilt_sign, elevation_deg, tilt_gain, unsteadiness, free_deg)


def check_overlap(before: Picture, after: Picture, guess_deg: float) -> None:
    """Raises `CannotMeasure` early, before more pictures are taken of a view that will not do."""
    _first_pair(before, after, _guessed(guess_deg, before.aspect))


def zoomed(wide: Picture, optics: Optics, close: Picture) -> Optics:
    """The optics of a closer picture with the same aim. Raises `CannotMeasure`."""
    small = WIDTH // 2, HEIGHT // 2
    target = np.fft.fft2(edge_field(_scene(close, small)))

    def sigmas(ratio: float) -> float:
        middle = np.fft.fft2(edge_field(_scene(wide, small, ratio)))
        return peak(correlate(middle, target)).sigmas

    ratio, size = float(max(_RATIOS, key=sigmas)), _grid(optics)
    middle, edges = edge_field(_scene(wide, size, ratio)), edge_field(_scene(close, size))
    # Few lenses zoom exactly on the middle of the picture.
    shift = peak(correlate(np.fft.fft2(middle), np.fft.fft2(edges))).shift.round()
    there, here = matched_patches(middle, np.roll(edges, shift[::-1].astype(int), axis=(0, 1)))
    if len(there) < _FEWEST_PATCHES:
        raise CannotMeasure(_TOO_PLAIN)
    wanted = optics.straightened(_places(there, size) / ratio).ravel()
    places = _places(here - shift, size)
    bent = places * (places**2).sum(axis=1, keepdims=True)
    terms = np.column_stack([places.ravel(), bent.ravel(), np.tile(np.eye(2), (len(places), 1))])
    weights = np.ones(len(wanted))
    for tolerance_px in (4, 2, 1, 1, 0.5):
        found = np.linalg.lstsq(terms * weights[:, None], wanted * weights, rcond=None)[0]
        misses_px = (terms @ found - wanted) * ratio / _PIXEL
        weights = 1 / (1 + (misses_px / tolerance_px) ** 2)
    agreeing = np.hypot(*misses_px.reshape(-1, 2).T) < 1
    spread = places[agreeing, 0].std() if agreeing.any() else 0
    if agreeing.sum() < max(2 * _FEWEST_PATCHES, len(places) / 2) or spread < 0.3:
        raise CannotMeasure(_TOO_PLAIN)
    return Optics(float(optics.focal / found[0]), float(found[1] / found[0]), optics.aspect)


def _guessed(hfov_deg: float, aspect: float) -> Optics:
    return Optics(1 / math.tan(math.radians(hfov_deg) / 2), 0.0, aspect)


def _grid(optics: Optics) -> tuple[int, int]:
    return _GRID_PX, 2 * round(_GRID_PX * optics.aspect / 2)


def _places(pixels: Array, size: tuple[int, int]) -> Array:
    return np.asarray((pixels - (np.array(size) - 1) / 2) * _PIXEL)


def _scene(picture: Picture, size: tuple[int, int], ratio: float = 1.0) -> Array:
    """Its middle, so many times larger, without lettering."""
    grey = picture.grey
    left, top = (side * (1 - 1 / ratio) / 2 for side in grey.size)
    box = left, top, grey.width - left, grey.height - top
    middle = grey.resize(size, Image.Resampling.BICUBIC, box)
    words = lettering(Picture(middle), *size)
    return np.where(words, np.float32("nan"), np.asarray(middle, np.float32))


def _first_pair(before: Picture, after: Picture, optics: Optics) -> _Pair:
    lens = Pinhole(optics.hfov_deg, optics.aspect, WIDTH, HEIGHT)
    turns = rough_turns(Features(after), [Features(before)], lens, _ELEVATIONS_DEG)
    pairs = (_agreeing(_matched(before, after, optics, t.rotation), optics, 4) for t in turns[:3])
    best = max(pairs, key=lambda pair: len(pair.before))
    if len(best.before) < _FEWEST_PATCHES:
        raise CannotMeasure(_TOO_PLAIN)
    if np.median(np.hypot(*(best.after - best.before).T)) < 3 * _PIXEL:
        raise CannotMeasure("The picture stayed the same when the head was told to turn.")
    return best


def _matched(before: Picture, after: Picture, optics: Optics, rotation: Array) -> _Pair:
    size = _grid(optics)
    lens = Pinhole(optics.hfov_deg, size[1] / size[0], *size)
    edges = edge_field(lens.turned_back(_scene(after, size), rotation))
    there, here = matched_patches(edge_field(_scene(before, size)), edges)
    return _Pair(_places(there, size), _places(lens.pixels(lens.rays(here) @ rotation), size))


def _rotation(pair: _Pair, optics: Optics) -> Array:
    return fitted_rotation(optics.rays(pair.after), optics.rays(pair.before), _PIXEL / optics.focal)


def _misses_px(pair: _Pair, optics: Optics) -> Array:
    rays = optics.rays(pair.after) @ _rotation(pair, optics).T
    landed = rays[:, :2] / np.maximum(rays[:, 2:], 1e-6) * optics.focal
    stretch = 1 + 2 * optics.barrel * (pair.before**2).sum(axis=1, keepdims=True)
    return np.asarray((landed - optics.straightened(pair.before)) / stretch / _PIXEL)


def _agreeing(pair: _Pair, optics: Optics, within_px: float) -> _Pair:
    if len(pair.before) < _FEWEST_PATCHES:
        return pair
    near = np.hypot(*_misses_px(pair, optics).T) < within_px
    return _Pair(pair.before[near], pair.after[near])


def _turn_deg(pair: _Pair, optics: Optics) -> Array:
    """A vector along the axis of the turn, as long as its angle."""
    r = _rotation(pair, optics)
    axis = np.array([r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]]) / 2
    sine = float(np.linalg.norm(axis))
    return np.asarray(axis / (sine or 1) * math.degrees(math.atan2(sine, (np.trace(r) - 1) / 2)))


def _line(sent_deg: Sequence[float], turns_deg: Sequence[Array]) -> tuple[Array, float, float]:
    """The axis of a growing angle, its gain, and the standard error of that."""
    axis = np.sum(turns_deg, axis=0) * (sent_deg[-1] - sent_deg[0])
    axis /= np.linalg.norm(axis) or 1
    turned = np.cumsum([0, *(turn @ axis for turn in turns_deg)])
    sent = np.array(sent_deg) - np.mean(sent_deg)
    gain = float(sent @ turned / (sent @ sent))
    misses = turned - turned.mean() - gain * sent
    return axis, gain, math.sqrt(misses @ misses / max(len(sent) - 2, 1) / (sent @ sent))


def _solve(
    pairs: Sequence[_Pair], optics: Optics, pan_gain: Callable[[Optics], float] | None
) -> Optics:
    """The optics that fit the pairs best; with `pan_gain`, among those that make it 1."""

    def changed(by: Array) -> Optics:
        barrel = min(max(optics.barrel + by[1], -0.15), 0.6)
        return Optics(optics.focal * math.exp(by[0]), float(barrel), optics.aspect)

    def misses(trial: Optics) -> Array:
        scale = 5000 * (pan_gain(trial) - 1) if pan_gain else 0.0
        return np.concatenate([*(_misses_px(pair, trial).ravel() for pair in pairs), [scale]])

    for _ in range(8):
        now = misses(optics)
        weights = np.append(1 / np.sqrt(1 + (now[:-1] / 0.5) ** 2), 1)
        slopes = np.column_stack([(misses(changed(by)) - now) / 1e-3 for by in 1e-3 * np.eye(2)])
        step = np.linalg.lstsq(slopes * weights[:, None], -now * weights, rcond=None)[0]
        optics = changed(step.clip(-0.3, 0.3))
        if np.abs(step).max() < 1e-3:
            break
    return optics
