"""ONVIF network cameras: one absolute move for each resting pose, and arrival judged by position.

Jogs are never used, since some cameras ignore their timeout and turn for ever. Nor are presets,
since some preset numbers are commands, and one of them is a reboot.
"""

import logging
import math
import time
from pathlib import Path

from sweepmesh.heads.base import NETWORK_ADVICE, Driver, HeadError, NoReplyError, NoZoomError
from sweepmesh.heads.control.stall import StallError, has_moved, is_at, longest_move_s
from sweepmesh.heads.drivers.common.units import check_lens_units
from sweepmesh.heads.onvif.client import MOST_EXCHANGES, FaultError
from sweepmesh.heads.onvif.device import Space, Status, UnsuitableError
from sweepmesh.heads.onvif.failures import Failures
from sweepmesh.heads.onvif.scale import Scale
from sweepmesh.heads.onvif.settings import Settings, make_device
from sweepmesh.heads.onvif.snapshots import Snapshots
from sweepmesh.heads.onvif.soap import vector
from sweepmesh.mqtt.messages.commands import AxisScale
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

_STANDING_S = 2.0  # off its target and still for this long, it has lost the move
_WIDE_SHARE = 0.02
_WARN_S = 600.0


class Onvif(Driver[Settings]):
    settings_table = Settings
    port_example = "192.168.1.64:80"
    drives_zoom = True
    on_network = True
    link_advice = NETWORK_ADVICE

    def __init__(self, profile: Profile, port: str, settings: Settings) -> None:
        super().__init__(profile, port, settings)
        check_lens_units(profile, 1)
        self.find_files_in(Path())
        self._scale: Scale | None = None  # None while closed
        self._zoom: Space | None = None
        self._sent: Pose | None = None
        self._due = self._arrived = False
        self._sent_at = self._warned_at = -math.inf
        self._stood: tuple[float, Pose] | None = None  # since when, and where
        self._failures = Failures(settings.timeout_s)
        self._overdue_s = _STANDING_S + longest_move_s(profile)

    def find_files_in(self, folder: Path) -> None:
        self._device = make_device(self.port, self.settings, folder)
        self._snapshots = Snapshots(self.port, self.settings, folder, of_head=True)
        self._who = self._device.client.who

    @property
    def longest_call_s(self) -> float:
        return MOST_EXCHANGES * self.settings.timeout_s

    def open(self) -> None:
        self.close()
        device, lens = self._device, self.profile.lens
        device.connect()
        device.choose_profile()
        self._spaces = device.spaces()
        try:
            scale = Scale(self._who, self._spaces, self.profile, self.settings)
        except UnsuitableError as error:
            raise UnsuitableError(f"{error} `sweepmesh discover` prints what suits it.") from None
        self._zoom = self._spaces.zoom if lens else None
        if lens and lens.max_zoom > 1 and not self._zoom:
            raise NoZoomError(
                f"{self._who} offers no absolute zoom. Set zoom = 1 for it in the site file."
            )
        status = device.first_status()
        scale.angles(status)
        self.senses_zoom = status.zoom is not None
        self._scale = scale

    def close(self) -> None:
        self._scale = self._sent = self._stood = None
        self._failures.since.clear()
        self._device.client.connection.close()

    def stop(self) -> None:
        if self._scale and self._sent and not self._arrived:
            self._device.stop()
        self._sent = None

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        scale, now = self._opened(), time.monotonic()
        if (target == self._sent and not self._due) or now < self._sent_at + self.settings.gap_s:
            return
        if target == self._sent and self._arrived and now - self._warned_at >= _WARN_S:
            self._warned_at = now
            logging.getLogger("sweepmesh").warning(
                "%s left its position unasked, and is being sent back. If nobody is steering "
                "it, turn off its idle action, tours and auto-tracking.",
                self._who,
            )
        x, y = scale.numbers(*target.angles)
        position = vector("PanTilt", scale.uri, x=x, y=y)
        if self._zoom and (lens := self.profile.lens):
            value = self._zoom.x.at(lens.to_units(target.zoom, 1))
            position += vector("Zoom", self._zoom.uri, x=value)
        # A move whose reply is lost may still run, so `stop` must know of it.
        self._sent, self._sent_at, self._due = target, now, True
        self._arrived, self._stood = False, None
        try:
            self._device.move(position, self._speeds(pan_deg_s, tilt_deg_s))
        except (NoReplyError, FaultError) as error:
            self._failures.note("move", now, error)
        else:
            self._due = False
            self._failures.clear("move")

    def position(self) -> Pose | None:
        scale, now = self._opened(), time.monotonic()
        try:
            status = self._device.status()
            found = self._pose(scale, status)
        except (NoReplyError, FaultError, UnsuitableError) as error:
            self._failures.note("status", now, error)
            return None
        self._failures.clear("status")
        if self._sent:
            self._check_travel(scale, self._sent)
            self._follow(self._sent, found, self._left_wide_end(status))
        return found

    def generic_scales(self) -> tuple[AxisScale, AxisScale] | None:
        return scale.generic_scales() if (scale := self._scale) else None

    def shortfall(self) -> str | None:
        scale = self._opened()
        return _travel_words(self._who, scale) if scale.lacking_travel() else None

    def snapshot(self) -> bytes | None:
        return self._snapshots.take()

    def _opened(self) -> Scale:
        if not self._scale:
            raise HeadError(f"{self._who} is not open.")
        return self._scale

    def _speeds(self, pan_deg_s: float, tilt_deg_s: float) -> str:
        """Always sent where there is a space for it: Hikvision's default is a tenth."""
        speeds, share = "", self.settings.speed
        if space := self._spaces.speed:
            x = y = space.x.clamp(share * space.x.high)
            if "Degrees" in space.uri:
                x, y = space.x.clamp(share * pan_deg_s), space.x.clamp(share * tilt_deg_s)
            speeds = vector("PanTilt", space.uri, x=x, y=y)
        if self._zoom and (space := self._spaces.zoom_speed):
            speeds += vector("Zoom", space.uri, x=space.x.high)
        return speeds

    def _pose(self, scale: Scale, status: Status) -> Pose:
        angles, sent, step = list(scale.angles(status)), self._sent, self.settings.report_step
        if sent and step:
            for n, axis in enumerate((self.profile.pan, self.profile.tilt)):
                if abs(axis.turn(angles[n], sent[n])) <= scale.generic_step_deg(step)[n]:
                    angles[n] = sent[n]
        zoom = sent.zoom if sent else 1.0
        if self._zoom and (lens := self.profile.lens):
            if status.zoom is None and self.senses_zoom:
                raise UnsuitableError(f"{self._who} has stopped reporting its zoom.")
            wanted = self._zoom.x.at(lens.to_units(zoom, 1))
            if status.zoom is not None and not (sent and abs(status.zoom - wanted) <= step):
                zoom = lens.to_zoom(self._zoom.x.share(status.zoom), 1)
        return Pose(angles[0], angles[1], zoom)

    def _left_wide_end(self, status: Status) -> bool:
        """A lens of unknown range is kept wide, and no magnification can show that it is not."""
        lens, zoom = self.profile.lens, self._zoom
        if not (lens and lens.max_zoom == 1 and zoom and status.zoom is not None):
            return False
        return zoom.x.share(status.zoom) > _WIDE_SHARE

    def _reaches(self, scale: Scale, target: Pose) -> bool:
        pan_deg, tilt_deg = scale.nearest_deg(*target.angles)
        pan_deg = target.pan_deg + math.remainder(pan_deg - target.pan_deg, 360)
        return is_at(self.profile, target, Pose(pan_deg, tilt_deg, target.zoom))

    def _check_travel(self, scale: Scale, target: Pose) -> None:
        if not self._reaches(scale, target):
            raise StallError(
                f"It cannot reach pan {target.pan_deg:z.1f}°, tilt {target.tilt_deg:z.1f}°. "
                + _travel_words(self._who, scale)
            )

    def _follow(self, target: Pose, found: Pose, zoomed_in: bool) -> None:
        """Send the target again if the head has been taken off it, or has given up on the way."""
        now = time.monotonic()
        if is_at(self.profile, target, found) and not zoomed_in:
            self._arrived = True
            return
        since, stood = self._stood or (now, found)
        if any(has_moved(self.profile, name, stood, found) for name in ("pan", "tilt", "zoom")):
            since, stood = now, found
        self._stood = since, stood
        if self._arrived or now - since >= _STANDING_S or now - self._sent_at >= self._overdue_s:
            self._due = True


def _travel_words(who: str, scale: Scale) -> str:
    (left, right), (down, up) = scale.travel_deg()
    keys = scale.lacking_travel() or scale.travel_keys()
    return (
        f"{who} pans from {left:z.0f}° to {right:z.0f}° and tilts from {down:z.0f}° to {up:z.0f}°, "
        "which is less than its profile says. Give the camera "
        f"{' and '.join(f'{key} = {ends}' for key, ends in keys.items())} in the site file."
    )


DRIVER = Onvif
