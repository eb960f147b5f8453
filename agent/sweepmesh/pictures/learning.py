"""How an honest picture changes a look's references."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from sweepmesh.pictures.decoding import Picture
from sweepmesh.pictures.features import Features
from sweepmesh.pictures.matching import Match
from sweepmesh.pictures.references import MOST_KEPT, Reference, References
from sweepmesh.pictures.shifts import correlate

_MEMORY = 2000  # pictures over which a cell's share of matches is taken: more than a day's
_STALE_AFTER = 20_000  # pictures: two weeks, at one a minute
_WELL_KNOWN = 0.6  # a picture that agrees so well with a reference teaches nothing


def with_trusted(
    references: References, picture: Picture, seen: Features, match: Match | None, aim_deg: float
) -> References:
    """`aim_deg` is how far off a picture can be from the head's own inexactness."""
    references = replace(
        references,
        trusted=references.trusted + 1,
        contrast=references.contrast.including(seen.contrast),
        clarity=references.clarity.including(seen.clarity),
        sharpness=references.sharpness.including(seen.sharpness),
    )
    if match is None:
        strange = references.strange + bool(references.kept)
        return with_reference(replace(references, strange=strange), picture, seen)
    if match.off_deg > aim_deg:  # as when an infrared filter shifts the picture
        return with_reference(_counted(references, match), picture, seen)
    # The look's true aim is the mean of its trusted pictures' aims.
    right, up = (angle / references.trusted for angle in match.offset_deg)
    kept = tuple(
        replace(each, offset_deg=(each.offset_deg[0] - right, each.offset_deg[1] - up))
        for each in references.kept
    )
    offset_deg = match.offset_deg[0] - right, match.offset_deg[1] - up
    return with_good(replace(references, kept=kept), picture, seen, match, offset_deg)


def with_good(
    references: References,
    picture: Picture,
    seen: Features,
    match: Match,
    offset_deg: tuple[float, float],
) -> References:
    references = _counted(references, match)
    dependable = references.dependable
    if dependable.any() and np.median(match.agreement[dependable]) >= _WELL_KNOWN:
        return references
    return with_reference(references, picture, seen, offset_deg, must=False)


def _counted(references: References, match: Match) -> References:
    """The reference that matched goes first, where the next picture will try it first."""
    honest = references.honest + 1
    matching = np.array(references.matching)
    matching += (match.matched.ravel() - matching) / min(honest, _MEMORY)
    others = list(references.kept)
    useful = replace(others.pop(match.number), useful_at=honest)
    return replace(
        references, honest=honest, matching=tuple(matching.tolist()), kept=(useful, *others)
    )


def with_reference(
    references: References,
    picture: Picture,
    seen: Features,
    offset_deg: tuple[float, float] = (0.0, 0.0),
    must: bool = True,
) -> References:
    """Room is made by dropping a stale reference, or else one of the two that are most alike.

    To drop the one that was useful longest ago would let one busy night push out the day.
    """
    kept = list(references.kept)
    if len(kept) == MOST_KEPT and references.honest - kept[-1].useful_at > _STALE_AFTER:
        kept.pop()
    if len(kept) == MOST_KEPT:
        opened = [reference.features() for reference in kept]
        pairs = combinations(range(MOST_KEPT), 2)
        most, spare = max((_likeness(opened[a], opened[b]), b) for a, b in pairs)
        if not must and max(_likeness(seen, other) for other in opened) >= most:
            return references
        del kept[spare]
    new = Reference(picture.jpeg(), offset_deg, references.honest)
    return replace(references, kept=(new, *kept))


def _likeness(one: Features, other: Features) -> float:
    energies = np.vdot(one.edges, one.edges).real * np.vdot(other.edges, other.edges).real
    return float(correlate(one.spectrum, other.spectrum).max()) / math.sqrt(energies + 1)
