"""The emulated camera's services, and the motors behind them."""

import math
import ssl
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from sweepmesh.files import read_text
from sweepmesh.heads.emulators.base import Emulator
from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.accounts import Accounts
from sweepmesh.heads.emulators.onvif.announcer import Announcer
from sweepmesh.heads.emulators.onvif.replies import NAMESPACES, fault, space, tag, tags
from sweepmesh.heads.emulators.onvif.server import LOOPBACK, Request, Response, WebServer
from sweepmesh.heads.onvif.settings import Settings
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

_PATHS = {
    "tds": "/onvif/device_service",
    "trt": "/onvif/Media",
    "tr2": "/onvif/Media2",
    "tptz": "/onvif/PTZ",
}
_SNAPSHOT = "/snapshot.jpg?channel=1"
_PROFILE, _CONFIGURATION, _NODE = "main", "ptz", "dome"
_NAME = "$NAME"  # stands for `pasted_name` until a reply is bytes
_DEFAULT_SPEED = 0.1  # as Hikvision's
_MOST_MOVES_A_SECOND = 6


class Preset(NamedTuple):
    name: str
    pose: Pose


class OnvifEmulator(Emulator[Settings]):
    reports_position = True

    def __init__(self, profile: Profile, settings: Settings) -> None:
        super().__init__(profile, settings)
        self.fit_lens(0, 1)
        self.accounts = Accounts()
        self.calls: Counter[str] = Counter()  # of each operation, refused or not
        self.on_request: Callable[[Request], None] | None = None
        self.server = WebServer(self._answer)
        # What real cameras differ in, or get wrong:
        self.degrees_uri = None if settings.space == "generic" else replies.DEGREES
        self.has_ptz = self.takes_absolute_moves = self.tells_position = True
        self.reports_degrees = False
        self.decimals = 6  # of a reported position
        self.move_status: str | None = "true"  # or always "IDLE", always "MOVING", or left out
        self.ignores_moves = False  # while answering with success
        self.reversed = False  # absolute moves and reports run against the standard
        self.latency_s = 0.0  # from a command to motion
        self.has_get_services = self.has_media = True
        self.claimed_address: str | None = None  # its own, as behind NAT
        self.snapshot_uri: str | None = None
        self.answer_delay_s = 0.0  # of every call
        self.delays_s: dict[str, float] = {}  # by operation, instead of that
        self.move_returns_on_arrival = False
        self.canned: dict[str, Response] = {}  # by operation, instead of its own answer
        self.hangs_up_on: set[str] = set()  # operations
        self.busy_for: Counter[str] = Counter()  # so many more calls of each operation
        self.told_clock_offset_s = 0.0  # from the clock by which it checks a login
        self.clock_needs_login = False
        self.listed_paths = dict(_PATHS)  # which may not be where it serves them
        self.pasted_name = b"main"  # of its media profile, put into replies as it is
        self.generic_ranges = [(-1.0, 1.0), (-1.0, 1.0)]  # of pan and tilt, from end to end
        self.frozen_report: tuple[float, float] | None = None  # given wherever it points
        self.media_profiles = {_PROFILE: _NODE}  # and the head of each; all turn the same motors
        self.presets: dict[str, Preset] = {}  # by token
        self.replies_to_lose = self.replies_to_garble = 0
        self.idle_action: tuple[float, float, float] | None = None  # after seconds, to pan, tilt
        self._timers: dict[str, threading.Timer] = {}
        self._moved_at: list[float] = []
        self._announcer: Announcer | None = None

    def find_files_in(self, folder: Path) -> None:
        if self.settings.username and self.settings.password_file:
            password = read_text(folder / self.settings.password_file, 4096).rstrip("\n")
            self.accounts.username, self.accounts.password = self.settings.username, password

    def use_tls(self, context: ssl.SSLContext) -> None:
        self.server.tls = context
        self.port = f"https://{LOOPBACK}:{self.server.number}"

    def listen_on(self, number: int) -> None:
        self.unplug()
        self.server.number = number
        self.replug()

    def announce(self) -> None:
        """Answer discovery on loopback, until unplugged."""
        self._announcer = self._announcer or Announcer(self._url(_PATHS["tds"]))

    def replug(self) -> None:
        self.accounts.forget_nonces()
        self.server.start()
        self.port = f"{'https://' if self.server.tls else ''}{LOOPBACK}:{self.server.number}"

    def unplug(self) -> None:
        self.server.stop()
        if self._announcer:
            self._announcer.close()
            self._announcer = None
        for timer in list(self._timers.values()):
            timer.cancel()
        self._halt()

    def _halt(self) -> None:
        for motor in self.all_motors:
            motor.halt()

    def drag(self, pan_deg: float, tilt_deg: float) -> None:
        """Move as an idle action, or someone at the camera's own page, would."""
        for motor, angle_deg in zip(self.motors, (pan_deg, tilt_deg), strict=True):
            motor.go(angle_deg, motor.axis.max_speed_deg_s)

    def place(self, pose: tuple[float, float, float]) -> None:
        """Turn to a pose, at full speed."""
        pan_deg, tilt_deg, zoom = pose
        self.drag(pan_deg, tilt_deg)
        if self.lens and self.profile.lens:
            self.lens.go(self.profile.lens.to_units(zoom, 1))

    def _url(self, path: str) -> str:
        own = f"{LOOPBACK}:{self.server.number}"
        address = own if self.claimed_address is None else self.claimed_address
        return f"http{'s' if self.server.tls else ''}://{address}{path}"

    def _answer(self, request: Request) -> Response | None:
        if self.on_request:
            self.on_request(request)
        response = self._picture(request) if request.method == "GET" else self._soap(request)
        if response is None:
            return None
        if self.replies_to_lose > 0:
            self.replies_to_lose -= 1
            return None
        if self.replies_to_garble > 0:
            self.replies_to_garble -= 1
            return response._replace(body=response.body[: len(response.body) // 2])
        return response

    def _picture(self, request: Request) -> Response:
        self.calls["snapshot"] += 1
        if (verdict := self.accounts.check(request, None)) != "ok":
            challenge = self.accounts.challenge(verdict == "stale")
            return Response(401, b"", (("WWW-Authenticate", challenge),))
        self.server.stopped.wait(self.delays_s.get("snapshot", 0))
        picture = self.snapshot()
        return self.canned.get(
            "snapshot", Response(200, picture, (("Content-Type", "image/jpeg"),))
        )

    def _soap(self, request: Request) -> Response | None:
        try:
            root = fromstring(request.body)
            (call,) = root.findall("env:Body/*", NAMESPACES)
            namespace, _, operation = call.tag[1:].partition("}")
            (prefix,) = (p for p in _PATHS if NAMESPACES[p] == namespace)
        except (ParseError, ValueError):
            self.violations.append("a request is not a SOAP 1.2 call to a known service")
            return fault("WellFormed")
        self.calls[operation] += 1
        if operation in self.hangs_up_on:
            return None
        token = root.find("env:Header/{*}Security/{*}UsernameToken", NAMESPACES)
        if token is not None and request.headers["Authorization"]:
            self.violations.append(f"{operation} came with both kinds of login")
        is_clock = operation == "GetSystemDateAndTime"
        needs_login = self.clock_needs_login or not is_clock
        if needs_login and (refusal := self._refusal(request, token, any_time=is_clock)):
            return refusal
        if self.busy_for[operation] > 0:
            self.busy_for[operation] -= 1
            return fault("Action", "DeviceBusy")
        if operation in ("AbsoluteMove", "GotoPreset") and not self.accounts.may_move:
            return fault("NotAuthorized")
        self.server.stopped.wait(self.delays_s.get(operation, self.answer_delay_s))
        if canned := self.canned.get(f"{prefix}:{operation}") or self.canned.get(operation):
            return canned
        if request.path != _PATHS[prefix]:
            return Response(404)
        named = call.findtext(f"{prefix}:ProfileToken", None, NAMESPACES)
        if named is not None and named not in self.media_profiles:
            return fault("InvalidArgVal", "NoProfile")
        found = {"tds": self._device, "tptz": self._ptz}.get(prefix, self._media)(operation, call)
        if found is None:
            if "Preset" in operation or operation in ("ContinuousMove", "RelativeMove"):
                self.violations.append(f"{operation} is not emulated")
            return fault("ActionNotSupported")
        if isinstance(found, Response):
            return found
        response = replies.envelope(tag(f"{prefix}:{operation}Response", found))
        return response._replace(body=response.body.replace(_NAME.encode(), self.pasted_name))

    def _refusal(self, request: Request, token: Element | None, any_time: bool) -> Response | None:
        accounts = self.accounts
        if (verdict := accounts.check(request, token, any_time)) == "ok":
            return None
        asks = "digest" in accounts.takes if accounts.asks_digest is None else accounts.asks_digest
        if asks and token is None:
            return Response(
                401, b"", (("WWW-Authenticate", accounts.challenge(verdict == "stale")),)
            )
        return fault("NotAuthorized")

    def _device(self, operation: str, call: Element) -> str | Response | None:
        has = {"trt": self.has_media, "tptz": self.has_ptz}
        offered = [prefix for prefix in _PATHS if has.get(prefix, True)]
        urls = {prefix: self._url(path) for prefix, path in self.listed_paths.items()}
        if operation == "GetSystemDateAndTime":
            return replies.date_and_time(self.accounts.now() + self.told_clock_offset_s)
        if operation == "GetDeviceInformation":
            maker = escape(self.profile.model.partition(" ")[0])
            words = {"Manufacturer": maker, "Model": "Emulated dome", "FirmwareVersion": 1}
            return tags("tds", **words, SerialNumber=self.server.number, HardwareId=1)
        if operation == "GetServices" and self.has_get_services:
            version = tags("tt", Major=2, Minor=0)
            services = (
                tags("tds", Namespace=NAMESPACES[p], XAddr=urls[p], Version=version)
                for p in offered
            )
            return "".join(tag("tds:Service", service) for service in services)
        if operation == "GetCapabilities":
            media, ptz = (tag("tt:XAddr", urls[p]) for p in ("trt", "tptz"))
            media = tag("tt:Media", media, tag("tt:StreamingCapabilities")) * self.has_media
            return tag("tds:Capabilities", media, tag("tt:PTZ", ptz) * self.has_ptz)
        return None

    def _media(self, operation: str, call: Element) -> str | Response | None:
        second = NAMESPACES["tr2"] in call.tag
        if operation == "GetProfiles" and second:
            asked = {kind.text for kind in call.findall("tr2:Type", NAMESPACES)} & {"All", "PTZ"}
            ptz = tag("tr2:PTZ", self._configuration(_NODE), token=_CONFIGURATION)
            listed = tag("tr2:Configurations", ptz) * (bool(asked) and self.has_ptz)
            return tag("tr2:Profiles", tag("tr2:Name", _NAME), listed, token=_PROFILE)
        if operation == "GetProfiles":
            listed = tag("trt:Profiles", tag("tt:Name", "video only"), token="video") * self.has_ptz
            for token, node in self.media_profiles.items():
                ptz = tag("tt:PTZConfiguration", self._configuration(node), token=_CONFIGURATION)
                source = tag("tt:VideoSourceConfiguration", tag("tt:SourceToken", node))
                parts = tag("tt:Name", _NAME), ptz if self.has_ptz else source
                listed += tag("trt:Profiles", *parts, token=token)
            return listed
        if operation == "GetSnapshotUri":
            uri = escape(self.snapshot_uri or self._url(_SNAPSHOT))
            lasting = {"InvalidAfterConnect": "false", "InvalidAfterReboot": "false"}
            first = tag("trt:MediaUri", tags("tt", Uri=uri, **lasting, Timeout="PT0S"))
            return tag("tr2:Uri", uri) if second else first
        return None

    def _configuration(self, node: str) -> str:
        default = self.degrees_uri if self.reports_degrees else replies.GENERIC
        ptz = tags("tt", Name="ptz", UseCount=1, NodeToken=node)
        return ptz + tag("tt:DefaultAbsolutePantTiltPositionSpace", default)

    def _ptz(self, operation: str, call: Element) -> str | Response | None:
        if not self.has_ptz or (operation == "AbsoluteMove" and not self.takes_absolute_moves):
            self.violations.append(f"{operation} was sent to a camera that lacks it")
            return fault("ActionNotSupported")
        if operation == "GetStatus" and not self.tells_position:
            return fault("Action", "NoStatus")
        if operation == "GetConfigurationOptions":
            timeout = tags("tt", Min="PT0S", Max="PT0S")
            options = tags("tt", Spaces=self._spaces(), PTZTimeout=timeout)
            return tag("tptz:PTZConfigurationOptions", options)
        if operation == "GetNodes":
            node = tags("tt", SupportedPTZSpaces=self._spaces(), MaximumNumberOfPresets=0)
            return tag("tptz:PTZNode", node, tag("tt:HomeSupported", "false"), token=_NODE)
        if operation == "GetStatus":
            return tag("tptz:PTZStatus", self._status())
        if operation == "AbsoluteMove":
            return self._absolute_move(call)
        if operation == "GetPresets":
            return "".join(
                tag("tptz:Preset", tag("tt:Name", escape(preset.name)), token=escape(token))
                for token, preset in self.presets.items()
            )
        if operation == "GotoPreset":
            return self._go_to_preset(call.findtext("tptz:PresetToken", "", NAMESPACES))
        if operation == "Stop":
            self._later("move", 0, self._halt)
            return ""
        return None

    def _go_to_preset(self, token: str) -> str | Response:
        if token not in self.presets:
            return fault("InvalidArgVal", "NoToken")
        if not self.ignores_moves:
            self._later("move", self.latency_s, partial(self.place, self.presets[token].pose))
        return ""

    def _spaces(self) -> str:
        if not self.takes_absolute_moves:
            return space("PanTiltSpeedSpace", replies.SPEED, (0, 1))
        listed = space("AbsolutePanTiltPositionSpace", replies.GENERIC, *self.generic_ranges)
        if self.degrees_uri:
            travel = [(motor.axis.min_deg, motor.axis.max_deg) for motor in self.motors]
            listed += space("AbsolutePanTiltPositionSpace", self.degrees_uri, *travel)
        listed += space("AbsoluteZoomPositionSpace", replies.ZOOM, (0, 1)) * bool(self.lens)
        listed += space("PanTiltSpeedSpace", replies.SPEED, (0, 1))
        return listed + space("ZoomSpeedSpace", replies.ZOOM_SPEED, (0, 1)) * bool(self.lens)

    def _generic_line(self, motor: Motor) -> tuple[float, float]:
        """The angle at generic 0, and the degrees from there to 1."""
        axis, way = motor.axis, -1 if self.reversed else 1
        if self.degrees_uri:
            return (axis.min_deg + axis.max_deg) / 2, way * (axis.max_deg - axis.min_deg) / 2
        if motor is self.tilt and self.settings.reverse_tilt:
            way = -way
        return axis.to_deg(0), way * (axis.to_deg(1) - axis.to_deg(0))

    def _status(self) -> str:
        numbers = []
        for motor, (low, high) in zip(self.motors, self.generic_ranges, strict=True):
            middle_deg, half_deg = self._generic_line(motor)
            side = math.remainder(motor.angle_deg() - middle_deg, 360) / half_deg
            generic = (low + high + side * (high - low)) / 2
            numbers.append(motor.angle_deg() if self.reports_degrees else generic)
        x, y = (f"{value:.{self.decimals}f}" for value in self.frozen_report or numbers)
        uri = self.degrees_uri if self.reports_degrees else replies.GENERIC
        position = tag("tt:PanTilt", x=x, y=y, space=uri)
        if self.lens:
            zoom = f"{self.lens.units():.{self.decimals}f}"
            position += tag("tt:Zoom", x=zoom, space=replies.ZOOM)
        state = self.move_status
        if state == "true":
            busy = any(motor.arrives_at > time.monotonic() for motor in self.all_motors)
            state = "MOVING" if busy else "IDLE"
        moving = tag("tt:MoveStatus", tags("tt", PanTilt=state, Zoom=state)) if state else ""
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self.accounts.now()))
        return tag("tt:Position", position) + moving + tag("tt:UtcTime", now)

    def _absolute_move(self, call: Element) -> str | Response:
        now = time.monotonic()
        self._moved_at = [*(at for at in self._moved_at if now - at < 1), now]
        if len(self._moved_at) > _MOST_MOVES_A_SECOND:
            self.violations.append("moves came as a stream")
        turn, zoom, speed = (
            call.find(path, NAMESPACES)
            for path in (
                "tptz:Position/tt:PanTilt",
                "tptz:Position/tt:Zoom",
                "tptz:Speed/tt:PanTilt",
            )
        )
        try:
            goals = [] if turn is None else self._goals(turn, speed)
            units = None if zoom is None else _number(zoom, "x", 0, 1)
            if units is not None and not self.lens:
                raise KeyError("zoom")
        except (KeyError, ValueError) as error:
            self.violations.append(f"a move was refused for its {error}")
            code = "SpaceNotSupported" if isinstance(error, KeyError) else "InvalidPosition"
            return fault("InvalidArgVal", code)

        def go() -> None:
            for motor, goal in zip(self.motors, goals, strict=False):
                motor.go(*goal)
            if self.lens and units is not None:
                self.lens.go(units)

        if not self.ignores_moves:
            self._later("move", self.latency_s, go)
        if idle := self.idle_action:
            self._later("idle", idle[0], lambda: self.drag(*idle[1:]))
        if self.move_returns_on_arrival:
            self.server.stopped.wait(self.latency_s)
            arrives_at = max(motor.arrives_at for motor in self.all_motors)
            self.server.stopped.wait(max(arrives_at - time.monotonic(), 0.0))
        return ""

    def _goals(self, turn: Element, speed: Element | None) -> list[tuple[float, float]]:
        uri = turn.get("space", self.degrees_uri if self.reports_degrees else replies.GENERIC)
        if uri not in (replies.GENERIC, self.degrees_uri):
            raise KeyError("space")
        goals = []
        for motor, key, (low, high) in zip(self.motors, "xy", self.generic_ranges, strict=True):
            axis, (middle_deg, half_deg) = motor.axis, self._generic_line(motor)
            if uri == replies.GENERIC:
                side = (2 * _number(turn, key, low, high) - low - high) / (high - low)
                angle_deg = middle_deg + half_deg * side
            else:
                angle_deg = _number(turn, key, axis.min_deg, axis.max_deg)
            if abs(axis.clamp(angle_deg) - angle_deg) < 1e-3:  # only rounded past its end stop
                angle_deg = axis.clamp(angle_deg)
            share = _DEFAULT_SPEED if speed is None else _number(speed, key, 0, 1)
            goals.append((angle_deg, max(share, 0.01) * axis.max_speed_deg_s))
        return goals

    def _later(self, name: str, delay_s: float, action: Callable[[], None]) -> None:
        """It replaces whatever waited under that name."""
        if waiting := self._timers.pop(name, None):
            waiting.cancel()
        if not delay_s:
            action()
            return
        timer = self._timers[name] = threading.Timer(delay_s, action)
        timer.daemon = True
        timer.start()


def _number(vector: Element, key: str, low: float, high: float) -> float:
    text = vector.get(key, "")
    if "e" in text.lower() or not low <= float(text) <= high:
        raise ValueError(f"{key} of {text}")
    return float(text)
