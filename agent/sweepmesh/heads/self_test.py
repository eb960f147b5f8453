"""A short exercise that says plainly what is wrong with a head."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sweepmesh.heads.base import Head, HeadError, NoReplyError, NoZoomError
from sweepmesh.heads.control.manual import ManualControl
from sweepmesh.heads.drivers.common.line_driver import LineDriver
from sweepmesh.heads.exercises import Finding, turn_and_return, zoom_and_return
from sweepmesh.heads.look_exercises import check_given_looks
from sweepmesh.heads.ports.line import SerialLine
from sweepmesh.heads.registry import create_head, driver_class, snapshot_source
from sweepmesh.heads.slew_timing import check_within_travel, time_slews
from sweepmesh.heads.zones import Zones
from sweepmesh.mqtt.messages.snapshots import MAX_SNAPSHOT_BYTES
from sweepmesh.site.hardware.profile import Lens, Profile
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose

_USUAL_BAUDS = (9600, 2400, 57600, 115200, 1_000_000, 38400, 19200, 4800)
_BRIEFLY = {"reply_s": 0.15}  # at each of them
_NO_POSITION = (
    "It does not report its position, so a jam would go unnoticed. If it does not move either, "
    "check its power, wiring, address and baud rate."
)
_CLEAR_OF_ZONES = "The test keeps clear of the privacy zones, if the camera's mount is as written."
# Stands in for a lens of unknown range: any linear one runs through the same numbers.
_ANY_LENS = Lens.model_construct(max_zoom=20.0, full_travel_s=6.0)


def check_head(
    profile: Profile,
    port: str | None,
    overrides: Mapping[str, Any] | None = None,
    *,
    move: bool = True,
    folder: Path = Path(),
    zones: Zones | None = None,
    snapshot_url: str | None = None,
) -> Iterator[Finding]:
    """Each finding as soon as it is made. Blocks for some seconds.

    Raises only `InputError`, and whatever the `go_ahead` of `zones` raises.

    `folder` is that of the site file, for settings that name files.
    """
    head = create_head(profile, port, overrides, folder, snapshot_url)
    driver, profile = driver_class(profile), profile.with_link(overrides)
    if not profile.moves_freely:
        yield from check_given_looks(head, profile, move, zones)
        return
    opened = Finding("open", "ok", f"Opened {port or driver.default_port}.")
    step, silence = "open", None
    with closing(head):
        try:
            try:
                head.open()
            except NoReplyError as error:
                if not isinstance(head, LineDriver):  # nothing was opened: there is no line to hold
                    raise
                silence = str(error)
            yield opened
            step = "reply"
            found = None if silence else head.position() or head.position()
            senses = head.confirms_position
            if silence:
                head.close()
                baud = _answering_baud(head, profile, port, overrides or {})
                yield Finding(step, "fail", _wrong_baud(baud) if baud else silence)
                return
            if senses and found:
                yield Finding(step, "ok", f"The head answers, from {describe(found)}.")
                if driver.sets_speed and (doubt := check_within_travel(profile, found)):
                    yield doubt
            elif driver.senses_shaft:
                yield Finding(step, "unknown", _NO_POSITION)
            else:
                yield Finding(step, "ok", "The board answers. Its servos cannot.")
            if shortfall := head.shortfall():
                yield Finding("travel", "warn", shortfall)
            if not move:
                return
            try:
                control, sound = ManualControl(head, profile), True
                start, private = control.target, None
                if zones:
                    step = "privacy"
                    room, warning = zones.room_to_test(profile, control.found)
                    yield Finding(step, "warn" if warning else "ok", warning or _CLEAR_OF_ZONES)
                    if room:
                        control = ManualControl(head, profile, private := zones.view)
                        if not control.go_round(room):
                            control.target = room
                for step in ("pan", "tilt"):
                    yield (finding := turn_and_return(control, profile, step, senses))
                    sound &= finding.outcome == "ok"
                if sound:
                    step = "speed"
                    yield from time_slews(head, control, profile, driver.sets_speed)
                step = "zoom"
                if profile.lens and profile.lens.max_zoom > 1:
                    yield zoom_and_return(head, control, profile, known=True)
                elif not profile.streams_moves:
                    yield _try_unknown_lens(profile, port, overrides, folder, private)
                if private:
                    control.go_round(start)  # if that showed a zone, it stays where it is
            finally:
                head.stop()
        except HeadError as error:
            yield Finding(step, "fail", str(error))


def check_snapshot_url(camera: Camera, folder: Path) -> Finding | None:
    """None if the camera has none. The picture is not kept. Raises only `InputError`."""
    if not (source := snapshot_source(camera, folder, head=None)):
        return None
    began = time.monotonic()
    try:
        size = len(source() or b"")
    except HeadError as error:
        return Finding("picture", "fail", str(error))
    took_s = time.monotonic() - began
    words = f"Its snapshot_url gave a JPEG of {size / 1000:,.1f} kB in {took_s:.1f} s."
    if size > MAX_SNAPSHOT_BYTES:
        words += f" The dashboard shows none over {MAX_SNAPSHOT_BYTES // 2**20} MiB."
    return Finding("picture", "warn" if size > MAX_SNAPSHOT_BYTES else "ok", words)


def _try_unknown_lens(
    profile: Profile,
    port: str | None,
    overrides: Mapping[str, Any] | None,
    folder: Path,
    private: PrivateView | None,
) -> Finding:
    """A camera that reports its lens can be put back as it was, so it is tried unasked."""
    profile = profile.model_copy(update={"lens": _ANY_LENS})
    with closing(create_head(profile, port, overrides, folder)) as head:
        try:
            head.open()
            if not head.senses_zoom:
                return Finding("zoom", "unknown", "It does not report its zoom. Not tried.")
            control = ManualControl(head, profile, private)
            return zoom_and_return(head, control, profile, known=False)
        except NoZoomError:
            return Finding("zoom", "unknown", "It offers no absolute zoom.")
        finally:
            head.stop()


def describe(pose: Pose) -> str:
    zoom = f", zoom {pose.zoom:.1f}×" if pose.zoom >= 1.05 else ""
    return f"pan {pose.pan_deg:z.1f}°, tilt {pose.tilt_deg:z.1f}°{zoom}"


def _answering_baud(
    head: Head, profile: Profile, port: str | None, overrides: Mapping[str, Any]
) -> int | None:
    """Another speed at which a silent head answers."""
    if not isinstance(getattr(head, "line", None), SerialLine):
        return None
    tried = getattr(getattr(head, "settings", None), "baud", None)
    for baud in _USUAL_BAUDS:
        if baud != tried:
            other = create_head(profile, port, {**overrides, "baud": baud} | _BRIEFLY)
            with closing(other), suppress(HeadError):
                other.open()
                return baud
    return None


def _wrong_baud(baud: int) -> str:
    return (
        f"Wrong baud rate: the head answers at {baud}. "
        f"Give the camera `driver = {{ baud = {baud} }}` in the site file."
    )
