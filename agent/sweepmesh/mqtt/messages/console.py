"""What a running `up` or `dashboard` says of itself, for `status` to show."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from sweepmesh.mqtt.messages.fields import Word

MAX_TROUBLES = 10
MAX_TROUBLE_LETTERS = 600  # a `Word`


@dataclass(slots=True)
class ConsoleTroubles:
    format: int
    troubles: Annotated[list[Word], Field(max_length=MAX_TROUBLES)]
