"""A snapshot on its way from a camera to an operator.

It travels in pieces, so that a camera's states can overtake it on a slow link.
"""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from sweepmesh.mqtt.messages.commands import CommandId

MAX_SNAPSHOT_BYTES = 3 * 2**20
PIECE_BYTES = 24 * 2**10  # half a second of a link of 0.5 Mbit/s, once it is in base64
MAX_PIECES = MAX_SNAPSHOT_BYTES // PIECE_BYTES
SNAPSHOT_GAP_S = 0.5  # the least time from one snapshot to the next


@dataclass(slots=True)
class SnapshotPiece:
    format: int
    id: CommandId  # of the command that asked for it
    number: Annotated[int, Field(ge=0, lt=MAX_PIECES)]
    pieces: Annotated[int, Field(ge=1, le=MAX_PIECES)]
    data: Annotated[str, Field(max_length=PIECE_BYTES * 4 // 3)]  # base64


def split_snapshot(command_id: str, jpeg: bytes) -> Iterator[SnapshotPiece]:
    starts = range(0, len(jpeg), PIECE_BYTES)
    for number, start in enumerate(starts):
        data = base64.b64encode(jpeg[start : start + PIECE_BYTES]).decode()
        yield SnapshotPiece(1, command_id, number, len(starts), data)
