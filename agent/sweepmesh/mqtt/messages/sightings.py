"""What a detector saw, and the alert that places it on the map."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from sweepmesh.mqtt.messages.fields import Amount, Count, Fraction, Word

Name = Annotated[str, Field(max_length=100)]


@dataclass(slots=True)
class Sighting:
    format: Literal[1] = 1
    id: Name | None = None  # the same for each sighting of one object
    label: Name = "object"
    score: Fraction | None = None
    age_s: Amount = 0.0  # from the frame to this message
    image_xy: tuple[Fraction, Fraction] | None = None  # its foot, from the picture's top left


@dataclass(slots=True)
class Alert:
    format: int
    id: Word
    label: Word
    score: Fraction | None
    source: Word  # sighting, frigate or detector
    age_s: Amount
    held_s: Amount = 0.0
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None
    lat: float | None = None
    lon: float | None = None
    edge: Word | None = None
    along_m: Amount | None = None
    off_edge_m: Amount | None = None
    instance: Word = ""  # these two tell an alert from its copy on another broker
    seq: Count = 0
    picture: Word | None = None  # the name under which its camera keeps the still
