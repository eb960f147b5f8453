"""What has been learnt about one look, and the bytes in which that is stored."""

import zlib
from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from sweepmesh.pictures.decoding import MOST_THUMBNAIL_BYTES, Picture, decode
from sweepmesh.pictures.features import COLUMNS, ROWS, Array, Features
from sweepmesh.pictures.verdict import BadPicture, BadReferences

FORMAT = 1
MOST_KEPT = 8
MOST_STORED_BYTES = MOST_KEPT * MOST_THUMBNAIL_BYTES * 4 // 3 + 10_000
FEWEST_TRUSTED = 3
_FEWEST_DEPENDABLE = 12
_DEPENDABLE_SHARE = 0.75
_LOWEST_KEPT = 16
_CELLS = ROWS * COLUMNS

Count = Annotated[int, Field(ge=0)]


@dataclass(frozen=True)
class Reference:
    """It is kept as a thumbnail, which takes a twentieth of the memory of its features."""

    jpeg: bytes = field(repr=False)
    light: Annotated[bytes, Field(min_length=_CELLS, max_length=_CELLS)] = field(repr=False)
    # How far right and up of the look's true aim it was taken. Without this, each reference
    # could be a little off the one before, and a sagging mount would never be noticed.
    offset_deg: tuple[float, float]
    # What `References.honest` was when it was taken, and when it was last the best match.
    added_at: Count
    useful_at: Count

    @classmethod
    def of(cls, picture: Picture, seen: Features, offset_deg: tuple[float, float], at: int) -> Self:
        return cls(picture.jpeg(), seen.light.astype(np.uint8).tobytes(), offset_deg, at, at)

    @property
    def cell_light(self) -> Array:
        return np.frombuffer(self.light, np.uint8).reshape(ROWS, COLUMNS).astype(np.float32)

    def unlikeness(self, cell_light: Array) -> float:
        """How differently another picture is lit. It is known without decoding this one."""
        return float(np.abs(np.log((self.cell_light + 10) / (cell_light + 10))).mean())

    def features(self) -> Features:
        return Features(decode(self.jpeg))


@dataclass(frozen=True)
class Floor:
    """The least that a figure was in trusted pictures, but for one freak in fifty."""

    lowest: tuple[float, ...] = ()
    count: Count = 0

    @property
    def value(self) -> float:
        return self.lowest[min(self.count // 50, len(self.lowest) - 1)] if self.lowest else 0.0

    def including(self, value: float) -> "Floor":
        return Floor(tuple(sorted((*self.lowest, value))[:_LOWEST_KEPT]), self.count + 1)

    def down_to(self, value: float) -> "Floor":
        return Floor(tuple(min(value, each) for each in self.lowest), self.count)


@dataclass(frozen=True)
class References:
    hfov_deg: Annotated[float, Field(gt=0, le=360)]
    elevation_deg: float = 0.0
    kept: Annotated[tuple[Reference, ...], Field(max_length=MOST_KEPT)] = ()
    honest: Count = 0  # pictures that were trusted or good, and were recognised
    trusted: Count = 0  # pictures with something in them
    strange: Count = 0  # of those, how many were like no earlier one
    unlit: Count = 0  # trusted pictures that were too dark to show anything
    # For each cell, the share of honest pictures in which it matched a reference.
    matching: Annotated[tuple[float, ...], Field(min_length=_CELLS, max_length=_CELLS)] = (
        0.0,
    ) * _CELLS
    # These come from trusted pictures alone, or slowly growing dirt would be learnt.
    contrast: Floor = Floor()
    clarity: Floor = Floor()
    sharpness: Floor = Floor()

    @property
    def dependable(self) -> Array:
        """The cells that usually match. Water, sky and busy roads do not."""
        return np.array(self.matching).reshape(ROWS, COLUMNS) >= _DEPENDABLE_SHARE

    @property
    def why_not_judged(self) -> str | None:
        if self.trusted < FEWEST_TRUSTED or not self.kept:
            return "too few pictures with anything in them have been learnt"
        # The first picture after nightfall may well be strange, however few there are.
        if self.strange > 1 + self.trusted // 10:
            return "its pictures differ too much from each other"
        if self.dependable.sum() < _FEWEST_DEPENDABLE:
            return "too little of the view stays the same"
        return None

    @property
    def can_judge(self) -> bool:
        return self.why_not_judged is None

    @property
    def is_dark_at_times(self) -> bool:
        return self.unlit > self.trusted // 50

    def to_bytes(self) -> bytes:
        """A line with the format and a checksum, and then JSON."""
        body = _STORED.dump_json(_Stored(self))
        return _first_line(body) + b"\n" + body

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        first_line, _, body = data.partition(b"\n")
        if first_line.startswith(b'{"format": ') and not first_line.startswith(_OPENING):
            raise BadReferences("The references were stored by a newer release.")
        if len(data) > MOST_STORED_BYTES or first_line != _first_line(body):
            raise BadReferences("The stored references are damaged.")
        try:
            references = _STORED.validate_json(body).references
            for reference in references.kept:
                decode(reference.jpeg)
        except (ValidationError, BadPicture):
            raise BadReferences("The stored references are damaged.") from None
        assert isinstance(references, cls)
        return references


@dataclass(frozen=True)
class _Stored:
    __pydantic_config__ = ConfigDict(
        ser_json_bytes="base64", val_json_bytes="base64", allow_inf_nan=False
    )
    references: References


_STORED = TypeAdapter(_Stored)
_OPENING = b'{"format": %d,' % FORMAT


def _first_line(body: bytes) -> bytes:
    return _OPENING + b' "crc32": %d}' % zlib.crc32(body)
