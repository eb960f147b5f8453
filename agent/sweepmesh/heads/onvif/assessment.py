"""Whether a camera can patrol, from what it says of itself. Nothing is moved."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.http.account import NoLoginError
from sweepmesh.heads.http.connection import (
    LegacyTlsError,
    UnreachableError,
    UntrustedError,
    certificate_sha256,
)
from sweepmesh.heads.onvif.address import Address
from sweepmesh.heads.onvif.client import WantsHttpsError
from sweepmesh.heads.onvif.device import Device, MediaProfile, NoPanTiltError, UnsuitableError
from sweepmesh.heads.onvif.scale import Scale, may_be_degrees
from sweepmesh.heads.onvif.settings import DeviceSettings, Settings, make_device
from sweepmesh.site.hardware.profile import load_profile

USUAL_PORTS = (80, 2020, 8000, 8899, 8999, 8080, 888)
MAX_HEADS = 64  # of one device
_PROFILES = {maker: f"onvif-{maker}" for maker in ("hikvision", "dahua", "axis", "pelco")}


@dataclass
class Assessment:
    """Of one head."""

    port: str
    model: str = ""
    answered: bool = False
    can_patrol: bool | None = None  # None: it could not be asked
    why: str = ""
    profile: str = "onvif"
    degrees: bool = False  # it says that it takes angles, so no scale has to be calibrated
    zoom: bool = False
    driver: dict[str, Any] = field(default_factory=dict)  # for the site file
    keys: dict[str, Any] = field(default_factory=dict)  # the camera's others, such as its travel
    presets: list[dict[str, str]] = field(default_factory=list)  # each a token and a name


def assess(address: Address, overrides: Mapping[str, Any], model: str = "") -> list[Assessment]:
    """Each head of a device. `overrides` are sound [driver] keys.

    An untrusted certificate is only shown.
    """
    found = Assessment(str(address), model, answered=True, driver=dict(overrides))
    device = make_device(found.port, _settings(found), Path())
    try:
        with closing(device.client.connection):
            return _question_device(device, found)
    except WantsHttpsError as redirect:
        return assess(redirect.address, overrides, model)
    except LegacyTlsError:
        return assess(address, {**overrides, "legacy_tls": True}, model)
    except UntrustedError as error:
        found.why = str(error)
        if shown := certificate_sha256(address.server, 3):
            found.why = (
                f"Its certificate is not trusted. If the camera's own page shows the SHA-256 "
                f"fingerprint {shown}, ask {address} again with --cert-sha256 and that."
            )
    except HeadError as error:
        _note_error(found, error)
    return [found]


def assess_host(host: Address, overrides: Mapping[str, Any]) -> list[Assessment]:
    """On whichever of the usual ports speaks ONVIF."""
    likely = []
    for port in USUAL_PORTS:
        speaks = _speaks_onvif(address := host._replace(port=port))
        if speaks:
            return assess(address, overrides)
        if speaks is None:
            likely.append(address)
    if likely:
        return assess(likely[0], overrides)
    why = (
        f"Nothing speaks ONVIF on its usual ports ({', '.join(map(str, USUAL_PORTS))}). Check "
        "that ONVIF is turned on, and give the port as HOST:PORT."
    )
    return [Assessment(host.host, why=why)]


def _speaks_onvif(address: Address) -> bool | None:
    """Asked without a login, since some other service may be there.

    None if it wants a login or HTTPS first, as the camera's web pages would too.
    """
    client = make_device(str(address), Settings.model_validate({}), Path()).client
    try:
        with closing(client.connection):
            status, is_soap = client.probe()
    except WantsHttpsError:
        return None
    except HeadError:
        return False
    return None if status == 401 and not is_soap else is_soap


def _settings(found: Assessment) -> Settings:
    return Settings.model_validate(load_profile(found.profile).driver | found.driver)


def _note_error(found: Assessment, error: HeadError) -> None:
    found.why, found.answered = str(error), not isinstance(error, UnreachableError)
    if isinstance(error, UnsuitableError):
        found.can_patrol = False
    elif isinstance(error, NoLoginError):
        found.why = "It needs a login. Ask again with --username and --password-file."


def _question_device(device: Device, common: Assessment) -> list[Assessment]:
    device.connect()
    make, model = device.make_and_model()
    common.model = (model if make.lower() in model.lower() else f"{make} {model}") or common.model
    common.profile = next((p for name, p in _PROFILES.items() if name in make.lower()), "onvif")
    try:
        heads = device.heads()
    except NoPanTiltError as error:
        why = f"{error} As a fixed camera it can still watch its ground, which frees the domes."
        fixed = replace(common, can_patrol=False, why=why, profile="fixed")
        return _one_for_each(device, fixed, device.views())
    assessed = _one_for_each(device, common, heads)
    for head, found in zip(heads, assessed, strict=False):
        device.choose_profile(head)
        try:
            _question_head(device, found)
        except HeadError as error:
            _note_error(found, error)
        if found.can_patrol is not None:
            with suppress(HeadError):
                found.presets = _presets(device)
        if found.can_patrol is False:
            _fall_back_on_presets(found)
    return assessed


def _one_for_each(
    device: Device, common: Assessment, profiles: list[MediaProfile]
) -> list[Assessment]:
    assessed = []
    for profile in profiles[:MAX_HEADS]:
        own = {"media_profile": device.client.quoted(profile.token)} if profiles[1:] else {}
        assessed.append(replace(common, driver=common.driver | own, keys={}))
    return assessed


def _fall_back_on_presets(found: Assessment) -> None:
    if not found.presets:
        found.why += " It lists no presets. Store some with its own app, and ask again."
        return
    found.can_patrol, found.profile, found.keys = True, "onvif-presets", {}
    found.driver = {k: v for k, v in found.driver.items() if k in DeviceSettings.model_fields}
    found.why += " It can tour its presets instead."


def _presets(device: Device) -> list[dict[str, str]]:
    quoted = device.client.quoted
    return [{"token": quoted(token), "name": quoted(name)} for token, name in device.presets()]


def _question_head(device: Device, found: Assessment) -> None:
    spaces = device.spaces()
    guessed = bool(spaces.generic and not spaces.degrees and may_be_degrees(spaces.generic))
    if (spaces.degrees or guessed) and _settings(found).space == "generic":
        found.profile = "onvif"  # its own degrees beat a maker's usual scale
    if guessed:
        found.driver["space"] = "degrees"
    settings = _settings(found)
    if settings.reverse_tilt:  # written out, so that it outlasts a tilt that is set by hand
        found.driver["reverse_tilt"] = True
    scale = Scale(device.client.who, spaces, load_profile(found.profile), settings)
    scale.angles(device.first_status())
    found.keys.update(scale.travel_keys() if guessed else scale.lacking_travel())
    low_deg, high_deg = found.keys.get("tilt_travel_deg", (-90, 0))
    if low_deg >= 0:  # it can surely look down, so zero is not level
        found.keys["tilt_offset_deg"] = (low_deg + high_deg) / 2
    found.can_patrol, found.zoom = True, bool(spaces.zoom)
    found.degrees = scale.offers_degrees and "tilt_offset_deg" not in found.keys
    found.why = "It offers absolute moves and reports its position."
