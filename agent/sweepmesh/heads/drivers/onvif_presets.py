"""An ONVIF camera that can only go to its presets. It is sent only those that the site names.

It has arrived after `move_s`. If it reports a position that changes, it must also have come to
rest, where it rested at that preset before.
"""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from sweepmesh.errors import shown
from sweepmesh.heads.base import NETWORK_ADVICE, Driver, HeadError, NoReplyError
from sweepmesh.heads.control.stall import StallError
from sweepmesh.heads.onvif.client import MOST_EXCHANGES, FaultError
from sweepmesh.heads.onvif.device import Preset
from sweepmesh.heads.onvif.failures import Failures
from sweepmesh.heads.onvif.preset_places import SAME_PLACE, STILL, PresetPlaces, Reading
from sweepmesh.heads.onvif.services import FAILED
from sweepmesh.heads.onvif.settings import DeviceSettings, make_device
from sweepmesh.heads.onvif.snapshots import Snapshots
from sweepmesh.heads.onvif.soap import vector
from sweepmesh.site.hardware.profile import MAX_PRESET_MOVE_S, PRESET_MOVE_S, Profile
from sweepmesh.sweep.optics.aim import Pose

_RETRY_S = 0.5
_PROBE_S = 2.0  # between questions to a camera that reports no position
_REPEAT_S = 60.0  # nothing would show that such a camera has been turned away
_LATE_S = 2.8  # past `move_s`: a little sooner than `StallWatch`, whose words are of angles
_ANOTHER_WAY_DEG = 10.0  # looks this far apart cannot have one position
_HIKVISION_COMMANDS = {str(number) for number in (*range(33, 47), *range(92, 106))}


class Settings(DeviceSettings):
    move_s: float = Field(
        PRESET_MOVE_S,
        ge=0.1,
        le=MAX_PRESET_MOVE_S,
        description="The longest that it takes to reach a preset.",
    )


@dataclass
class _Trip:
    """From the sending of a preset until that of the next."""

    token: str
    target: Pose
    sent_at: float
    start: Reading | None  # the camera's report before it
    must_move: bool  # it was known to be elsewhere
    taken_at: float | None = None  # when the camera accepted it
    late_since: float | None = None  # its first report after `move_s`
    overdue: bool = False
    arrived: bool = False
    rest: Reading | None = None  # its report on arrival
    turned_away: bool = False  # by somebody else, since then


class OnvifPresets(Driver[Settings]):
    settings_table = Settings
    port_example = "192.168.1.64:80"
    drives_zoom = True
    on_network = True
    link_advice = NETWORK_ADVICE

    def __init__(self, profile: Profile, port: str, settings: Settings) -> None:
        super().__init__(profile, port, settings)
        self.find_files_in(Path())
        self.listed: list[Preset] = []  # by the camera, when it was opened
        self._tokens = {Pose(*look.pose): look.preset or "" for look in profile.given_looks}
        self._places = PresetPlaces()
        self._is_open = False
        self._trip: _Trip | None = None
        self._reading: Reading | None = None  # the latest; None for a camera that gives none
        self._pose: Pose | None = None  # as last told
        self._answered_at = -math.inf
        self._failures = Failures(settings.timeout_s)

    def find_files_in(self, folder: Path) -> None:
        self._device = make_device(self.port, self.settings, folder)
        self._snapshots = Snapshots(self.port, self.settings, folder, of_head=True)
        self._who = self._device.client.who

    @property
    def longest_call_s(self) -> float:
        return MOST_EXCHANGES * self.settings.timeout_s

    @property
    def confirms_position(self) -> bool:
        return self._reading is not None and self._places.has_changed

    def open(self) -> None:
        self.close()
        device = self._device
        device.connect()
        device.choose_profile()
        self.listed = device.presets()
        self._check_tokens()
        self._speed = ""  # Hikvision's default is a tenth
        with suppress(*FAILED):
            if (space := device.spaces().speed) and "Degrees" not in space.uri:
                self._speed = vector("PanTilt", space.uri, x=space.x.high, y=space.x.high)
        with suppress(*FAILED):
            self._reading = self._places.read(device.first_status())
        self._is_open, self._answered_at = True, time.monotonic()

    def _check_tokens(self) -> None:
        quoted, wanted = self._device.client.quoted, list(self._tokens.values())
        listed = [preset.token for preset in self.listed]
        if missing := [token for token in wanted if token not in listed]:
            named = [preset.token for preset in self.listed if preset.name == missing[0]]
            remedy = f"Store it in the camera, or use one of: {quoted(', '.join(listed))}."
            if named:
                remedy = f'That is a name. Write its token, preset = "{quoted(named[0])}".'
            elif not listed:
                remedy = "It lists none. Store them with its own app or web pages."
            raise HeadError(f"{self._who} has no preset {', '.join(map(shown, missing))}. {remedy}")
        commands = [token for token in wanted if token in _HIKVISION_COMMANDS]
        if commands and "hikvision" in self._device.make_and_model()[0].lower():
            raise HeadError(
                f"{self._who} is a Hikvision, whose preset {commands[0]} is a command, such as a "
                "flip or a reboot. Store the look under a number from 1 to 32."
            )

    def close(self) -> None:
        self._is_open = False
        self._trip = self._pose = self._reading = None
        self._failures.since.clear()
        self._device.client.connection.close()

    def stop(self) -> None:
        """Its move ends by itself at a look, and a stop would leave it between two."""

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        self._need_open()
        look, trip, now = self._look_at(target), self._trip, time.monotonic()
        if trip and trip.target == look and not self._is_due_again(trip, now):
            if trip.overdue and not trip.arrived:
                raise self._not_arrived(trip, now)
            return
        again = trip is not None and trip.target == look and trip.arrived
        elsewhere = _apart_deg(self._pose or look, look) > _ANOTHER_WAY_DEG
        must_move = self.confirms_position and elsewhere and not again
        trip = self._trip = _Trip(self._tokens[look], look, now, self._reading, must_move)
        try:
            self._device.go_to_preset(trip.token, self._speed)
        except (NoReplyError, FaultError) as error:
            if isinstance(error, FaultError):
                self._speed = ""  # it may be the speed that the camera declines
            self._failures.note("move", now, error)
        else:
            trip.taken_at = self._answered_at = time.monotonic()
            self._failures.clear("move")

    def position(self) -> Pose | None:
        """The look, once it has arrived there. Until then, None or where it last was."""
        self._need_open()
        before, trip, now = self._reading, self._trip, time.monotonic()
        if not (self._ask(now) and trip and trip.taken_at):
            return None
        if not trip.arrived:
            if now < trip.sent_at + self.settings.move_s:
                return None
            trip.late_since = trip.late_since or now
            trip.overdue = self.confirms_position and now - trip.late_since >= _LATE_S
            if not self._has_arrived(trip, before):
                return self._pose
            trip.arrived, trip.rest = True, self._reading
        self._pose = self._resting_pose(trip)
        return self._pose

    def snapshot(self) -> bytes | None:
        return self._snapshots.take()

    def _need_open(self) -> None:
        if not self._is_open:
            raise HeadError(f"{self._who} is not open.")

    def _look_at(self, target: Pose) -> Pose:
        for look in self._tokens:
            if _apart_deg(look, target) < 0.01 and math.isclose(
                look.zoom, target.zoom, rel_tol=0.01
            ):
                return look
        raise HeadError(f"{self._who} can go only to the presets that its `looks` name.")

    def _is_due_again(self, trip: _Trip, now: float) -> bool:
        if not trip.taken_at:
            return now >= trip.sent_at + _RETRY_S
        return trip.turned_away or (not self.confirms_position and now >= trip.sent_at + _REPEAT_S)

    def _ask(self, now: float) -> bool:
        """Read its position, or else make sure now and then that it answers."""
        if self._reading is None and now < self._answered_at + _PROBE_S:
            return True
        try:
            if self._reading is None:
                with suppress(FaultError):  # that is an answer too
                    self._device.ping()
            elif reading := self._places.read(self._device.status()):
                self._reading = reading
            else:
                raise NoReplyError(f"{self._who} has stopped reporting its position.")
        except (NoReplyError, FaultError) as error:
            self._failures.note("status", now, error)
            return False
        self._answered_at = time.monotonic()
        self._failures.clear("status")
        return True

    def _has_arrived(self, trip: _Trip, before: Reading | None) -> bool:
        places, reading = self._places, self._reading
        if not (self.confirms_position and reading and before and trip.start):
            # A camera that was slow to answer may only then have set off.
            return time.monotonic() >= (trip.taken_at or 0.0) + self.settings.move_s
        token = trip.token
        if known := places.learnt.get(token):
            if places.distance(known, reading) <= SAME_PLACE:
                places.confirmed.add(token)
                return True
            # A camera that is slow to start can be found at rest on its way, and so mislearnt.
            if token in places.confirmed or not trip.overdue:
                return False
        if places.distance(before, reading) > STILL:
            return False
        if places.distance(trip.start, reading) <= SAME_PLACE:  # it may have been there already
            return not trip.must_move
        places.learnt[token] = reading
        return True

    def _resting_pose(self, trip: _Trip) -> Pose:
        """A camera that has been turned away is off its look by a rough number of degrees."""
        if not (trip.rest and self._reading):
            return trip.target
        if self._places.distance(trip.rest, self._reading) <= SAME_PLACE:
            return trip.target
        trip.turned_away = True
        if trip.token not in self._places.confirmed:  # or it may only now be getting there
            self._places.learnt.pop(trip.token, None)
        pan, tilt, zoom = self._places.shares(trip.rest, self._reading)
        pan_deg, tilt_deg, _ = trip.target
        return trip.target._replace(
            pan_deg=math.remainder(pan_deg + 360 * pan, 360),
            tilt_deg=tilt_deg + 180 * (abs(tilt) + abs(zoom)),
        )

    def _not_arrived(self, trip: _Trip, now: float) -> HeadError:
        remedy = "Look for ice or a caught cable. If it is only slow, raise driver.move_s."
        if trip.token in self._places.confirmed:
            remedy += " If the preset has been stored anew, check its look and restart this agent."
        return StallError(
            f"{self._who} has not reached its preset {shown(trip.token)} after "
            f"{now - trip.sent_at:.0f} s. {remedy}"
        )


def _apart_deg(a: Pose, b: Pose) -> float:
    return math.hypot(math.remainder(a.pan_deg - b.pan_deg, 360), a.tilt_deg - b.tilt_deg)


DRIVER = OnvifPresets
