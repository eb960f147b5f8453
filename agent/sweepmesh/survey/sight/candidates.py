"""The looks that are worth a touring camera's while, and the ground that each one covers.

A look can zoom out until its farthest spot has just the density, and tilt down until the person
there touches the top of the picture, without losing any level ground. So the looks that are tried
put a person at each metre of ground in turn at the top of the picture, in several places across it.
A look is dropped if it shows a privacy zone, or if another covers all that it does.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_

import numpy as np

from sweepmesh.site.geometry import Point
from sweepmesh.survey.arrays import NOTHING, Flags, Floats, Numbers, batches, to_flags
from sweepmesh.survey.sight.pictures import Looks
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.survey.sight.scene import Scene
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose

Look = tuple[float, float, float]  # a row of `Looks`

# Places in the picture, as (across, up).
_MIDDLE = [(0.0, 0.0)]
_ALONG_TOP = [(across, 1.0) for across in (-1.0, -0.5, 0.0, 0.5, 1.0)]
_ALONG_BOTTOM = [(across, -1.0) for across in (-0.95, 0.0, 0.95)]
_RESORTS_TOP = [(across, 1.0) for across in (-1.0, 0.0, 1.0)]
_RESORTS_BOTTOM = [(across, -1.0) for across in (-0.9, 0.0, 0.9)]
_RESORT_ZOOMS = (1, 2, 4, 8)  # times what the density asks for

_MOST_ANCHORS = 700  # a camera that sees more metres than this aims at only some of them
_HASTY_ANCHORS = 80
_MOST_MASK_BITS = 500_000_000  # of the looks that are compared at once; this bounds the memory
_PIECES_AT_ONCE = 20_000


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


def all_framed(scene: Scene) -> bool:
    """A quick proof that the candidates would cover every piece, if no privacy zone is in view."""
    pieces = np.arange(len(scene.pieces))
    return all(
        scene.covers_each(_centred(scene, pieces[batch]), pieces[batch]).all()
        for batch in batches(len(pieces), _PIECES_AT_ONCE)
    )


def find_candidates(
    scene: Scene, private: PrivateView, sky: PrivateSky | None, hasty: bool = False
) -> Candidates:
    """A `hasty` search has fewer looks to choose from, and still tries to cover every piece."""
    count, framing = len(scene.pieces), scene.optics.framing
    if not count:
        return NO_CANDIDATES
    most_looks = _MOST_MASK_BITS // count
    anchors = _HASTY_ANCHORS if hasty else _MOST_ANCHORS

    @cache
    def allowed(look: Look) -> bool:
        return not (private and private.shown(framing.pose(*look)))

    tried = _by_mask(scene, _usual_looks(scene, most_looks, anchors, from_below=bool(private)))
    kept = _undominated(tried, allowed)
    framed = _covered(tried, count)
    pending = ~_covered(kept, count)
    while pending.any():
        pieces = _spread(np.flatnonzero(pending), _MOST_ANCHORS)
        looks, owners = _last_resorts(scene, pieces)
        framed[owners] = True
        usable = np.flatnonzero([allowed(tuple(look)) for look in looks.tolist()])
        taken, left_over = usable[:most_looks], usable[most_looks:]
        pending[np.setdiff1d(pieces, owners[left_over])] = False
        pending[owners[taken]] = False
        if len(taken):
            earlier = {mask: [look] for mask, look in kept.items()}
            kept = _undominated(_by_mask(scene, looks[taken]) | earlier, allowed)
            pending &= ~_covered(kept, count)

    public = _covered(kept, count)
    framed |= public
    past_tilt, past_pan = _past_travel(scene, np.flatnonzero(~framed))
    found = sorted((framing.pose(*look), mask) for mask, look in kept.items())
    return Candidates(
        pieces=scene.pieces,
        poses=[pose for pose, _ in found],
        masks=[mask for _, mask in found],
        past_tilt=past_tilt,
        past_pan=past_pan,
        unframed=scene.pieces[~framed],
        private=scene.pieces[framed & ~public],
        sky=sky,
    )


def given_candidates(scene: Scene, given: list[Pose], usable: list[Pose]) -> Candidates:
    """For a camera whose looks are `given`. Privacy zones leave it the `usable` ones."""
    count = len(scene.pieces)
    if not count:
        return NO_CANDIDATES
    masks = dict(zip(given, scene.masks(scene.optics.looks_of(given)), strict=True))
    poses = sorted(pose for pose in usable if masks[pose])
    framed, public = _covered(masks.values(), count), _covered(map(masks.__getitem__, poses), count)
    return Candidates(
        pieces=scene.pieces,
        poses=poses,
        masks=[masks[pose] for pose in poses],
        past_tilt=NOTHING,
        past_pan=NOTHING,
        unframed=scene.pieces[~framed],
        private=scene.pieces[framed & ~public],
    )


def _spread(items: Numbers, most: int) -> Numbers:
    return items[:: math.ceil(len(items) / most)]


def _covered(masks: Iterable[int], count: int) -> Flags:
    return to_flags(reduce(or_, masks, 0), count)


def _usual_looks(scene: Scene, most_looks: int, most_anchors: int, from_below: bool) -> Looks:
    """`from_below` adds looks with a person's feet at the bottom of the picture."""
    most = min(most_anchors, most_looks // len(_ALONG_TOP + _ALONG_BOTTOM + _MIDDLE))
    anchors = np.union1d(_spread(np.arange(scene.mark_count), most), _spread(scene.outer, most))
    aimed, feet, heads = scene.optics.aimed, scene.feet(anchors, -1), scene.heads(anchors, 1)
    zooms = scene.optics.zooms_for(scene.zooms_needed(anchors))
    looks = [aimed(heads, zooms, _ALONG_TOP)]
    if from_below or not scene.level_and_below:
        looks += [aimed(feet, zooms, _ALONG_BOTTOM), aimed((feet + heads) / 2, zooms, _MIDDLE)]
    return np.concatenate(looks)


def _zooms(scene: Scene, pieces: Numbers, more: int) -> Floats:
    needed = scene.optics.zooms_for(scene.zooms_needed_by(pieces))
    return np.minimum(more * needed, scene.optics.framing.camera.max_zoom)


def _centred(scene: Scene, pieces: Numbers, more_zoom: int = 1) -> Looks:
    start, end = scene.ends[pieces].T
    middles = (scene.feet(start) + scene.heads(end)) / 2
    return scene.optics.aimed(middles, _zooms(scene, pieces, more_zoom), _MIDDLE)


def _last_resorts(scene: Scene, pieces: Numbers) -> tuple[Looks, Numbers]:
    """For pieces that the usual looks miss: more places in the picture, and more zoom.

    Returns those looks that cover the piece that they were aimed at, and that piece for each.
    """
    tries = []
    for more in _RESORT_ZOOMS if scene.optics.framing.camera.max_zoom > 1 else (1,):
        zooms = _zooms(scene, pieces, more)
        tries.append(_centred(scene, pieces, more))
        for end in scene.ends[pieces].T:
            tries.append(scene.optics.aimed(scene.heads(end, 1), zooms, _RESORTS_TOP))
            tries.append(scene.optics.aimed(scene.feet(end, -1), zooms, _RESORTS_BOTTOM))
    looks = np.concatenate(tries)
    owners = np.tile(pieces, len(looks) // len(pieces))
    good = scene.covers_each(looks, owners)
    return looks[good], owners[good]


def _by_mask(scene: Scene, looks: Looks) -> dict[int, list[Look]]:
    """Each set of pieces that is covered, with the looks that cover it, the widest first."""
    looks = looks[np.argsort(looks[:, 2], kind="stable")]
    found: dict[int, list[Look]] = defaultdict(list)
    for mask, look in zip(scene.masks(looks), zip(*looks.T.tolist(), strict=True), strict=True):
        found[mask].append(look)
    found.pop(0, None)
    return found


def _undominated(tried: dict[int, list[Look]], allowed: Callable[[Look], bool]) -> dict[int, Look]:
    """For each set of pieces that is in no larger one, the first look that is allowed."""
    kept: dict[int, Look] = {}
    masks: list[int] = []  # those of `kept`, by number
    # A larger set must reach the first and the last piece of a smaller one. So each block of pieces
    # has a file of the sets that reach it.
    block = max(max(tried, default=0).bit_length() // 128, 8)
    whole_block = (1 << block) - 1
    files: dict[int, set[int]] = defaultdict(set)
    for mask in sorted(tried, key=int.bit_count, reverse=True):
        lowest_bit = mask & -mask
        first, last = (lowest_bit.bit_length() - 1) // block, (mask.bit_length() - 1) // block
        if any(mask & masks[rival] == mask for rival in files[first] & files[last]):
            continue
        if look := next(filter(allowed, tried[mask]), None):
            for n in range(first, last + 1):
                if (mask >> n * block) & whole_block:
                    files[n].add(len(masks))
            kept[mask] = look
            masks.append(mask)
    return kept


def _past_travel(scene: Scene, pieces: Numbers) -> tuple[Floats, Floats]:
    """Of some pieces that no look covers, those that the tilt stops or the pan stops forbid."""
    framing = scene.optics.framing
    by_tilt, by_pan = [], []
    for piece in pieces.tolist():
        feet = scene.feet(scene.ends[piece]).T + framing.mount.lens
        places = [Point(*foot) for foot in feet.tolist()]
        pose = framing.centred_on(places, within_travel=False)
        if not framing.covers(pose, places):
            continue
        reached_deg = framing.camera.profile.tilt.clamp(pose.tilt_deg)
        if not framing.covers(pose._replace(tilt_deg=reached_deg), places):
            by_tilt.append(piece)
        elif not framing.covers(framing.centred_on(places), places):
            by_pan.append(piece)
    return scene.pieces[by_tilt], scene.pieces[by_pan]
