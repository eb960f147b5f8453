"""Hardware profiles: what one model of head can do, and how its protocol counts."""

import math
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.files import data_dir, read_text
from sweepmesh.site.document import Document, Table
from sweepmesh.site.schema import DutyCycle, FieldOfView, Sign

PROFILE_FORMAT = 1
MAX_PROFILE_BYTES = 2**18


class Axis(Table):
    """One motor. With the head upright, pan grows clockwise from above and tilt grows upward."""

    min_deg: float = Field(-180.0, ge=-720, le=720)
    max_deg: float = Field(180.0, ge=-720, le=720)
    continuous: bool = False  # turns without end; angles are given from -180 to 180
    home_deg: float = 0.0  # where it parks
    max_speed_deg_s: float = Field(ge=0.1, le=1e4)
    accel_deg_s2: float = Field(ge=0.1, le=1e6)
    # The protocol's number for an angle is zero_units + sign * units_per_deg * angle.
    units_per_deg: float = Field(gt=0, le=1e6)
    zero_units: float = 0.0
    sign: Sign = 1
    step_deg: float = Field(0.1, gt=0, le=10)  # the smallest move that the head really makes

    @model_validator(mode="after")
    def _check_travel(self) -> Self:
        travel = f"{self.min_deg:g} to {self.max_deg:g}"
        if self.min_deg >= self.max_deg:
            raise ValueError(f"travels from {travel}. Make min_deg the smaller.")
        if self.continuous and (self.min_deg, self.max_deg) != (-180, 180):
            raise ValueError(f"is continuous but travels from {travel}. Remove one of the two.")
        if not self.min_deg <= self.home_deg <= self.max_deg:
            raise ValueError(
                f"has home_deg {self.home_deg:g}, outside its travel ({travel}). "
                "Choose an angle in that range."
            )
        return self

    def to_units(self, angle_deg: float) -> float:
        return self.zero_units + self.sign * self.units_per_deg * angle_deg

    def to_deg(self, units: float) -> float:
        return self.sign * (units - self.zero_units) / self.units_per_deg

    def clamp(self, angle_deg: float) -> float:
        """The nearest angle within travel."""
        if self.continuous:
            return math.remainder(angle_deg, 360)
        return min(max(angle_deg, self.min_deg), self.max_deg)

    def turn(self, from_deg: float, to_deg: float) -> float:
        """The signed turn between two angles: the short way round where there is a choice."""
        return math.remainder(to_deg - from_deg, 360) if self.continuous else to_deg - from_deg


def _free_axis(continuous: bool) -> Axis:
    return Axis.model_construct(
        continuous=continuous, max_speed_deg_s=math.inf, accel_deg_s2=math.inf, units_per_deg=1.0
    )


class Profile(Table):
    format: Literal[1]
    model: str  # the make and model, for people
    protocol: str
    wiring: str = ""
    unconfirmed: list[str] = Field([])  # the keys whose figures have no source
    update_hz: float = Field(20.0, ge=1, le=200)  # how often the head is given a new target
    settle_s: float = Field(0.1, ge=0, le=10)  # how far the head runs behind its target
    duty_cycle: DutyCycle = 1.0
    hfov_deg: FieldOfView = 60.0
    vfov_deg: FieldOfView = 35.0
    pan: Axis = Field(default_factory=lambda: _free_axis(continuous=True))
    tilt: Axis = Field(default_factory=lambda: _free_axis(continuous=False))
    driver: dict[str, Any] = Field({})  # checked by the protocol's own module

    @property
    def ideal(self) -> bool:
        return self.protocol == "ideal"

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        given = self.model_fields_set & {"pan", "tilt"}
        if self.ideal and given:
            raise ValueError("An ideal head has no limits. Remove [pan] and [tilt].")
        if not self.ideal and len(given) < 2:
            raise ValueError("A real head needs its limits. Add [pan] and [tilt].")
        if self.tilt.continuous:
            raise ValueError("Only pan can be continuous. Give tilt a min_deg and a max_deg.")
        return self


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_dir("hardware_profiles").glob("*.toml"))}


def is_path(reference: str) -> bool:
    """Whether a `profile` setting names a file instead of a shipped profile."""
    return reference.lower().endswith(".toml") or "/" in reference or "\\" in reference


def profile_text(reference: str, folder: Path = Path()) -> str:
    """The text of a shipped profile, or of a file relative to `folder`."""
    if is_path(reference):
        return read_text(folder / reference.replace("\\", "/"), MAX_PROFILE_BYTES)
    shipped = shipped_profiles()
    if reference not in shipped:
        raise InputError(shown(reference), f"is not a profile. {suggest(reference, shipped)}")
    return read_text(shipped[reference], MAX_PROFILE_BYTES)


def parse_profile(text: str, source: object) -> Profile:
    return Document(text, source, PROFILE_FORMAT).validate(Profile)


@cache
def _shipped(name: str) -> Profile:
    return parse_profile(profile_text(name), name)


def load_profile(reference: str, folder: Path = Path()) -> Profile:
    if is_path(reference):
        return parse_profile(profile_text(reference, folder), folder / reference)
    return _shipped(reference)
