"""Messages as bytes. Fields that a later version adds are ignored."""

from functools import cache
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import to_json

from sweepmesh.errors import shown
from sweepmesh.site.file.document import dotted

MAX_MESSAGE_BYTES = 2**17  # a state with the most edges and the longest ids is under this

T = TypeVar("T")


class BadMessage(Exception):
    """Count it, log it and go on."""


def encode(message: object) -> bytes:
    """A dataclass, or plain values, as JSON."""
    return to_json(message)


def decode(kind: type[T], payload: bytes) -> T:
    """A payload as the dataclass `kind`, with every number finite. Raises `BadMessage`."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage(f"{len(payload)} bytes, over the limit of {MAX_MESSAGE_BYTES}")
    try:
        message: T | None = _adapter(kind).validate_json(payload)  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        raise BadMessage(f"{shown(dotted(first['loc']) or 'payload')}: {first['msg']}") from None
    if message is None:
        raise BadMessage("null instead of an object")
    return message


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # pydantic takes no config for a bare dataclass, but hands one down through a union.
    return TypeAdapter(kind | None, config=ConfigDict(strict=True, allow_inf_nan=False))
