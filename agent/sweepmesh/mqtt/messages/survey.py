"""A survey as retained messages: an index, each camera's part, and the whole in pieces.

All lie under the survey's digest, where the nodes of 0.2.0 look for them.
"""

import base64
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.codec import BadMessage, decode, encode
from sweepmesh.mqtt.messages.fields import Word
from sweepmesh.mqtt.topics import Topics
from sweepmesh.site.digests import digest
from sweepmesh.site.strips import MAX_SURVEY_BYTES, Survey

_PIECE_BYTES = 90_000  # as text, within `MAX_MESSAGE_BYTES`
_MAX_PIECES = MAX_SURVEY_BYTES // _PIECE_BYTES + 2
_SOURCE = "the survey on the broker"


@dataclass(slots=True)
class SurveyIndex:
    format: int
    pieces: Annotated[int, Field(ge=1, le=_MAX_PIECES)]
    cameras: list[Word]  # so that a later push can clear their parts away
    result: Word | None = None  # its result id; 0.2.0 sends none


@dataclass(slots=True)
class _Piece:
    format: int
    data: str  # base64; the pieces in a row are the whole survey, compressed with zlib


def checksum(part: str | bytes) -> str:
    """A digest names what went into a survey. This names what came out."""
    return digest(part if isinstance(part, str) else part.decode(errors="replace"))


def pack_survey(topics: Topics, survey: Survey, cameras: Iterable[str]) -> dict[str, bytes]:
    """Payloads by topic. The index is first, so that nothing is ever on the broker unlisted."""
    whole = _compressed(survey)
    pieces = [whole[at : at + _PIECE_BYTES] for at in range(0, len(whole), _PIECE_BYTES)]
    index = SurveyIndex(1, len(pieces), list(cameras), survey.result_id)
    payloads = [
        encode(index),
        *(survey.part_for(camera).to_json().encode() for camera in index.cameras),
        *(encode(_Piece(1, base64.b64encode(piece).decode())) for piece in pieces),
    ]
    return dict(zip(listed_topics(topics, survey.digest, index), payloads, strict=True))


def listed_topics(topics: Topics, survey: str, index: SurveyIndex) -> list[str]:
    """Every topic of one survey, the index's own first."""
    parts = (topics.survey_part(survey, camera) for camera in index.cameras)
    pieces = (topics.survey_piece(survey, number) for number in range(index.pieces))
    return [topics.survey_index(survey), *parts, *pieces]


def unpack_survey(pieces: Iterable[bytes]) -> Survey:
    """The whole survey from its pieces in order. Raises `InputError`."""
    try:
        return unzip_survey(*(decode(_Piece, piece).data for piece in pieces))
    except BadMessage:
        raise _damaged() from None


def zip_survey(survey: Survey) -> str:
    return base64.b64encode(_compressed(survey)).decode()


def unzip_survey(*pieces: str) -> Survey:
    """Raises `InputError`."""
    try:
        packed = b"".join(map(base64.b64decode, pieces))
        text = zlib.decompressobj().decompress(packed, MAX_SURVEY_BYTES + 1)
    except (ValueError, zlib.error):
        raise _damaged() from None
    return Survey.from_json(text, _SOURCE)


def _compressed(survey: Survey) -> bytes:
    return zlib.compress(survey.to_json().encode())


def _damaged() -> InputError:
    return InputError(_SOURCE, "is damaged. Push the site again.")
