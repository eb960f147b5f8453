"""Hardware profiles: what one model of head can do, and how its protocol counts."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PrivateAttr, model_validator

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.files import data_dir, read_text
from sweepmesh.site.file.document import Document, Table
from sweepmesh.site.file.schema import DutyCycle, FieldOfView, Pair, RatedMoves, Settings, Sign
from sweepmesh.site.hardware.link_time import POLL_S, link_time

PROFILE_FORMAT = 1
MAX_PROFILE_BYTES = 2**18
PRESET_MOVE_S = 2.0  # unless [driver] has a `move_s`, which the driver checks
MAX_PRESET_MOVE_S = 60.0
_LINK_MARGIN = 1.05  # a thread wakes a little late from every pause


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
    step_deg: float = Field(default=0.1, gt=0, le=10)  # the smallest move that it really makes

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

    def with_travel(self, ends_deg: Sequence[float] | None) -> Self:
        """With other end stops. A home outside them moves to the middle."""
        if ends_deg is None:
            return self
        low, high = ends_deg
        home_deg = self.home_deg if low < self.home_deg < high else (low + high) / 2
        stops = {"min_deg": low, "max_deg": high, "continuous": False, "home_deg": home_deg}
        return self.model_copy(update=stops)


def rounded_travel(low_deg: float, high_deg: float) -> list[float]:
    """For a site file: to a hundredth of a degree, and never past the true ends."""
    low, high = (round(100 * min(max(end, -720), 720), 3) for end in (low_deg, high_deg))
    return [math.ceil(low) / 100, math.floor(high) / 100]


def _interpolate(points: Sequence[Sequence[float]], known: int, value: float) -> float:
    """From column `known` of rising pairs to the other column, held to the ends."""
    after = bisect_right(points, value, key=lambda point: point[known])
    if after in (0, len(points)):
        return points[-1 if after else 0][1 - known]
    low, high = points[after - 1], points[after]
    part = (value - low[known]) / (high[known] - low[known])
    return low[1 - known] + part * (high[1 - known] - low[1 - known])


class Lens(Table):
    """A zoom lens. Zoom is a magnification, 1 at the wide end.

    Its motor runs at one speed through the protocol's numbers. A place on that run is a `share`:
    0 at the wide end and 1 at the other.
    """

    max_zoom: float = Field(default=1.0, ge=1, le=1000)
    full_travel_s: float = Field(ge=0, le=60)  # from one end to the other
    # [magnification, the protocol's number]. Without it, magnification is linear in the number.
    curve: list[Annotated[list[float], Pair]] = Field(default=[], max_length=200)

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if not self.curve:
            return self
        rising = all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(self.curve))
        if len(self.curve) < 2 or self.curve[0][0] != 1 or not rising:
            raise ValueError(
                "has a curve that does not rise from 1×. List two or more pairs of "
                "[magnification, number], both growing, such as [[1, 0], [10, 16384]]."
            )
        if "max_zoom" not in self.model_fields_set or self.max_zoom > self.curve[-1][0]:
            raise ValueError(
                f"has a curve that ends at {self.curve[-1][0]:g}×. Give a max_zoom of that or less."
            )
        return self

    def clamp(self, zoom: float) -> float:
        return min(max(zoom, 1.0), self.max_zoom)

    def share(self, zoom: float) -> float:
        if not self.curve:
            return (self.clamp(zoom) - 1) / (self.max_zoom - 1) if self.max_zoom > 1 else 0.0
        wide, tele = self.curve[0][1], self.curve[-1][1]
        return (_interpolate(self.curve, 0, zoom) - wide) / (tele - wide)

    def zoom_at(self, share: float) -> float:
        if not self.curve:
            return self.clamp(1 + share * (self.max_zoom - 1))
        wide, tele = self.curve[0][1], self.curve[-1][1]
        return _interpolate(self.curve, 1, wide + share * (tele - wide))

    def to_units(self, zoom: float, usual_tele: float) -> float:
        """The protocol's number. Without a curve, the numbers run from 0 to `usual_tele`."""
        return _interpolate(self.curve, 0, zoom) if self.curve else self.share(zoom) * usual_tele

    def to_zoom(self, units: float, usual_tele: float) -> float:
        if self.curve:
            return _interpolate(self.curve, 1, units)
        return self.zoom_at(units / usual_tele)

    def travel_s(self, from_zoom: float, to_zoom: float) -> float:
        return self.full_travel_s * abs(self.share(to_zoom) - self.share(from_zoom))

    def between(self, from_zoom: float, to_zoom: float, part: float) -> float:
        """The magnification after `part` of the travel time."""
        if part >= 1 or from_zoom == to_zoom:
            return to_zoom
        if part <= 0:
            return from_zoom
        start = self.share(from_zoom)
        return self.zoom_at(start + part * (self.share(to_zoom) - start))

    def with_max_zoom(self, zoom: float) -> Self:
        """A curve that reaches `zoom` is used up to there; a shorter one is stretched to it."""
        curve = self.curve
        if curve and zoom > curve[-1][0]:
            power = math.log(zoom, curve[-1][0])
            curve = [*([at**power, units] for at, units in curve[:-1]), [zoom, curve[-1][1]]]
        return self.model_copy(update={"max_zoom": zoom, "curve": curve})


def _free_axis(continuous: bool) -> Axis:
    return Axis.model_construct(
        continuous=continuous, max_speed_deg_s=math.inf, accel_deg_s2=math.inf, units_per_deg=1.0
    )


class GivenLook(NamedTuple):
    """One of a camera's `looks`, as a pose of its head."""

    pan_deg: float
    tilt_deg: float
    zoom: float
    preset: str | None  # its token
    hfov_deg: float

    @property
    def pose(self) -> tuple[float, float, float]:
        return self.pan_deg, self.tilt_deg, self.zoom


class Profile(Table):
    format: Literal[1]
    model: str  # the make and model, for people
    protocol: str
    wiring: str = ""
    unconfirmed: list[str] = Field([])  # the keys whose figures have no source
    update_hz: float = Field(20.0, ge=1, le=200)  # how often the head is given a new target
    settle_s: float = Field(0.1, ge=0, le=10)  # how far the head runs behind its target
    duty_cycle: DutyCycle = 1.0
    rated_moves: RatedMoves | None = None  # in a camera's profile, the site's if that gives one
    hfov_deg: FieldOfView = 60.0
    vfov_deg: FieldOfView = 35.0
    pan: Axis = Field(default_factory=lambda: _free_axis(continuous=True))
    tilt: Axis = Field(default_factory=lambda: _free_axis(continuous=False))
    lens: Lens | None = None  # in a camera's profile, only if the site asks for zoom
    driver: dict[str, Any] = Field({})  # checked by the protocol's own module
    _given_looks: tuple[GivenLook, ...] = PrivateAttr(())

    @property
    def ideal(self) -> bool:
        return self.protocol == "ideal"

    @property
    def streams_moves(self) -> bool:
        """Whether it follows a stream of small moves. If not, it is sent each resting pose."""
        return self.protocol != "onvif" and self.moves_freely

    @property
    def is_fixed(self) -> bool:
        """Whether it has no motor."""
        return self.protocol == "fixed"

    @property
    def uses_presets(self) -> bool:
        """Whether it moves only from one of its own presets to another."""
        return self.protocol == "onvif-presets"

    @property
    def speaks_onvif(self) -> bool:
        """Whether its `port`, if it has one, can be asked for a snapshot."""
        return self.protocol == "onvif" or not self.moves_freely

    @property
    def moves_freely(self) -> bool:
        """Whether it can be sent to any pose within its travel."""
        return not (self.is_fixed or self.uses_presets)

    @property
    def given_looks(self) -> tuple[GivenLook, ...]:
        """In a camera's profile: if there are any, it may rest at no other pose."""
        return self._given_looks

    def with_given_looks(self, looks: tuple[GivenLook, ...]) -> Self:
        profile = self.model_copy()
        profile._given_looks = looks
        return profile

    def with_zoom(self, zoom: float | None) -> Self:
        """With `zoom` as the greatest magnification; None leaves the lens alone altogether.

        A real head whose profile describes no lens has none, whatever `zoom` is.
        """
        lens = self.lens or (Lens(full_travel_s=0) if self.ideal else None)
        if lens is None or (zoom is None and self.lens is None):
            return self
        return self.model_copy(update={"lens": None if zoom is None else lens.with_max_zoom(zoom)})

    def with_link(self, overrides: Mapping[str, Any] | None = None) -> Self:
        """With the rate and settling time that its link allows, under these [driver] keys."""
        if self.uses_presets:  # every move takes the same time, since nobody knows its way
            move_s = {**self.driver, **(overrides or {})}.get("move_s", PRESET_MOVE_S)
            is_usable = type(move_s) in (int, float) and 0 <= move_s <= MAX_PRESET_MOVE_S
            return self.model_copy(update={"settle_s": float(move_s)}) if is_usable else self
        link = link_time(self.protocol, {**self.driver, **(overrides or {})}, bool(self.lens))
        move_s, both_s = _LINK_MARGIN * link.move_s, _LINK_MARGIN * sum(link)
        # On a link this slow a question is due after every target.
        period_s = max(1 / self.update_hz, both_s if both_s >= POLL_S else move_s)
        # A question holds up the next target, and the wait at the end of a move must outlast that.
        settle_s = max(self.settle_s, both_s - period_s)
        if (period_s, settle_s) == (1 / self.update_hz, self.settle_s):
            return self
        update_hz = self.update_hz if period_s == 1 / self.update_hz else 1 / period_s
        return self.model_copy(update={"update_hz": update_hz, "settle_s": settle_s})

    def for_camera(self, settings: Settings) -> Self:
        """The lens is driven only if the site asks, since it may have been set by hand."""
        keeps_lens = settings.zoom is None and settings.pattern == "tour"
        profile = self if keeps_lens else self.with_zoom(settings.zoom)
        if profile.lens and settings.zoom_curve:
            most = min(profile.lens.max_zoom, settings.zoom_curve[-1][0])
            lens = profile.lens.model_copy(update={"max_zoom": most, "curve": settings.zoom_curve})
            profile = profile.model_copy(update={"lens": lens})
        if not self.ideal and (settings.pan_travel_deg or settings.tilt_travel_deg):
            pan = self.pan.with_travel(settings.pan_travel_deg)
            tilt = self.tilt.with_travel(settings.tilt_travel_deg)
            profile = profile.model_copy(update={"pan": pan, "tilt": tilt})
        if settings.rated_moves:
            profile = profile.model_copy(update={"rated_moves": settings.rated_moves})
        # A profile's `reverse_tilt` corrects a guess that older calibrations were made against.
        if self.driver.get("reverse_tilt") and _has_calibrated_tilt(settings):
            profile = profile.model_copy(update={"driver": self.driver | {"reverse_tilt": False}})
        return profile.with_link(settings.driver)

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        given = self.model_fields_set & {"pan", "tilt"}
        if self.ideal and given:
            raise ValueError("An ideal head has no limits. Remove [pan] and [tilt].")
        if self.moves_freely and not self.ideal and len(given) < 2:
            raise ValueError("A real head needs its limits. Add [pan] and [tilt].")
        if self.tilt.continuous:
            raise ValueError("Only pan can be continuous. Give tilt a min_deg and a max_deg.")
        return self


def _has_calibrated_tilt(settings: Settings) -> bool:
    """Calibration always writes `tilt_offset_deg`, even if that is 0."""
    turned = settings.tilt_sign == -1 or settings.upside_down
    return turned or "tilt_offset_deg" in settings.model_fields_set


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
