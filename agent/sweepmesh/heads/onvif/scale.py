"""Between a profile's angles and the numbers of one camera."""

import math
from typing import NamedTuple

from sweepmesh.heads.onvif.device import (
    DEGREES,
    MOST_DEGREES,
    Range,
    Space,
    Spaces,
    Status,
    UnsuitableError,
)
from sweepmesh.heads.onvif.settings import Settings
from sweepmesh.mqtt.messages.commands import AxisScale
from sweepmesh.site.hardware.profile import Axis, Profile, rounded_travel

_OVERSHOOT = 0.05  # of a range: a report further outside it is not a position
_LACK_DEG = 0.1
_UNIT = Range(-1, 1)
_TRAVEL_SLACK_DEG = 1.0  # a report this far past an end stop is not taken for another turn


class _Line(NamedTuple):
    """number = zero + per_deg * angle"""

    zero: float = 0.0
    per_deg: float = 1.0

    def number(self, angle_deg: float) -> float:
        return self.zero + self.per_deg * angle_deg

    def angle_deg(self, number: float) -> float:
        return (number - self.zero) / self.per_deg

    def then(self, outer: "_Line") -> "_Line":
        """Its numbers put through another line."""
        return _Line(outer.number(self.zero), outer.per_deg * self.per_deg)


def _from_profile(axis: Axis, span_deg: float | None) -> _Line:
    return _Line(axis.zero_units, axis.sign * (2 / span_deg if span_deg else axis.units_per_deg))


def _across(numbers: Range, degrees: Range) -> _Line:
    per_deg = (numbers.high - numbers.low) / (degrees.high - degrees.low)
    return _Line(numbers.low - per_deg * degrees.low, per_deg)


def _generic_lines(
    who: str, space: Space, profile: Profile, settings: Settings
) -> tuple[list[_Line], list[float]]:
    """Of pan and tilt, with the degrees that each spans from -1 to 1."""
    pan = _from_profile(profile.pan, settings.pan_span_deg)
    tilt = _from_profile(profile.tilt, settings.tilt_span_deg)
    if settings.reverse_tilt:
        tilt = tilt.then(_Line(0, -1))
    spans_deg = [2 / abs(line.per_deg) for line in (pan, tilt)]
    if space.x.high - space.x.low <= 3 * 360 * abs(pan.per_deg) or not space.y:
        return [pan, tilt], spans_deg
    if may_be_degrees(space) and settings.space == "auto":
        raise UnsuitableError(
            f"{who} counts pan from {space.x.low:g} to {space.x.high:g}, not from -1 to 1. If "
            'those are degrees, set driver.space = "degrees", and if not, "generic".'
        )
    # It counts something such as motor steps, so the ends of its range stand for -1 and 1.
    return [pan.then(_across(space.x, _UNIT)), tilt.then(_across(space.y, _UNIT))], spans_deg


def may_be_degrees(generic: Space) -> bool:
    """As a Tapo C200 seems to count."""
    return generic.x.high - generic.x.low >= 90 and generic.widest <= 360


class Scale:
    """Pan and tilt. Raises `UnsuitableError` for a camera that cannot be sent to an angle."""

    def __init__(self, who: str, spaces: Spaces, profile: Profile, settings: Settings) -> None:
        self._who, self._spaces, self._profile = who, spaces, profile
        self._reversed = settings.reverse_tilt
        generic, degrees = spaces.generic, spaces.degrees
        space = generic if settings.space == "generic" else degrees or generic
        if not (space and space.y):
            raise UnsuitableError(
                f"{who} offers no absolute moves, so it cannot be sent to an angle."
            )
        self.uri = space.uri
        self.in_degrees = space is degrees or settings.space == "degrees"
        self.offers_degrees = space is degrees
        self._lines = self._generic = [_Line(), _Line()]
        if space is degrees and generic and generic.y:
            # Reports stay generic. That they are linear over the degrees is unconfirmed, and
            # arrival would never be seen if they were not.
            self._generic = [_across(generic.x, space.x), _across(generic.y, space.y)]
        elif not self.in_degrees:
            self._lines, self._spans_deg = _generic_lines(who, space, profile, settings)
            self._generic = self._lines
        elif space.widest > MOST_DEGREES:
            raise UnsuitableError(
                f"{who} counts up to {space.widest:g} from end to end, which cannot be degrees. "
                "Remove driver.space."
            )
        self._ranges = [space.x, space.y]
        if (limits := spaces.limits) and limits.y:
            for n, limit in enumerate((limits.x, limits.y)):
                line = (self._lines if DEGREES in limits.uri else self._generic)[n]
                if limits.uri in (space.uri, generic and generic.uri):
                    ends = sorted(self._lines[n].number(line.angle_deg(end)) for end in limit)
                    self._ranges[n] = self._ranges[n].within(Range(*ends))

    def travel_deg(self) -> list[Range]:
        """Of pan and of tilt, as the camera has them."""
        pairs = zip(self._lines, self._ranges, strict=True)
        return [Range(*sorted(map(line.angle_deg, ends))) for line, ends in pairs]

    def generic_scales(self) -> tuple[AxisScale, AxisScale] | None:
        """None for a camera that is sent degrees."""
        if self.in_degrees:
            return None
        pan_deg, tilt_deg = (round(span_deg, 6) for span_deg in self._spans_deg)
        pan, tilt = self.travel_deg()
        return AxisScale(pan_deg, *pan), AxisScale(tilt_deg, *tilt, reversed=self._reversed)

    def nearest_deg(self, pan_deg: float, tilt_deg: float) -> tuple[float, float]:
        """Within the camera's travel, where pan may be counted from another turn."""
        pan, tilt = self.travel_deg()
        turns = (pan_deg, pan_deg + 360, pan_deg - 360)
        best_deg = min(turns, key=lambda angle: round(abs(pan.clamp(angle) - angle), 6))
        return pan.clamp(best_deg), tilt.clamp(tilt_deg)

    def lacking_travel(self) -> dict[str, list[float]]:
        """The site file's keys for each axis that has less travel than its profile."""
        tilt, profile = self.travel_deg()[1], self._profile
        step_deg = (profile.pan.max_deg - profile.pan.min_deg) / 720
        pans_deg = (profile.pan.min_deg + n * step_deg for n in range(721))
        pan_lack_deg = max(
            abs(math.remainder(self.nearest_deg(a, 0)[0] - a, 360)) for a in pans_deg
        )
        tilt_lack_deg = max(tilt.low - profile.tilt.min_deg, profile.tilt.max_deg - tilt.high)
        lacks_deg = zip(self.travel_keys().items(), (pan_lack_deg, tilt_lack_deg), strict=True)
        return dict(item for item, lack_deg in lacks_deg if lack_deg > _LACK_DEG)

    def travel_keys(self) -> dict[str, list[float]]:
        """The camera's travel, as the site file would say it."""
        pan, tilt = self.travel_deg()
        if self.offers_degrees:  # past straight down is only the same view from behind
            tilt = tilt.within(Range(-90, tilt.high))
        return {"pan_travel_deg": rounded_travel(*pan), "tilt_travel_deg": rounded_travel(*tilt)}

    def numbers(self, pan_deg: float, tilt_deg: float) -> tuple[float, float]:
        x, y = map(_Line.number, self._lines, self.nearest_deg(pan_deg, tilt_deg))
        return self._ranges[0].clamp(x), self._ranges[1].clamp(y)

    def generic_step_deg(self, step: float) -> list[float]:
        return [step / abs(line.per_deg) for line in self._generic]

    def angles(self, status: Status) -> tuple[float, float]:
        """Raises `UnsuitableError` if the report holds no position."""
        if status.pan_tilt is None:
            raise UnsuitableError(
                f"{self._who} does not report its position, so nothing would show that it moved."
            )
        spaces = self._spaces
        in_degrees = DEGREES in (status.space or spaces.default_uri) or not spaces.generic
        space = spaces.degrees if in_degrees else spaces.generic
        for value, ends in zip(status.pan_tilt, space[1:] if space else (), strict=False):
            if ends and not -_OVERSHOOT <= ends.share(value) <= 1 + _OVERSHOOT:
                raise UnsuitableError(
                    f"{self._who} reports the position {value:g}, outside its own range of "
                    f"{ends.low:g} to {ends.high:g}, so nothing would show that it moved."
                )
        lines = [_Line(), _Line()] if in_degrees else self._generic
        pan_deg, tilt_deg = map(_Line.angle_deg, lines, status.pan_tilt)
        if self.offers_degrees and tilt_deg < -90.5:  # past straight down, and flipped
            pan_deg, tilt_deg = pan_deg + 180, -180 - tilt_deg
        pan = self._profile.pan
        if not pan.continuous and abs(pan.clamp(pan_deg) - pan_deg) <= _TRAVEL_SLACK_DEG:
            return pan_deg, tilt_deg
        middle_deg = (pan.min_deg + pan.max_deg) / 2
        return middle_deg + math.remainder(pan_deg - middle_deg, 360), tilt_deg
