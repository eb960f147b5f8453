"""What a camera offers: its heads, their spaces and presets, and a snapshot."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.http.connection import UnansweredError, path_of, server_of
from sweepmesh.heads.onvif import soap
from sweepmesh.heads.onvif.client import BusyError, Client, FaultError
from sweepmesh.heads.onvif.services import FAILED, MISPLACED, Services
from sweepmesh.heads.onvif.soap import Element, escape

# Axis leaves "Degrees" off the end of the standard's name.
DEGREES = "/PanTiltSpaces/SphericalPositionSpace"
GENERIC = "/PositionGenericSpace"
MOST_DEGREES = 720  # a range wider than -360 to 360 counts something else, whatever it is called


class UnsuitableError(HeadError):
    """The camera works, but lacks something that a patrol needs."""


class NoPanTiltError(UnsuitableError):
    """It is a fixed camera, as far as ONVIF can tell."""


class Range(NamedTuple):
    low: float
    high: float

    def at(self, share: float) -> float:
        return self.low + share * (self.high - self.low)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def clamp(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def within(self, limits: "Range | None") -> "Range":
        """Narrowed by limits, unless they are nonsense."""
        both = Range(self.clamp(limits.low), self.clamp(limits.high)) if limits else self
        return both if both.low < both.high else self


class Space(NamedTuple):
    uri: str
    x: Range
    y: Range | None = None

    @property
    def widest(self) -> float:
        return max(ends.high - ends.low for ends in (self.x, self.y) if ends)


class Status(NamedTuple):
    """A position in the camera's own numbers. MoveStatus is ignored: cameras get it wrong."""

    pan_tilt: tuple[float, float] | None
    space: str  # empty if the camera does not say
    zoom: float | None


@dataclass(frozen=True)
class Spaces:
    generic: Space | None
    degrees: Space | None
    zoom: Space | None  # as far as the configuration allows, which leaves out digital zoom
    speed: Space | None
    zoom_speed: Space | None
    limits: Space | None  # of pan and tilt
    default_uri: str


def number(text: str | None) -> float | None:
    with suppress(ValueError):
        if math.isfinite(found := float(text or "")) and abs(found) < 1e9:
            return found
    return None


def _range(element: Element) -> Range | None:
    low, high = number(element["Min"].text), number(element["Max"].text)
    return Range(low, high) if low is not None and high is not None and low < high else None


def _space(element: Element) -> Space | None:
    x = _range(element["XRange"])
    return Space(element["URI"].text, x, _range(element["YRange"])) if x else None


def read_spaces(listed: Element, configuration: Element) -> Spaces:
    """`listed` is the Spaces of GetConfigurationOptions, or a node's SupportedPTZSpaces."""

    def find(kind: str, name: str) -> Space | None:
        usable = (s for s in map(_space, listed.all(kind)) if s and name in s.uri)
        return next((s for s in usable if s.y or kind != "AbsolutePanTiltPositionSpace"), None)

    degrees = find("AbsolutePanTiltPositionSpace", DEGREES)
    zoom = find("AbsoluteZoomPositionSpace", GENERIC)
    limit = _space(configuration["ZoomLimits/Range"])
    if zoom and limit and limit.uri == zoom.uri:
        zoom = zoom._replace(x=zoom.x.within(limit.x))
    return Spaces(
        generic=find("AbsolutePanTiltPositionSpace", GENERIC),
        degrees=degrees if degrees and degrees.widest <= MOST_DEGREES else None,
        zoom=zoom,
        speed=find("PanTiltSpeedSpace", "SpeedSpaceDegrees")
        or find("PanTiltSpeedSpace", "GenericSpeedSpace"),
        zoom_speed=find("ZoomSpeedSpace", "GenericSpeedSpace"),
        limits=_space(configuration["PanTiltLimits/Range"]),
        default_uri=configuration["DefaultAbsolutePantTiltPositionSpace"].text,  # sic
    )


def read_status(response: Element) -> Status:
    position = response["PTZStatus/Position"]
    given = position["PanTilt"].attributes
    x, y = number(given.get("x")), number(given.get("y"))
    zoom = number(position["Zoom"].attributes.get("x"))
    return Status(None if x is None or y is None else (x, y), given.get("space", ""), zoom)


class Preset(NamedTuple):
    token: str  # opaque
    name: str


class MediaProfile(NamedTuple):
    token: str
    namespace: str  # of the media service that lists it
    configuration: Element  # of pan and tilt; false if it has none
    source: str  # the token of its sensor

    @property
    def head(self) -> str:
        """The same for every stream of one head."""
        return self.configuration["NodeToken"].text or self.source


def read_profiles(response: Element, namespace: str) -> list[MediaProfile]:
    return [
        MediaProfile(
            profile.attributes.get("token", ""),
            namespace,
            profile["PTZConfiguration"] or profile["Configurations/PTZ"],
            profile["VideoSourceConfiguration/SourceToken"].text
            or profile["Configurations/VideoSource/SourceToken"].text,
        )
        for profile in response.all("Profiles")
    ]


def _first_of_each(
    profiles: list[MediaProfile], key: Callable[[MediaProfile], str]
) -> list[MediaProfile]:
    firsts: dict[str, MediaProfile] = {}
    for profile in profiles:
        firsts.setdefault(key(profile), profile)
    return list(firsts.values())


class Device:
    """Call `connect` first, and then `choose_profile`."""

    def __init__(self, client: Client, media_profile: str | None = None) -> None:
        self.client = client
        self._services = Services(client)
        self._wanted = media_profile
        self._profile = MediaProfile("", soap.MEDIA, Element(), "")

    def connect(self) -> None:
        self.client.start()
        self._services.find()

    def make_and_model(self) -> tuple[str, str]:
        with suppress(*FAILED):
            found = self._services.ask(soap.DEVICE, "GetDeviceInformation")
            make, model = (self.client.quoted(found[key].text) for key in ("Manufacturer", "Model"))
            return make, model
        return "", ""

    def ping(self) -> None:
        self._services.call(soap.DEVICE, "GetDeviceInformation")

    def heads(self) -> list[MediaProfile]:
        """The first media profile of each head, or only the one that is named."""
        profiles = self._profiles(with_ptz=True) if self._services.offers(soap.PTZ) else []
        if not profiles:
            raise NoPanTiltError(f"{self.client.who} offers no pan and tilt over ONVIF.")
        return _first_of_each(profiles, lambda profile: profile.head)

    def views(self) -> list[MediaProfile]:
        """The same for each sensor, whether or not it can be turned."""
        if not (profiles := self._profiles(with_ptz=False)):
            raise UnsuitableError(f"{self.client.who} offers no video over ONVIF.")
        return _first_of_each(profiles, lambda profile: profile.source)

    def choose_profile(self, profile: MediaProfile | None = None) -> None:
        """By default, that of the first head."""
        self._profile = profile or self.heads()[0]

    def _profiles(self, with_ptz: bool) -> list[MediaProfile]:
        services = self._services
        tokens: list[str] = []
        failures: list[HeadError] = []
        # Media2 leaves out every configuration unless it is asked for them.
        asks = [(soap.MEDIA, ""), (soap.MEDIA2, "<Type>All</Type>")]
        asks = [(media, arguments) for media, arguments in asks if services.offers(media)]
        for media, arguments in asks:
            try:
                # Other paths are guessed only when there is no other way.
                last_way = len(failures) == len(asks) - 1
                listed = services.ask(media, "GetProfiles", arguments, search=last_way)
            except FAILED as error:
                failures.append(error)
                continue
            profiles = [p for p in read_profiles(listed, media) if p.configuration or not with_ptz]
            tokens += [profile.token for profile in profiles]
            if wanted := [found for found in profiles if self._is_wanted(found.token)]:
                return wanted
        if tokens:
            raise UnsuitableError(
                f"{self.client.who} has no media profile {self._wanted!r}"
                f"{' with pan and tilt' if with_ptz else ''}. Set driver.media_profile to one of: "
                f"{self.client.quoted(', '.join(tokens))}."
            )
        passing = [error for error in failures if isinstance(error, BusyError | UnansweredError)]
        if passing or (failures and len(failures) == len(asks)):
            raise (passing or failures)[0]
        return []

    def _is_wanted(self, token: str) -> bool:
        return self._wanted in (None, token, soap.printable(token))

    def spaces(self) -> Spaces:
        try:
            listed = self._list_spaces(search=False)
        except MISPLACED:
            listed = self._list_spaces(search=True)
        return read_spaces(listed, self._profile.configuration)

    def _list_spaces(self, search: bool) -> Element:
        """From either of two calls. It raises only if both fail."""
        ask, configuration = partial(self._services.ask, soap.PTZ), self._profile.configuration
        token = escape(configuration.attributes.get("token", ""))
        listed, failure = Element(), None
        try:
            arguments = f"<ConfigurationToken>{token}</ConfigurationToken>"
            options = ask("GetConfigurationOptions", arguments, search)
            listed = options["PTZConfigurationOptions/Spaces"]
        except FAILED as error:
            failure = error
        if listed["AbsolutePanTiltPositionSpace"]:
            return listed
        try:
            nodes = ask("GetNodes", "", search and bool(failure)).all("PTZNode")
        except FAILED as error:
            if failure:
                raise (error if isinstance(failure, MISPLACED) else failure) from None
            return listed
        wanted = configuration["NodeToken"].text
        own = [node for node in nodes if node.attributes.get("token") == wanted]
        return next(iter(own or nodes), Element())["SupportedPTZSpaces"]

    def status(self) -> Status:
        return read_status(self._services.call(soap.PTZ, "GetStatus", self._token))

    def first_status(self) -> Status:
        """While connecting, when a busy camera can be waited for."""
        return read_status(self._services.ask(soap.PTZ, "GetStatus", self._token))

    def move(self, position: str, speed: str) -> None:
        speed = f"<Speed>{speed}</Speed>" if speed else ""
        arguments = f"{self._token}<Position>{position}</Position>{speed}"
        self._services.call(soap.PTZ, "AbsoluteMove", arguments)

    def presets(self) -> list[Preset]:
        """All that it lists. Some cameras list unused slots, and slots that are commands."""
        listed = self._services.ask(soap.PTZ, "GetPresets", self._token).all("Preset")
        presets = (Preset(each.attributes.get("token", ""), each["Name"].text) for each in listed)
        return [preset for preset in presets if preset.token]

    def go_to_preset(self, token: str, speed: str = "") -> None:
        """Only for a token that the user named: one of Hikvision's reboots the camera."""
        speed = f"<Speed>{speed}</Speed>" if speed else ""
        arguments = f"{self._token}<PresetToken>{escape(token)}</PresetToken>{speed}"
        self._services.call(soap.PTZ, "GotoPreset", arguments)

    def stop(self) -> None:
        arguments = f"{self._token}<PanTilt>true</PanTilt><Zoom>true</Zoom>"
        self.client.send_and_forget(self._services.path(soap.PTZ), soap.PTZ, "Stop", arguments)

    def snapshot_place(self) -> tuple[str, int] | None:
        """A path, which may hold the password, and a port on the camera's own host."""
        media = self._profile.namespace
        try:
            found = self._services.ask(media, "GetSnapshotUri", self._token)
        except BusyError:
            raise
        except FaultError:
            return None
        if not (uri := found["MediaUri/Uri"].text or found["Uri"].text):
            return None
        scheme = re.match(r"([a-z][a-z0-9+.-]{0,15})://", uri.lower())
        if scheme and scheme[1] not in ("http", "https"):
            raise HeadError(
                f"{self.client.who} gives an {scheme[1]}:// address for its snapshot, which is no "
                "picture that HTTP can fetch. Give the camera a snapshot_url, such as go2rtc's "
                "http://HOST:1984/api/frame.jpeg?src=NAME."
            )
        # Behind NAT another port of this host may be another camera, and it would not be TLS.
        reached, named = self.client.address.server, server_of(uri)
        direct = not reached.tls and self._services.server(media) == reached
        if direct and named and named.host == reached.host and not named.tls:
            return path_of(uri), named.port
        return path_of(uri), reached.port

    @property
    def _token(self) -> str:
        return f"<ProfileToken>{escape(self._profile.token)}</ProfileToken>"
