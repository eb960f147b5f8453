"""The [driver] keys of an ONVIF camera, and the device that they describe."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from sweepmesh.errors import InputError
from sweepmesh.heads.http.connection import Trust
from sweepmesh.heads.http.settings import Line, LoginSettings, find_file
from sweepmesh.heads.onvif.address import parse_address
from sweepmesh.heads.onvif.client import Client
from sweepmesh.heads.onvif.device import Device

Span = Annotated[float, Field(ge=10, le=720)]


class DeviceSettings(LoginSettings):
    """Of any ONVIF camera."""

    media_profile: Line | None = Field(
        None, description="The token of the media profile, for a device with several heads."
    )
    snapshot_port: int | None = Field(
        None, ge=1, le=65535, description="Where snapshots are forwarded to, behind NAT."
    )
    timeout_s: float = Field(2.0, ge=0.1, le=60, description="How long a call may take.")


class Settings(DeviceSettings):
    """Of one that takes absolute moves."""

    space: Literal["auto", "generic", "degrees"] = Field(
        "auto",
        description="`auto` uses degrees where the camera offers them; `generic` always uses "
        "the profile's scale; `degrees` takes even generic numbers for degrees.",
    )
    pan_span_deg: Span | None = Field(
        None, description="The turn from generic -1 to 1, instead of the profile's scale."
    )
    tilt_span_deg: Span | None = Field(None, description="The same for tilt.")
    reverse_tilt: bool = Field(
        False, description="Generic tilt runs the other way than the profile's scale says."
    )
    report_step: float = Field(
        0.0,
        ge=0,
        le=0.05,
        description="For a camera that rounds its generic position: a report this near to the "
        "target counts as the target.",
    )
    speed: float = Field(1.0, gt=0, le=1, description="The share of its full speed to ask for.")
    gap_s: float = Field(0.25, ge=0, le=5, description="The least time between two moves.")


def make_device(port: str, settings: DeviceSettings, folder: Path) -> Device:
    """It touches neither the network nor a file. Raises `InputError`."""
    secured = bool(settings.ca_file or settings.cert_sha256)
    address = parse_address(port, secured)
    if secured and not address.tls:
        raise InputError(f"port {address}", "is plain HTTP, but has a certificate. Write https://.")
    if bool(settings.username) != bool(settings.password_file):
        raise InputError(
            f"port {address}", "has half a login. Give a username and a password_file."
        )
    trust = Trust(find_file(folder, settings.ca_file), settings.cert_sha256, settings.legacy_tls)
    password_file = find_file(folder, settings.password_file)
    client = Client(address, trust, settings.username, password_file, settings.timeout_s)
    return Device(client, settings.media_profile)
