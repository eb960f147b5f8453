"""What can be said of one snapshot. This module needs neither numpy nor Pillow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import median
from typing import NamedTuple

from sweepmesh.errors import SweepmeshError

_FEWEST_TURNS = 3
_AGREEING_DEG = 0.4


class BadPicture(SweepmeshError):
    """A snapshot cannot be read, or is too big to try."""


class BadReferences(SweepmeshError):
    """Stored references are damaged, or of a format that this release does not know."""


class CannotMeasure(SweepmeshError):
    """Pictures do not show enough, or do not agree, so they give no figure for a lens."""


class Finding(StrEnum):
    GOOD = "good"
    UNJUDGED = "unjudged"
    MOVED = "moved"
    COVERED = "covered"
    BLURRED = "blurred"
    DARK = "dark"
    FOGGED = "fogged"
    FROZEN = "frozen"
    HALF_COVERED = "half_covered"  # only a warning: traffic and new lamps can cause it

    @property
    def is_blind(self) -> bool:
        return self not in (Finding.GOOD, Finding.UNJUDGED, Finding.MOVED, Finding.HALF_COVERED)


class Turn(NamedTuple):
    """Where a camera looks, less where it used to. Clockwise and up are positive."""

    bearing_deg: float
    elevation_deg: float


@dataclass(frozen=True)
class Verdict:
    finding: Finding
    reason: str = ""
    turn: Turn | None = None  # of a camera that has moved
    reference: int | None = None  # the place in `References.kept` of the one most like it
    blank: bool = False  # it shows nothing at all, rather than something unknown


def agreed_turn(turns: Sequence[Turn]) -> Turn | None:
    """The turn that several snapshots agree on. One alone can be wrong by degrees."""
    if not turns:
        return None
    middle = Turn(*(median(angles) for angles in zip(*turns, strict=True)))
    agreeing = sum(math.dist(turn, middle) <= _AGREEING_DEG for turn in turns)
    return middle if agreeing >= max(_FEWEST_TURNS, 2 * len(turns) / 3) else None
