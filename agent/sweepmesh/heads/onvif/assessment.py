"""Whether a camera can patrol, from what it says of itself. Nothing is moved."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.onvif.connection import Address, UnreachableError, certificate_sha256
from sweepmesh.heads.onvif.device import Device, UnsuitableError
from sweepmesh.heads.onvif.scale import Scale
from sweepmesh.heads.onvif.settings import Settings, make_device
from sweepmesh.site.hardware.profile import load_profile

USUAL_PORTS = (80, 2020, 8000, 8899, 8999)
_PROFILES = {maker: f"onvif-{maker}" for maker in ("hikvision", "dahua", "axis", "pelco")}


@dataclass
class Assessment:
    port: str
    model: str = ""
    answered: bool = False
    can_patrol: bool | None = None  # None: it could not be asked
    why: str = ""
    profile: str = "onvif"
    degrees: bool = False  # it takes angles, so no scale has to be calibrated
    zoom: bool = False
    driver: dict[str, Any] = field(default_factory=dict)  # for the site file


def assess(address: Address, overrides: Mapping[str, Any], model: str = "") -> Assessment:
    """`overrides` are sound [driver] keys. An untrusted certificate is only shown."""
    found = Assessment(str(address), model, driver=dict(overrides))
    device = make_device(found.port, _settings(found), Path())
    try:
        _question(device, found)
    except UnsuitableError as error:
        found.can_patrol, found.why = False, str(error)
    except HeadError as error:
        found.why = str(error)
        if isinstance(error, UnreachableError):
            return found
        if address.tls and "certificate" in found.why and (shown := certificate_sha256(address, 3)):
            found.why = (
                f"Its certificate is not trusted. If the camera's own page shows the SHA-256 "
                f"fingerprint {shown}, ask again with --cert-sha256 and that."
            )
    finally:
        device.client.connection.close()
    found.answered = True
    return found


def assess_host(host: Address, overrides: Mapping[str, Any]) -> Assessment:
    """On whichever of the usual ports speaks ONVIF."""
    for port in USUAL_PORTS:
        if _speaks_onvif(address := host._replace(port=port)):
            return assess(address, overrides)
    tried = map(str, USUAL_PORTS)
    return Assessment(
        host.host,
        why=f"Nothing speaks ONVIF on its usual ports ({', '.join(tried)}). Check that ONVIF is "
        "turned on, and give the port as HOST:PORT.",
    )


def _speaks_onvif(address: Address) -> bool:
    """Asked without a login, since some other service may be there."""
    client = make_device(str(address), Settings.model_validate({}), Path()).client
    try:
        with suppress(HeadError):
            return client.speaks_soap()
        return False
    finally:
        client.connection.close()


def _settings(found: Assessment) -> Settings:
    return Settings.model_validate(load_profile(found.profile).driver | found.driver)


def _question(device: Device, found: Assessment) -> None:
    device.connect()
    make, model = device.make_and_model()
    found.model = (model if make.lower() in model.lower() else f"{make} {model}") or found.model
    found.profile = next((p for name, p in _PROFILES.items() if name in make.lower()), "onvif")
    device.choose_profile()
    spaces = device.spaces()
    if spaces.degrees and _settings(found).space == "generic":
        found.profile = "onvif"  # its own degrees beat a maker's usual scale
    if spaces.generic and not spaces.degrees and spaces.generic.x.high >= 90:
        found.driver["space"] = "degrees"  # as a Tapo C200 seems to count
    scale = Scale(device.client.who, spaces, load_profile(found.profile), _settings(found))
    scale.angles(device.status())
    found.can_patrol, found.degrees, found.zoom = True, scale.in_degrees, bool(spaces.zoom)
    found.why = "It offers absolute moves and reports its position."
