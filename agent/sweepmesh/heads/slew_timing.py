"""Timing a head's longer turns, to find whether its profile's speeds and scale are true."""

import time
from itertools import combinations
from typing import NamedTuple

from sweepmesh.heads.base import Head, HeadError, NoReplyError
from sweepmesh.heads.control.manual import ManualControl
from sweepmesh.heads.control.stall import is_at
from sweepmesh.heads.exercises import Finding, turned
from sweepmesh.site.hardware.profile import Axis, Profile
from sweepmesh.sweep.motion.moves import Slew, catch_up_s
from sweepmesh.sweep.optics.aim import Pose

TURNS_DEG = {"pan": 90.0, "tilt": 30.0}
_INSTANT_S = 0.08  # for the pan; the quickest domes take twice this
_SLACK_S = 0.15
_SAMPLE_S = 0.03
_PATIENCE = 6  # times what the profile allows
_CRUISE = (0.1, 0.9)  # the part of a turn over which its speed is taken
_NOTABLE = 0.1  # a speed this far from the profile's is worth changing
_TOO_QUICK = 1.5  # times the speed that was asked for: no speed table is that far out at its top
_BEYOND_TRAVEL = 0.1  # of the travel
_CHECK_SCALE = "Choose this model's own profile, or copy this one and correct units_per_deg."


class _Sample(NamedTuple):
    asked_s: float  # the head was at this angle at some time between these two
    heard_s: float
    turned_deg: float


class _Turn(NamedTuple):
    name: str
    size_deg: float
    allowed_s: float
    samples: list[_Sample]  # on the way
    took_s: float | None  # None if it did not arrive

    @property
    def late(self) -> bool:
        """Only if it was found on the way after its time, so that a slow reply accuses nobody."""
        return bool(self.samples) and self.samples[-1].asked_s > self.allowed_s + _SLACK_S

    @property
    def speed_deg_s(self) -> float | None:
        cruise = [s for s in self.samples if _CRUISE[0] < s.turned_deg / self.size_deg < _CRUISE[1]]
        if len(cruise) < 2 or cruise[-1].turned_deg <= cruise[0].turned_deg:
            return None
        first, last = cruise[0], cruise[-1]
        return (last.turned_deg - first.turned_deg) / (last.heard_s - first.heard_s)

    @property
    def certain_deg_s(self) -> float:
        """A speed that it reached, whenever between question and answer it looked."""
        pairs = combinations(self.samples[:100], 2)
        return max(
            ((b.turned_deg - a.turned_deg) / (b.heard_s - a.asked_s) for a, b in pairs), default=0.0
        )


def _time_turn(
    head: Head, control: ManualControl, profile: Profile, name: str, whole: bool
) -> _Turn:
    """`whole`: it is sent the whole way at once. If not, it is led there at the profile's speed."""
    n, axis, start = list(TURNS_DEG).index(name), getattr(profile, name), control.target
    away = control.target = turned(profile, start, name, TURNS_DEG[name])
    size_deg = abs(axis.turn(start[n], away[n]))
    whole_s = size_deg / axis.max_speed_deg_s + 1e-6
    allowed_s = Slew(profile, start, away).duration_s + catch_up_s(profile)
    samples, took_s = [], None
    began = stepped = time.monotonic()
    try:
        while took_s is None and (now := time.monotonic()) < began + _PATIENCE * allowed_s:
            control.step(whole_s if whole else max(now - stepped, _SAMPLE_S))
            stepped, asked_s = now, time.monotonic() - began
            if (found := head.position()) and is_at(profile, away, found):
                took_s = time.monotonic() - began
            elif found:
                turned_deg = abs(axis.turn(start[n], found[n]))
                samples.append(_Sample(asked_s, time.monotonic() - began, turned_deg))
            time.sleep(max(now + _SAMPLE_S - time.monotonic(), 0.0))
    except NoReplyError:
        raise
    except HeadError:
        if not (whole and profile.streams_moves):
            raise
        # It refuses a target that the profile has within its travel: the turn has no time.
    control.target = start
    control.step(whole_s if whole else None)
    control.arrive()
    return _Turn(name, size_deg, allowed_s, samples, took_s)


def time_slews(
    head: Head, control: ManualControl, profile: Profile, sets_speed: bool
) -> list[Finding]:
    """For a head that reports its position. Only one that takes no stream of moves can fail."""
    whole = sets_speed or not profile.streams_moves
    turns = [_time_turn(head, control, profile, name, whole) for name in TURNS_DEG]
    if doubt := sets_speed and _doubt_about_scale(profile, turns):
        return [Finding("scale", "warn", f"{doubt} {_CHECK_SCALE}")]
    if short := next((turn for turn in turns if turn.took_s is None), None):
        words = (
            f"Its {short.name} did not finish a turn of {short.size_deg:.0f}°. "
            "Check its travel and units_per_deg in the profile."
        )
        return [Finding("speed", "warn" if profile.streams_moves else "fail", words)]
    pan = turns[0]
    if not pan.samples and (pan.took_s or 0) < _INSTANT_S:
        words = (
            f"It claimed to have turned {pan.size_deg:.0f}° at once, so it reports its target and "
            "not where it is. Watch its picture: a jam would go unnoticed."
        )
        return [Finding("speed", "unknown", words)]
    facts = " ".join(
        f"Its {turn.name} turned {turn.size_deg:.0f}° in {turn.took_s:.1f} s; "
        f"the profile allows {turn.allowed_s:.1f} s."
        for turn in turns
    )
    measured = _figures(profile, turns)
    if any(turn.late for turn in turns):
        doubt = " A wrong units_per_deg would look the same." if sets_speed else ""
        words = f"{facts} Laps will be longer than planned.{doubt}"
        return [Finding("speed", "warn", words, measured)]
    return [Finding("speed", "ok", facts, measured)]


def _doubt_about_scale(profile: Profile, turns: list[_Turn]) -> str | None:
    """A head counts in its own units, so only the clock can show how large they are."""
    for turn in turns:
        top_deg_s = getattr(profile, turn.name).max_speed_deg_s
        if turn.certain_deg_s > _TOO_QUICK * top_deg_s:
            return (
                f"Its {turn.name} seemed to pass {turn.certain_deg_s:.0f}°/s when asked for "
                f"{top_deg_s:g}°/s, so it probably turned much less than {turn.size_deg:.0f}°."
            )
    return None


def check_within_travel(profile: Profile, found: Pose) -> Finding | None:
    """A head that stands far outside its travel is probably counting in other units."""
    for name, angle_deg in zip(TURNS_DEG, found.angles, strict=True):
        axis: Axis = getattr(profile, name)
        beyond_deg = abs(axis.turn(axis.clamp(angle_deg), angle_deg))
        if beyond_deg > _BEYOND_TRAVEL * (axis.max_deg - axis.min_deg):
            words = f"Its {name} reads {angle_deg:.0f}°, far outside the profile's travel."
            return Finding("scale", "warn", f"{words} {_CHECK_SCALE}")
    return None


def _figures(profile: Profile, turns: list[_Turn]) -> dict[str, float]:
    """The keys of the profile that would allow for these turns.

    A speed is raised only for a head that sets its own pace. For others it is a chosen limit.
    """
    figures = {}
    for turn in turns:
        axis: Axis = getattr(profile, turn.name)
        ratio = (turn.speed_deg_s or axis.max_speed_deg_s) / axis.max_speed_deg_s
        quicker = ratio > 1 + _NOTABLE and not profile.streams_moves
        if quicker or (turn.late and ratio < 1 - _NOTABLE):
            speed_deg_s = max(round(ratio * axis.max_speed_deg_s, 1), 0.1)
            figures[f"{turn.name}.max_speed_deg_s"] = speed_deg_s
            axis = axis.model_copy(update={"max_speed_deg_s": speed_deg_s})
        # What speed does not explain is the head starting or stopping late.
        both = profile.model_copy(update={"pan": axis.model_copy(update={"continuous": False})})
        slew_s = Slew(both, Pose(0, 0), Pose(turn.size_deg, 0)).duration_s
        behind_s = (turn.samples[-1].asked_s if turn.samples else 0.0) - slew_s
        if behind_s > catch_up_s(profile):
            settle_s = min(round((turn.took_s or 0.0) - slew_s, 2), 10.0)
            figures["settle_s"] = max(settle_s, figures.get("settle_s", 0.0))
    return figures
