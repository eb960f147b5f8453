"""How far an axis really turns for each degree that it is sent: its gain.

An ONVIF camera that counts from -1 to 1 does not say how many degrees that spans, so calibration
sets the span from the gain. For any other head a wrong gain is a mistake in its profile.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sweepmesh.heads.registry import driver_class
from sweepmesh.mqtt.messages.commands import AxisScale
from sweepmesh.site.hardware.profile import Axis, rounded_travel
from sweepmesh.site.model import Camera

# How far off a careful aim by eye may be, with a pole that leans a little. An estimate.
AIM_DEG = 2.0
_BEST_AIM_DEG = 0.2  # three points can agree by luck, so no aim is trusted beyond this
PICTURED_GAIN_ERROR = 0.035  # of tilt: 0.1° of aim noise gave up to 1.8% at a view of 30°
_APART_DEG = 5.0
_SAME_DEG = 0.1  # travels that differ by less are one
_GAINS = (0.25, 4.0)
_SPANS_DEG = (10.0, 400.0)

Scales = tuple[AxisScale, AxisScale]


class AxisAims(NamedTuple):
    name: str
    sent_deg: Sequence[float]
    true_deg: Sequence[float]  # bearings or elevations
    levers: Sequence[float]  # how far a degree of this axis moves the picture there


class SpanFit(NamedTuple):
    angles_deg: list[float]  # what would be sent for each aim, once the keys are in force
    keys: dict[str, float | bool | list[float]]
    doubt: str | None
    note: str | None
    gain: float


class _Gain(NamedTuple):
    value: float
    error_deg: float  # of the aims, as a root mean square
    uncertainty: float  # the standard error of `value`

    @property
    def differs(self) -> bool:
        return self.error_deg <= AIM_DEG / 2 and abs(self.value - 1) > 3 * self.uncertainty


def fit_span(
    camera: Camera, aims: AxisAims, scale: AxisScale, pictured_gain: float | None = None
) -> SpanFit:
    """The span stays as it is unless the aims, or else the pictures, clearly ask for another."""
    name, key = aims.name, f"{aims.name}_span_deg"
    axis, travel_deg = getattr(camera.profile, name), scale.max_deg - scale.min_deg
    if name == "pan":  # the camera may count from another turn than the profile does
        aims = aims._replace(sent_deg=[_within(angle, scale) for angle in aims.sent_deg])
    low, high = (span_deg / scale.span_deg for span_deg in _SPANS_DEG)
    gains = _gains(aims, max(low, _GAINS[0]), min(high, _GAINS[1]))
    changes = bool(gains and gains[0].differs)
    span_deg = round(gains[0].value * scale.span_deg, 2) if changes else scale.span_deg

    further = "well to the side of the others" if name == "pan" else "at quite another distance"
    doubt = note = None
    if not gains or (gains[0].error_deg <= AIM_DEG / 2 < gains[0].uncertainty * travel_deg / 2):
        doubt = f"These points cannot measure the scale of {name}. Add one {further}."
    elif changes and (len(gains) > 1 or _rests_on_one(aims.sent_deg)):
        doubt = f"Nothing confirms the new scale of {name}. Add a point {further}."
    if pictured_gain and (doubt or not changes):
        differs = abs(pictured_gain - 1) > PICTURED_GAIN_ERROR
        span_deg = round(pictured_gain * scale.span_deg, 2) if differs else scale.span_deg
        doubt = None
    gain = span_deg / scale.span_deg
    # The file may not be what the camera runs, so compare with the file and not with `scale`.
    keys: dict[str, float | bool | list[float]] = {}
    written = (camera.profile.driver | camera.settings.driver).get(key) or 2 / axis.units_per_deg
    if not math.isclose(span_deg, written, abs_tol=1e-3):
        keys[f"driver.{key}"] = span_deg
    # Once a tilt is calibrated, only the camera's own key can reverse it.
    if name == "tilt" and scale.reversed != camera.settings.driver.get("reverse_tilt", False):
        keys["driver.reverse_tilt"] = scale.reversed
    if travel := _new_travel(name, axis, scale, gain):
        keys[f"{name}_travel_deg"] = travel
        note = f"By this scale, {name} goes from {travel[0]:z.0f}° to {travel[1]:z.0f}°."
    return SpanFit([gain * angle for angle in aims.sent_deg], keys, doubt, note, gain)


def _new_travel(name: str, axis: Axis, scale: AxisScale, gain: float) -> list[float] | None:
    """The same end stops in the new degrees. A travel that was narrowed on purpose stays so."""
    whole = [scale.min_deg, scale.max_deg]
    ends = [axis.min_deg, axis.max_deg]
    if name == "pan":
        middle_deg = sum(ends) / 2
        ends = [end + _within(middle_deg, scale) - middle_deg for end in ends]
        crosses_seam = ends[0] < whole[0] - _SAME_DEG or ends[1] > whole[1] + _SAME_DEG
        if axis.continuous or crosses_seam:
            if gain * (whole[1] - whole[0]) >= 360 - _SAME_DEG:
                return None
            ends = whole if axis.continuous else ends
    low, high = (gain * min(max(end, whole[0]), whole[1]) for end in ends)
    unchanged = not axis.continuous and math.dist((low, high), ends) <= _SAME_DEG
    return None if unchanged or high - low < 1 else rounded_travel(low, high)


def scale_advice(camera: Camera, aims: AxisAims) -> str | None:
    """For a head whose scale calibration cannot set, if a wrong one would explain the aims."""
    gains = _gains(aims, *_GAINS)
    if not (gains and gains[0].differs):
        return None
    name, gain = aims.name, gains[0].value
    units = getattr(camera.profile, name).units_per_deg / gain
    remedy = f"Set {name}.units_per_deg = {units:.5g} in its profile"
    if "space" in driver_class(camera.profile).settings_table.model_fields:
        remedy = 'Give the camera driver.space = "generic", so that its own degrees are not used'
    return (
        f"The points fit if {name} really turns {gain:.3f}° for each degree sent. {remedy}, "
        "and calibrate again."
    )


def _within(pan_deg: float, scale: AxisScale) -> float:
    """As the driver chooses among whole turns."""
    turns = (pan_deg, pan_deg + 360, pan_deg - 360)
    return min(turns, key=lambda a: round(max(scale.min_deg - a, a - scale.max_deg, 0), 6))


def _rests_on_one(angles_deg: Sequence[float]) -> bool:
    """A line passes through any two places, however badly one of them was aimed at."""
    ordered = sorted(angles_deg)
    return min(ordered[-1] - ordered[1], ordered[-2] - ordered[0]) < _APART_DEG


def _gains(aims: AxisAims, least: float, most: float) -> list[_Gain]:
    """Those that explain the aims about equally well, the nearest to 1 first.

    Bearings repeat after a turn, so there may be several. Each is found from a guess near it.
    """
    if len(aims.sent_deg) < 3 or max(aims.sent_deg) - min(aims.sent_deg) < 2 * _APART_DEG:
        return []
    guesses = (sign * tenths / 10 for sign in (1, -1) for tenths in range(2, 42))
    fitted = (_regress(aims, guess) for guess in guesses)
    found = {round(gain.value, 6): gain for gain in fitted if least <= gain.value <= most}
    best_deg = min((gain.error_deg for gain in found.values()), default=0.0)
    close = (gain for gain in found.values() if gain.error_deg <= best_deg + _BEST_AIM_DEG)
    return sorted(close, key=lambda gain: abs(math.log(gain.value)))


def _regress(aims: AxisAims, guess: float) -> _Gain:
    """The weighted least-squares line, with each true angle taken in the turn nearest `guess`."""
    xs, weights, count = aims.sent_deg, [lever**2 for lever in aims.levers], len(aims.sent_deg)
    expected = (aims.true_deg[0] + guess * (x - xs[0]) for x in xs)
    ys = [e + math.remainder(y - e, 360) for e, y in zip(expected, aims.true_deg, strict=True)]

    def centred(values: Sequence[float]) -> list[float]:
        mean = sum(w * v for w, v in zip(weights, values, strict=True)) / sum(weights)
        return [lever * (v - mean) for lever, v in zip(aims.levers, values, strict=True)]

    pairs = list(zip(centred(xs), centred(ys), strict=True))
    spread = math.hypot(*(x for x, _ in pairs))
    slope = sum(x * y for x, y in pairs) / spread**2
    miss_deg = math.hypot(*(y - slope * x for x, y in pairs))
    aim_deg = max(miss_deg / math.sqrt(count - 2), _BEST_AIM_DEG)
    return _Gain(abs(slope), miss_deg / math.sqrt(count), aim_deg / spread)
