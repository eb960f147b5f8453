"""The moves of `sweepmesh head test`. Each is timed, and leaves the head where it was."""

import time
from collections.abc import Mapping
from typing import Literal, NamedTuple

from sweepmesh.heads.base import Head
from sweepmesh.heads.control.manual import ManualControl
from sweepmesh.heads.control.stall import CONSTANT_REPORT, has_moved, is_at
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.motion.moves import catch_up_s
from sweepmesh.sweep.optics.aim import Pose

TURN_DEG = 15.0
_WAYS = {"pan": ("left", "right"), "tilt": ("down", "up")}
_SLACK_S = 0.25  # for asking where the head is


class Finding(NamedTuple):
    step: str  # as docs/interfaces.md lists them, such as "open" or "pan"
    # warn: it works, but not as its profile says. unknown: this head cannot tell.
    outcome: Literal["ok", "warn", "fail", "unknown"]
    words: str
    measured: Mapping[str, float] = {}  # profile keys, where the head differs from its profile


class _Trip(NamedTuple):
    there: Pose | None
    back: Pose | None
    took_s: float  # on the way out


def _there_and_back(control: ManualControl, away: Pose) -> _Trip:
    start, began = control.target, time.monotonic()
    control.target = away
    there = control.arrive()
    took_s = time.monotonic() - began
    control.target = start
    return _Trip(there, control.arrive(), took_s)


def turned(profile: Profile, start: Pose, name: str, by_deg: float) -> Pose:
    """Towards the side with more room."""
    axis, at_deg = getattr(profile, name), getattr(start, f"{name}_deg")
    way = 1 if axis.max_deg - at_deg >= at_deg - axis.min_deg else -1
    return start._replace(**{f"{name}_deg": axis.clamp(at_deg + way * by_deg)})


def _no_motion(profile: Profile, sent: str, at_deg: float) -> str:
    if not profile.streams_moves:
        return f"Sent {sent}, its position report stayed at {at_deg:z.1f}°. {CONSTANT_REPORT}"
    return (
        f"No motion: sent {sent}, it stayed at {at_deg:z.1f}°. Check the motor's power, and look "
        "for a transport lock, ice or a caught cable. If it did turn, its position report is false."
    )


def turn_and_return(control: ManualControl, profile: Profile, name: str, senses: bool) -> Finding:
    n = list(_WAYS).index(name)
    axis, start = (profile.pan, profile.tilt)[n], control.target
    before = control.arrive()
    away = turned(profile, start, name, TURN_DEG)
    turn_deg = axis.turn(start[n], away[n])
    there, back, took_s = _there_and_back(control, away)

    sent = f"{abs(turn_deg):.0f}° {_WAYS[name][turn_deg > 0]}"
    if not (senses and before and there and back):
        return Finding(
            name,
            "unknown",
            f"Sent it {sent} and back, but it cannot say whether it went. "
            "If you saw no motion, check the motor's power and plug.",
        )
    if abs(axis.turn(before[n], there[n])) <= max(2 * axis.step_deg, abs(turn_deg) / 20):
        return Finding(name, "fail", _no_motion(profile, sent, there[n]))
    for wanted, found in ((away, there), (start, back)):
        if not is_at(profile, found._replace(**{f"{name}_deg": wanted[n]}), found):
            return Finding(
                name,
                "fail",
                f"Sent to {wanted[n]:z.1f}°, it got to {found[n]:z.1f}°. Look for an obstacle "
                "or a weak supply, and check the travel and speed in the profile.",
            )
    return Finding(name, "ok", f"It turned {sent} in {took_s:.1f} s and came back.")


def zoom_and_return(head: Head, control: ManualControl, profile: Profile, known: bool) -> Finding:
    """To the further end of the lens. `known` is false if its magnification is made up."""
    lens, start = profile.lens, control.target
    assert lens
    inward = lens.share(start.zoom) < lens.share(lens.max_zoom) / 2
    away = start._replace(zoom=lens.max_zoom if inward else 1.0)
    there, back, took_s = _there_and_back(control, away)

    sent = f"to {away.zoom:g}×" if known else f"to its {'tele' if inward else 'wide'} end"
    if not (there and back and head.senses_zoom):
        words = f"Zoomed it {sent} and back, but it cannot say whether it went. Watch its picture."
        return Finding("zoom", "unknown", words)
    if not has_moved(profile, "zoom", start, there):
        words = (
            f"Zoomed {sent}, it reports that the lens stayed. Leave `zoom` unset for this camera."
        )
        return Finding("zoom", "fail", words)
    for wanted, found in ((away, there), (start, back)):
        if not is_at(profile, found._replace(zoom=wanted.zoom), found):
            return Finding(
                "zoom",
                "fail",
                f"Sent {lens.share(wanted.zoom):.0%} of the way in, the lens got to "
                f"{lens.share(found.zoom):.0%}. Check the camera's `zoom`, and its profile's lens.",
            )
    facts = f"It zoomed {sent} in {took_s:.1f} s and came back."
    share = abs(lens.share(away.zoom) - lens.share(start.zoom))
    travel_s = max(took_s - catch_up_s(profile), 0.1) / share
    measured = {"lens.full_travel_s": min(round(travel_s, 1), 60.0)}
    if not known:
        words = f"{facts} To use that, set `zoom` in the site file."
        return Finding("zoom", "ok", words, measured)
    allowed_s = lens.travel_s(start.zoom, away.zoom) + catch_up_s(profile)
    if took_s > 1.1 * allowed_s + _SLACK_S:
        return Finding("zoom", "warn", f"{facts} The profile allows {allowed_s:.1f} s.", measured)
    # A lens that is led by a stream of targets cannot show that it is quicker.
    return Finding("zoom", "ok", facts, {} if profile.streams_moves else measured)
