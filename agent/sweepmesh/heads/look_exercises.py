"""`sweepmesh head test` for a head that cannot be sent to an angle: fixed, or with only presets."""

import time
from collections.abc import Iterator
from contextlib import closing

from sweepmesh.errors import shown
from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.stall import is_at
from sweepmesh.heads.exercises import Finding
from sweepmesh.heads.zones import Zones
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

_POLL_S = 0.1
_SLACK_S = 0.4  # for asking twice where it is
_BELIEVED = (
    "It has no port or snapshot_url, so it is not confirmed: nobody would notice if it failed."
)


def check_given_looks(
    head: Head, profile: Profile, move: bool, zones: Zones | None
) -> Iterator[Finding]:
    with closing(head):
        try:
            head.open()
        except HeadError as error:
            yield Finding("open", "fail", str(error))
            return
        if profile.is_fixed:
            yield from _check_fixed(head)
        else:
            yield from _check_presets(head, profile, move, zones)


def _check_fixed(head: Head) -> Iterator[Finding]:
    if head.confirms_position:
        yield Finding("reply", "ok", "The camera answers, so its agent will notice if it fails.")
    else:
        yield Finding("reply", "unknown", _BELIEVED)


def _check_presets(
    head: Head, profile: Profile, move: bool, zones: Zones | None
) -> Iterator[Finding]:
    """Of an open head, which has therefore listed each preset. It is left at the first."""
    looks = profile.given_looks
    if not looks:
        words = "The camera answers. To try its presets, name them in a site file's `looks`."
        yield Finding("reply", "unknown", words)
        return
    yield Finding("reply", "ok", "The camera answers, and has each preset that its looks name.")
    if not move:
        return
    if zones:
        yield Finding("privacy", "warn", zones.doubt("nobody knows its way to its first preset"))
        looks = tuple(look for look in looks if look.pose in zones.view.usable_looks) or looks
    guard, times_s = Guard(profile, zones and zones.view), []
    for look in (*looks, looks[0]):
        try:
            times_s.append(_visit(head, guard, profile, Pose(*look.pose)))
        except HeadError as error:
            yield Finding("preset", "fail", str(error))
            return
    tokens = ", ".join(shown(look.preset) for look in looks)
    if not head.confirms_position:
        yield Finding(
            "preset",
            "unknown",
            f"Sent it to {tokens}, but it reports no position that changes. Watch that its picture "
            f"stands still at each within driver.move_s, which is {profile.settle_s:g} s.",
        )
    elif max(times_s) > profile.settle_s + _SLACK_S:
        words = (
            f"It went to {tokens}, but took up to {max(times_s):.1f} s. Set driver.move_s to that."
        )
        yield Finding("preset", "warn", words)
    else:
        yield Finding("preset", "ok", f"It went to {tokens}, each within {profile.settle_s:g} s.")


def _visit(head: Head, guard: Guard, profile: Profile, look: Pose) -> float:
    """The time that it took. The driver raises if it does not arrive."""
    began = time.monotonic()
    while True:
        guard.move(head, look, _POLL_S)
        if (found := head.position()) and is_at(profile, look, found):
            return time.monotonic() - began
        time.sleep(_POLL_S)
