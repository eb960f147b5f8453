"""The bounds that a value from the network must keep to."""

from typing import Annotated

from pydantic import Field

MAX_COUNT = 2**53 - 1  # the largest whole number that every JSON reader keeps exactly

Count = Annotated[int, Field(ge=0, le=MAX_COUNT)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Word = Annotated[str, Field(max_length=600)]
