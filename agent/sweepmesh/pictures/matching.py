"""Find a picture in a look's references: which is most like it, how it is turned, what matches."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sweepmesh.pictures.features import (
    COLUMNS,
    HEIGHT,
    ROWS,
    WIDTH,
    Array,
    Features,
    agreement,
    cell_means,
    edge_field,
)
from sweepmesh.pictures.geometry import Pinhole, aimed, angles_deg
from sweepmesh.pictures.references import References
from sweepmesh.pictures.shifts import correlate, peak
from sweepmesh.pictures.turns import refined, rotation_of_shift, rough_turns

CELL_MATCHES = 0.22  # unrelated cells correlate by 0.08, give or take
_LEAST_SIGMAS = 7.0
_LEAST_ROUGH_SIGMAS = 5.0
_FEWEST_CELLS = 5
_WIDEST_DEG = 150.0  # a fisheye is no pinhole, but its small shifts still show
_TRIES = 3
_FAR_PX = 5


@dataclass(frozen=True)
class Match:
    number: int  # of the reference that agrees best
    reference: Features  # of those that match, the one that is lit most alike
    rotation: Array  # from the look's true aim
    agreement: Array  # of each cell, with the best
    matched: Array  # the cells that agree with any reference
    overlap: Array  # the cells of the reference that the picture shows

    @property
    def offset_deg(self) -> tuple[float, float]:
        """How far right and up the middle of the picture has gone."""
        right, up = angles_deg(self.rotation[:, 2])
        return float(right), float(up)

    @property
    def off_deg(self) -> float:
        return math.hypot(*self.offset_deg)

    @property
    def strength(self) -> float:
        """Cells count alike once they match well, so a few perfect ones cannot outvote the rest."""
        return float((self.agreement - 0.15).clip(0, 0.3).sum())

    def share_of(self, cells: Array) -> float:
        return float((self.matched & cells).sum() / max(cells.sum(), 1))


def find(seen: Features, references: References) -> Match | None:
    """None if the picture is like no reference, however it is turned."""
    lens = Pinhole(min(references.hfov_deg, _WIDEST_DEG), seen.aspect, WIDTH, HEIGHT)
    dependable = references.dependable
    if not dependable.any():
        dependable = ~dependable
    kept = references.kept
    opened: dict[int, Features] = {}
    matches: list[Match] = []
    best = None
    for number in sorted(range(len(kept)), key=lambda n: kept[n].unlikeness(seen.light)):
        opened[number] = kept[number].features()
        if match := _shifted(seen, opened[number], number, references, lens):
            matches.append(match)
            best = _together(matches)
            if best.share_of(dependable) >= 0.9:
                break
    if best and best.off_deg > lens.hfov_deg / WIDTH:
        rough = aimed(*kept[best.number].offset_deg).T @ best.rotation
        exact = _aligned(seen, opened[best.number], best.number, references, lens, rough)
        if exact and exact.strength > 0.8 * best.strength:
            best = replace(exact, reference=best.reference, matched=exact.matched | best.matched)
    if best is None or best.share_of(dependable) < 0.75:
        turned = _turned(seen, [opened[n] for n in range(len(kept))], references, lens, dependable)
        if turned and (best is None or turned.strength > best.strength):
            best = turned
    if best and best.off_deg > _FAR_PX * lens.hfov_deg / WIDTH:
        # Railings and reflections match themselves a step away, so a big turn must win clearly.
        unmoved = _together(
            [_at(seen, each, n, references, lens, np.zeros(2)) for n, each in opened.items()]
        )
        if unmoved.strength > 0.5 * best.strength:
            return unmoved
    return best


def _shifted(
    seen: Features, reference: Features, number: int, references: References, lens: Pinhole
) -> Match | None:
    """The match by a plain shift, which is quick, and right for small turns."""
    shift, sigmas = peak(correlate(reference.spectrum, seen.spectrum))
    if sigmas < _LEAST_SIGMAS or np.abs(shift).max() > WIDTH / 8:
        return None
    match = _at(seen, reference, number, references, lens, shift)
    return match if match.matched.sum() >= _FEWEST_CELLS else None


def _at(
    seen: Features,
    reference: Features,
    number: int,
    references: References,
    lens: Pinhole,
    shift: Array,
) -> Match:
    right, down = (round(pixels) for pixels in shift)
    cells = agreement(reference.edges, np.roll(seen.edges, (down, right), axis=(0, 1)))
    rotation = aimed(*references.kept[number].offset_deg) @ rotation_of_shift(shift, lens)
    everywhere = np.ones((ROWS, COLUMNS), bool)
    return Match(number, reference, rotation, cells, cells > CELL_MATCHES, everywhere)


def _together(matches: list[Match]) -> Match:
    """The best of them. The first is lit most alike. A cell has matched if it did so in any."""
    best = max(matches, key=lambda match: match.strength)
    matched = np.any([match.matched for match in matches], axis=0)
    return replace(best, reference=matches[0].reference, matched=matched)


def _aligned(
    seen: Features,
    reference: Features,
    number: int,
    references: References,
    lens: Pinhole,
    rough: Array,
) -> Match | None:
    rotation = refined(seen.scene, reference.edges, lens, rough)
    if rotation is None:
        return None
    grey = lens.turned_back(seen.scene, rotation)
    cells = agreement(reference.edges, edge_field(grey))
    overlap = cell_means(np.isnan(grey)) < 0.5
    rotation = aimed(*references.kept[number].offset_deg) @ rotation
    return Match(number, reference, rotation, cells, cells > CELL_MATCHES, overlap)


def _turned(
    seen: Features, opened: list[Features], references: References, lens: Pinhole, dependable: Array
) -> Match | None:
    """The match by a turn of any size, which must explain much of what the two pictures share."""
    found = []
    given_deg = references.elevation_deg  # which the site file may have wrong
    elevations_deg = [given_deg, 0.0] if abs(given_deg) > 8 else [given_deg]
    likeliest = rough_turns(seen, opened, lens, elevations_deg)[:_TRIES]
    for sigmas, number, rough in likeliest:
        if sigmas < _LEAST_ROUGH_SIGMAS:
            break
        match = _aligned(seen, opened[number], number, references, lens, rough)
        if match is None or (match.matched & match.overlap).sum() < _FEWEST_CELLS:
            continue
        share = match.share_of(dependable & match.overlap)
        if share >= 0.4:
            found.append(match)
        if share >= 0.8:
            break
    return max(found, key=lambda match: match.strength, default=None)
