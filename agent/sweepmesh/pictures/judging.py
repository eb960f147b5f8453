"""A snapshot and a look's references go in, and a verdict comes out."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sweepmesh.pictures.decoding import Picture
from sweepmesh.pictures.features import BLANK_CONTRAST, COLUMNS, ROWS, Array, Features
from sweepmesh.pictures.geometry import aimed, angles_deg
from sweepmesh.pictures.learning import with_good, with_reference, with_trusted
from sweepmesh.pictures.matching import Match, find
from sweepmesh.pictures.references import References
from sweepmesh.pictures.verdict import Finding, Turn, Verdict

_DARK_LEVEL = 40  # of 255
_BLACK_LEVEL = 16
_LEAST_SHARE = 0.15  # of the dependable cells: faint lettering can make fewer match
# Shares of the least in the trusted pictures, or of the reference that matches.
_FAINT = 0.4
_FAINT_BESIDE_REFERENCE = 0.22
_SOFT = 0.7
_SOFT_BESIDE_REFERENCE = 0.6
# Blocks of cells, each a little less than half of the picture.
_BLOCKS = ((ROWS, COLUMNS * 2 // 5), (ROWS // 2, COLUMNS), (ROWS * 2 // 3, COLUMNS * 3 // 5))

_FROZEN = Verdict(Finding.FROZEN, "the picture has stopped changing")


def judge(picture: Picture, references: References, frozen: bool = False) -> Verdict:
    return _FROZEN if frozen else _examine(Features(picture), references)[0]


def check(
    picture: Picture, references: References, trusted: bool, frozen: bool = False
) -> tuple[Verdict, References]:
    """The verdict, and the references with what the picture has taught.

    A `trusted` picture is taken as honest. Any other teaches only if it is good and aligned.
    """
    if frozen:
        return _FROZEN, references
    seen = Features(picture)
    if trusted:
        verdict, learnt = _trust(picture, seen, references)
    else:
        verdict, match = _examine(seen, references)
        aligned = match and match.off_deg < _moved_deg(references) / 2
        if not (match and aligned and verdict.finding is Finding.GOOD):
            return verdict, references
        learnt = with_good(references, picture, seen, match, match.offset_deg)
    return replace(verdict, reference=0 if learnt.kept else None), learnt


def accept(picture: Picture, references: References) -> References:
    """The references once an operator has said that this picture is fine.

    If the view is a new one, they start afresh, and must be trusted for a time as at first.
    """
    seen = Features(picture)
    finding = _examine(seen, references)[0].finding
    if finding is Finding.DARK:
        return replace(references, unlit=references.trusted)
    if finding in (Finding.MOVED, Finding.COVERED) or not references.can_judge:
        afresh = References(references.hfov_deg, references.elevation_deg)
        return _trust(picture, seen, afresh)[1]
    lowered = replace(
        references,
        contrast=references.contrast.down_to(seen.contrast),
        clarity=references.clarity.down_to(seen.clarity),
        sharpness=references.sharpness.down_to(seen.sharpness),
    )
    return with_reference(lowered, picture, seen)


def _trust(picture: Picture, seen: Features, references: References) -> tuple[Verdict, References]:
    match = None if seen.is_blank else find(seen, references)
    if seen.is_blank or (match is None and seen.brightness < _BLACK_LEVEL):
        unlit = references.unlit + (seen.brightness < _DARK_LEVEL)
        return Verdict(Finding.UNJUDGED, "it shows nothing"), replace(references, unlit=unlit)
    learnt = with_trusted(references, picture, seen, match, _moved_deg(references) * 2 / 3)
    if reason := learnt.why_not_judged:
        return Verdict(Finding.UNJUDGED, reason), learnt
    return Verdict(Finding.GOOD), learnt


def _moved_deg(references: References) -> float:
    """More than a head's inexactness, or the 1.1% of a view by which infrared can shift it."""
    return min(max(0.7, 0.009 * references.hfov_deg), 0.1 * references.hfov_deg)


def _examine(seen: Features, references: References) -> tuple[Verdict, Match | None]:
    if reason := references.why_not_judged:
        return Verdict(Finding.UNJUDGED, reason), None
    match = find(seen, references)
    verdict = _fault(seen, references, match) or Verdict(Finding.GOOD)
    if verdict.finding.is_blind and references.is_dark_at_times and seen.brightness < _DARK_LEVEL:
        verdict = Verdict(Finding.UNJUDGED, "it is dark, as it was at times while it was learnt")
    return replace(verdict, reference=match.number if match else 0, blank=seen.is_blank), match


def _fault(seen: Features, references: References, match: Match | None) -> Verdict | None:
    dependable = references.dependable
    if match and match.share_of(dependable & match.overlap) < _LEAST_SHARE:
        match = None
    faint = seen.contrast < _FAINT * references.contrast.value
    if seen.brightness < _BLACK_LEVEL and (faint or not match):
        return Verdict(Finding.DARK, "the picture is black")
    if seen.brightness < _DARK_LEVEL and (seen.is_blank or not match):
        return Verdict(Finding.DARK, "the picture is too dark to show the view")
    if match is None:
        shown = "nothing" if faint or seen.is_blank else "nothing of its usual view"
        return Verdict(Finding.COVERED, f"the picture shows {shown}")
    # Cells that are unlit at night, and so were blank in the reference too, are not missed.
    expected = dependable & match.overlap & (match.reference.cell_contrast > BLANK_CONTRAST)
    partly_hidden = _is_partly_hidden(match.matched, expected)
    if not partly_hidden or not _is_clear_where_it_matches(seen, match):
        if _is_fogged(seen, references, match):
            return Verdict(Finding.FOGGED, "the picture has lost most of its contrast")
        if _is_blurred(seen, references, match):
            return Verdict(Finding.BLURRED, "the picture has lost its fine detail")
    if match.off_deg > _moved_deg(references):
        return _moved(match, references.elevation_deg)
    if partly_hidden:
        return Verdict(Finding.HALF_COVERED, "a large part of its usual view is hidden")
    return None


def _is_clear_where_it_matches(seen: Features, match: Match) -> bool:
    """A half that is covered lowers the figures of the whole, but leaves the other half alone."""
    cells = match.agreement >= np.median(match.agreement[match.matched])
    contrast = seen.cell_contrast[cells] / (match.reference.cell_contrast[cells] + 0.01)
    sharpness = seen.cell_sharpness[cells] / (match.reference.cell_sharpness[cells] + 0.01)
    return bool(np.median(contrast) > _FAINT and np.median(sharpness) > _SOFT)


def _is_fogged(seen: Features, references: References, match: Match) -> bool:
    """Edges match through thick fog, so only the contrast tells."""
    if seen.clarity < _FAINT * references.clarity.value:
        return True
    like = match.reference
    return max(seen.contrast / like.contrast, seen.clarity / like.clarity) < _FAINT_BESIDE_REFERENCE


def _is_blurred(seen: Features, references: References, match: Match) -> bool:
    least = max(
        _SOFT * references.sharpness.value, _SOFT_BESIDE_REFERENCE * match.reference.sharpness
    )
    return seen.sharpness < least


def _is_partly_hidden(matched: Array, dependable: Array) -> bool:
    """Traffic and shadows spoil cells here and there. A cover spoils nearly all in one block."""
    lost = dependable & ~matched
    for block in _BLOCKS:
        expected, missing = (
            sliding_window_view(cells, block).sum(axis=(2, 3)) for cells in (dependable, lost)
        )
        if ((missing >= 4) & (missing >= 0.75 * expected)).any():
            return True
    return bool(lost.sum() > dependable.sum() / 2)


def _moved(match: Match, elevation_deg: float) -> Verdict:
    bearing_deg, rise_deg = angles_deg((aimed(0, elevation_deg) @ match.rotation)[:, 2])
    turn = Turn(float(bearing_deg), float(rise_deg) - elevation_deg)
    ways = ("right", "left"), ("up", "down")
    parts = [
        f"{abs(angle):.1f}° {way[angle < 0]}"
        for angle, way in zip(turn, ways, strict=True)
        if abs(angle) >= min(0.2, math.hypot(*turn) / 2)
    ]
    return Verdict(Finding.MOVED, f"it has turned {' and '.join(parts)}", turn)
