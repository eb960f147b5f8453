"""How an honest picture changes a look's references."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from sweepmesh.pictures.decoding import Picture
from sweepmesh.pictures.features import Features
from sweepmesh.pictures.matching import Match
from sweepmesh.pictures.references import MOST_KEPT, Reference, References

_MEMORY = 2000  # pictures over which a cell's share of matches is taken: more than a day's
_STALE_AFTER = 20_000  # pictures: two weeks, at one a minute
_WELL_KNOWN = 0.5  # a picture that agrees so well with a reference teaches nothing
_FEWEST_BETWEEN = 20  # pictures between new references, unless some cells have stopped matching
# Each offset is measured from earlier ones. This keeps their errors from adding up over years.
_OFFSET_KEPT = 0.98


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
    if dependable.any() and match.share_of(dependable) >= 0.9:
        since = references.honest - max(each.added_at for each in references.kept)
        too_soon = len(references.kept) == MOST_KEPT and since < _FEWEST_BETWEEN
        if too_soon or np.median(match.agreement[dependable]) >= _WELL_KNOWN:
            return references
    right, up = (_OFFSET_KEPT * angle for angle in offset_deg)
    return with_reference(references, picture, seen, (right, up))


def _counted(references: References, match: Match) -> References:
    """The reference that matched goes first."""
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
) -> References:
    """Room is made by dropping a stale reference, or else one of the two that are lit most alike.

    To drop the one that was useful longest ago would let one busy night push out the day.
    """
    new = Reference.of(picture, seen, offset_deg, references.honest)
    kept = list(references.kept)
    if len(kept) == MOST_KEPT and references.honest - kept[-1].useful_at > _STALE_AFTER:
        kept.pop()
    if len(kept) == MOST_KEPT:
        pair = min(combinations([*kept, new], 2), key=lambda p: p[0].unlikeness(p[1].cell_light))
        kept.remove(max((each for each in pair if each is not new), key=lambda r: r.added_at))
    return replace(references, kept=(new, *kept))
