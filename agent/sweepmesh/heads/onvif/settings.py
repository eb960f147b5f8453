"""The [driver] keys of an ONVIF camera, and the device that they describe."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from sweepmesh.errors import InputError
from sweepmesh.heads.onvif.client import Client
from sweepmesh.heads.onvif.connection import Connection, parse_address
from sweepmesh.heads.onvif.device import Device
from sweepmesh.site import driver_files
from sweepmesh.site.file.document import Table


def _check_line(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("Write one line of text.")
    return text


def _check_fingerprint(text: str) -> str:
    digits = re.sub(r"[:\s]", "", text).lower()
    if not re.fullmatch(r"[0-9a-f]{64}", digits):
        raise ValueError("Write the 64 hex digits that `sweepmesh discover` prints.")
    return digits


Line = Annotated[str, Field(max_length=500), AfterValidator(_check_line)]
Span = Annotated[float, Field(ge=10, le=720)]


class Settings(Table):
    username: Line | None = Field(None, description="An ONVIF user at the Operator level.")
    password_file: Line | None = Field(
        None, description="A file that holds the password, from the site file's folder."
    )
    ca_file: Line | None = Field(
        None, description="The authority that signed the camera's certificate. Implies HTTPS."
    )
    cert_sha256: Annotated[str, AfterValidator(_check_fingerprint)] | None = Field(
        None, description="The fingerprint of the camera's own certificate. Implies HTTPS."
    )
    space: Literal["auto", "generic", "degrees"] = Field(
        "auto",
        description="`auto` uses degrees where the camera offers them; `generic` always uses "
        "the profile's scale; `degrees` takes even generic numbers for degrees.",
    )
    pan_span_deg: Span | None = Field(
        None, description="The turn from generic -1 to 1, instead of the profile's scale."
    )
    tilt_span_deg: Span | None = Field(None, description="The same for tilt.")
    report_step: float = Field(
        0.0,
        ge=0,
        le=0.05,
        description="For a camera that rounds its generic position: a report this near to the "
        "target counts as the target.",
    )
    speed: float = Field(1.0, gt=0, le=1, description="The share of its full speed to ask for.")
    media_profile: Line | None = Field(
        None, description="The token of the media profile, for a device with several heads."
    )
    snapshot_port: int | None = Field(
        None, ge=1, le=65535, description="Where snapshots are forwarded to, behind NAT."
    )
    gap_s: float = Field(0.25, ge=0, le=5, description="The least time between two moves.")
    timeout_s: float = Field(2.0, ge=0.1, le=60, description="How long a call may take.")


def make_device(port: str, settings: Settings, folder: Path) -> Device:
    """It touches neither the network nor a file. Raises `InputError`."""
    secured = bool(settings.ca_file or settings.cert_sha256)
    address = parse_address(port, secured)
    if secured and not address.tls:
        raise InputError(f"port {address}", "is plain HTTP, but has a certificate. Write https://.")
    if bool(settings.username) != bool(settings.password_file):
        raise InputError(
            f"port {address}", "has half a login. Give a username and a password_file."
        )
    ca_file, password_file = (
        driver_files.find(folder, name) if name else None
        for name in (settings.ca_file, settings.password_file)
    )
    connection = Connection(address, ca_file, settings.cert_sha256)
    client = Client(connection, settings.username, password_file, settings.timeout_s)
    return Device(client, settings.media_profile)
