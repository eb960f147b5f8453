"""How a push that the broker has lost comes back from the cameras that took it.

Each of them vouches for the checksum of the very message that it took, on a topic that only it may
write. A copy is believed once two cameras have vouched for it, so no one camera can change a site.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from sweepmesh.mqtt.messages.fields import Count, Word
from sweepmesh.mqtt.messages.revision import MAX_REVISION_BYTES

WITNESSES = 2
PIECE_BYTES = 90_000  # as text, within `MAX_MESSAGE_BYTES`
_MAX_PIECES = MAX_REVISION_BYTES // PIECE_BYTES + 1


class PushId(NamedTuple):
    revision: int
    checksum: str


class NoteKind(StrEnum):
    HAVE = "have"
    WANT = "want"  # please put it on your `copy` topic
    WANT_PIECES = "want-pieces"  # the ACL keeps me from reading that
    PIECE = "piece"


@dataclass(slots=True)
class PushNote:
    """From one camera to others, on its `availability` topic, and never retained.

    Every ACL lets cameras read that topic. To any other reader this is a plain `Availability`.
    """

    format: int
    online: bool
    instance: Word
    push: Word  # a NoteKind
    revision: Count
    checksum: Word
    to: Word = ""  # the camera that is asked
    piece: Annotated[int, Field(ge=0, lt=_MAX_PIECES)] = 0
    data: str = ""  # base64


def push_checksum(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:32]


def agreed(vouched: Iterable[PushId], witnesses: int) -> PushId | None:
    """The newest push that enough cameras vouch for. `vouched` has one entry for each camera."""
    counts = Counter(vouched)
    return max((push for push, count in counts.items() if count >= witnesses), default=None)
