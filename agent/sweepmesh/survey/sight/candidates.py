"""The looks that are worth a touring camera's while, and the ground that each one covers.

A look can zoom out until its farthest spot has just the density, and tilt down until the person
there touches the top of the picture, without losing any level ground. So the looks that are tried
put a person at each metre of ground in turn at the top of the picture, in several places across it.
A look is dropped if it shows a privacy zone, or if another covers all that it does.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sweepmesh.site.geometry import Point
from sweepmesh.survey.intervals import NOTHING, Flags, Floats, Numbers, holds, ranges
from sweepmesh.survey.sight.path_line import PathLine
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.optics.framing import ANGLE_DIGITS, Framing

_ACROSS = (-1.0, -0.5, 0.0, 0.5, 1.0)  # places in the picture, from its left edge to its right
_MOST_ANCHORS = 700  # a camera that sees more metres than this tries only some of them
_INSET = math.radians(10**-ANGLE_DIGITS)  # rounding must not push a person out of the picture
_CELLS_AT_ONCE = 100_000  # of looks times places; this much stays in the processor's cache


@dataclass(frozen=True)
class Candidates:
    pieces: Floats  # the ground in view, as intervals of at most a metre
    poses: list[Pose]  # in order of pan
    masks: list[int]  # for each pose, a bit for each piece that it covers
    past_tilt: Floats  # the pieces that a look would cover if the head could tilt further
    past_pan: Floats
    unframed: Floats  # all the pieces that no look covers, whatever else it shows
    private: Floats  # the pieces that only looks with a privacy zone cover
    sky: PrivateSky | None = None  # if it can see any privacy zone


NO_CANDIDATES = Candidates(NOTHING, [], [], NOTHING, NOTHING, NOTHING, NOTHING)


def to_mask(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def to_flags(mask: int, count: int) -> Flags:
    packed = np.frombuffer(mask.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)


def find_candidates(
    framing: Framing, private: PrivateView, ground: PathLine, stretches: Floats
) -> Candidates:
    """`stretches` is ground in plain view."""
    if not len(stretches):
        return NO_CANDIDATES
    sky = PrivateSky(framing.camera, private) if private else None
    scene = _Scene(framing, ground, stretches, sky)
    count = len(scene.pieces)
    tried = scene.by_mask(scene.usual_poses(from_below=bool(private)))
    kept = _undominated(tried, private)
    if missed := np.flatnonzero(~_any(list(kept), count)).tolist():
        more = scene.by_mask(scene.last_resorts(missed))
        kept = _undominated([*((mask, [pose]) for mask, pose in kept.items()), *more], private)
        tried += more
    framed, public = _any([mask for mask, _ in tried], count), _any(list(kept), count)
    masks = sorted(kept, key=kept.__getitem__)
    unframed, hidden = scene.pieces[~framed], scene.pieces[framed & ~public]
    past_tilt, past_pan = scene.past_travel(np.flatnonzero(~framed).tolist())
    poses = [kept[mask] for mask in masks]
    return Candidates(scene.pieces, poses, masks, past_tilt, past_pan, unframed, hidden, sky)


def _any(masks: list[int], count: int) -> Flags:
    found = 0
    for mask in masks:
        found |= mask
    return to_flags(found, count)


def _undominated(tried: list[tuple[int, list[Pose]]], private: PrivateView) -> dict[int, Pose]:
    """For each set of pieces that is in no larger one, the first pose that is allowed."""
    kept: dict[int, Pose] = {}
    holding: dict[int, list[int]] = defaultdict(list)  # the kept sets, by blocks of 32 pieces
    for mask, poses in sorted(tried, key=lambda pair: -pair[0].bit_count()):
        last = (mask.bit_length() - 1) // 32
        if not mask or any(mask & other == mask for other in holding[last]):
            continue
        if pose := next((pose for pose in poses if not private.shown(pose)), None):
            kept[mask] = pose
            for block in range(((mask & -mask).bit_length() - 1) // 32, last + 1):
                if mask >> 32 * block & 0xFFFFFFFF:
                    holding[block].append(mask)
    return kept


def _sides(directions: Floats, halves: Floats) -> list[Floats]:
    """The inward normals of the four sides of each picture. Angles are in radians."""
    (bearing, elevation), (wide, high) = directions, np.tan(halves)[:, :, None]
    east, north, level = np.sin(bearing), np.cos(bearing), np.cos(elevation)
    ahead = np.column_stack([east * level, north * level, np.sin(elevation)])
    right = np.column_stack([north, -east, 0 * east])
    up = np.cross(right, ahead)
    return [wide * ahead + right, wide * ahead - right, high * ahead + up, high * ahead - up]


class _Scene:
    """Ground as seen from one lens. A *mark* is an end of a piece, or a bend inside one."""

    def __init__(
        self, framing: Framing, ground: PathLine, stretches: Floats, sky: PrivateSky | None
    ) -> None:
        self._framing, self._sky = framing, sky
        first, last = np.ceil(stretches.T).astype(np.int64)
        metres = ranges(first, last)
        # As among the spots of a survey, a hair at the end of a path is no piece of its own.
        metres = metres[holds(stretches, metres.astype(np.float64) + 0.005)]
        ends_m = np.unique(np.concatenate([metres, stretches.ravel()]))
        spans = np.column_stack([ends_m[:-1], ends_m[1:]])
        self.pieces: Floats = spans[holds(stretches, spans.mean(axis=1))]
        corners_m = ground.spans[:, 0]
        bends_m = np.setdiff1d(corners_m[holds(stretches, corners_m)], ends_m)
        marks_m = np.concatenate([ends_m, bends_m])
        self._ends: Numbers = np.searchsorted(ends_m, self.pieces)
        self._plain_marks = len(ends_m)
        bent = np.searchsorted(self.pieces[:, 0], bends_m, "right") - 1
        self._bent, self._first_bends = np.unique(bent, return_index=True)
        self._outer = np.searchsorted(ends_m, stretches.ravel())
        self._feet: Floats = ground.points_at(marks_m) - framing.mount.lens
        self._heads: Floats = self._feet + np.array([0, 0, framing.camera.settings.target_height_m])
        self._distances_m = np.linalg.norm([self._feet, self._heads], axis=2).max(axis=0)
        self._halves: dict[float, tuple[float, float]] = {}

    def usual_poses(self, from_below: bool) -> list[Pose]:
        """`from_below` adds looks with a person's feet at the bottom of the picture."""
        count = len(self._feet)
        anchors = np.union1d(np.arange(0, count, math.ceil(count / _MOST_ANCHORS)), self._outer)
        zooms = np.array([self._framing.zoom_for(m) for m in self._distances_m[anchors].tolist()])
        poses = [p for x in _ACROSS for p in self._aimed(self._heads[anchors], zooms, x, 1.0)]
        if from_below or np.ptp(self._feet[:, 2]) > 0.1 or self._heads[:, 2].max() > 0:
            for across in (-0.95, 0.0, 0.95):
                poses += self._aimed(self._feet[anchors], zooms, across, -1.0)
            poses += self._aimed((self._feet + self._heads)[anchors] / 2, zooms, 0.0, 0.0)
        return poses

    def last_resorts(self, pieces: list[int]) -> list[Pose]:
        """For pieces that the usual looks miss: more places in the picture, and more zoom."""
        framing, ends = self._framing, self._ends[pieces]
        needed = [framing.zoom_for(m) for m in self._distances_m[ends].max(axis=1).tolist()]
        middles = (self._feet + self._heads)[ends].mean(axis=1) / 2
        poses: list[Pose] = []
        for more in (1, 2, 4, 8):
            zooms = np.minimum(more * np.array(needed), framing.camera.max_zoom)
            poses += self._aimed(middles, zooms, 0.0, 0.0)
            for across, end in product((-1.0, 0.0, 1.0), ends.T):
                poses += self._aimed(self._heads[end], zooms, across, 1.0)
                poses += self._aimed(self._feet[end], zooms, 0.9 * across, -1.0)
        return list(dict.fromkeys(poses))

    def past_travel(self, pieces: list[int]) -> tuple[Floats, Floats]:
        """Of some pieces that no look covers, those that the tilt stops or the pan stops forbid."""
        framing, mount = self._framing, self._framing.mount
        by_tilt, by_pan = [], []
        for piece in pieces:
            places = [Point(*(foot + mount.lens)) for foot in self._feet[self._ends[piece]]]
            if framing.covers(pose := framing.centred_on(places, within_travel=False), places):
                reached = framing.camera.profile.tilt.clamp(pose.tilt_deg)
                if not framing.covers(pose._replace(tilt_deg=reached), places):
                    by_tilt.append(piece)
                elif not framing.covers(framing.centred_on(places), places):
                    by_pan.append(piece)
        return self.pieces[by_tilt], self.pieces[by_pan]

    def _half_angles(self, zooms: list[float]) -> Floats:
        for zoom in set(zooms).difference(self._halves):
            self._halves[zoom] = self._framing.half_angles(zoom)
        return np.array([self._halves[zoom] for zoom in zooms]).T

    def _aimed(self, rays: Floats, zooms: Floats, across: float, up: float) -> list[Pose]:
        """The poses that put each ray at one place in the picture, as far as travel allows."""
        right, rise = np.tan(self._half_angles(zooms.tolist()) - _INSET) * [[across], [up]]
        sine = rays[:, 2] / np.linalg.norm(rays, axis=1).clip(1e-9)
        sine *= np.sqrt((1 + right**2 + rise**2) / (1 + rise**2))
        elevation = (np.arcsin(sine.clip(-1, 1)) - np.arctan(rise)).clip(-math.pi / 2, math.pi / 2)
        aside = np.arctan2(right, np.cos(elevation) - rise * np.sin(elevation))
        bearing = np.arctan2(rays[:, 0], rays[:, 1]) - aside
        angles = np.degrees([bearing, elevation]).round(ANGLE_DIGITS).tolist()
        return list(map(self._framing.pose, *angles, zooms.tolist()))

    def by_mask(self, poses: list[Pose]) -> list[tuple[int, list[Pose]]]:
        """Each set of pieces that is covered, with the poses that cover it, the widest first.

        Poses that plainly show a privacy zone are left out, to save testing them one by one.
        """
        found: dict[int, list[Pose]] = defaultdict(list)
        poses = sorted(poses, key=lambda pose: pose.zoom)
        directions = np.radians([self._framing.mount.direction(pose) for pose in poses]).T
        shown = self._plainly_private(poses, directions).tolist()
        for mask, pose, private in zip(self._masks(poses, directions), poses, shown, strict=True):
            found[mask] += [] if private else [pose]
        return list(found.items())

    def _plainly_private(self, poses: list[Pose], directions: Floats) -> Flags:
        shown = np.zeros(len(poses), np.bool_)
        if self._sky:
            halves = np.radians(self._sky.half_pictures_deg(poses) - 1e-3).clip(0, 1.5)
            sides, rays = _sides(directions, halves), self._sky.rays.T
            batch = max(_CELLS_AT_ONCE // rays.shape[1], 1)
            for rows in (slice(first, first + batch) for first in range(0, len(poses), batch)):
                inside = np.logical_and.reduce([side[rows] @ rays > 0 for side in sides])
                shown[rows] = inside.any(axis=1)
        return shown

    def _masks(self, poses: list[Pose], directions: Floats) -> list[int]:
        """As `Framing.covers`, for many poses and all the pieces."""
        zooms = [pose.zoom for pose in poses]
        sides = _sides(directions, halves := self._half_angles(zooms))
        # An aiming error of more than half the picture leaves nothing of it.
        sharp_m = np.where(halves.min(axis=0) > 0, self._framing.sharp_m, 0) * zooms
        marks = np.ascontiguousarray(np.column_stack([self._feet, np.ones(len(self._feet))]).T)
        # Each side of the picture is tested on the feet or on the head, whichever is nearer to it.
        height_m = self._framing.camera.settings.target_height_m
        planes = [np.column_stack([side, (height_m * side[:, 2]).clip(None, 0)]) for side in sides]
        masks: list[int] = []
        batch = max(_CELLS_AT_ONCE // len(self._feet), 1)
        for first in range(0, len(poses), batch):
            rows = slice(first, first + batch)
            inside: NDArray[np.bool_] = self._distances_m <= sharp_m[rows, None]
            for plane in planes:
                inside &= plane[rows] @ marks >= 0
            covered = inside[:, self._ends[:, 0]] & inside[:, self._ends[:, 1]]
            if len(self._bent):
                bends = inside[:, self._plain_marks :]
                covered[:, self._bent] &= np.logical_and.reduceat(bends, self._first_bends, axis=1)
            packed = np.packbits(covered, axis=1, bitorder="little")
            masks += [int.from_bytes(row.tobytes(), "little") for row in packed]
        return masks
