"""The [driver] keys of a login over HTTP."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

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
Fingerprint = Annotated[str, AfterValidator(_check_fingerprint)]


class LoginSettings(Table):
    username: Line | None = Field(None, description="An ONVIF user at the Operator level.")
    password_file: Line | None = Field(
        None, description="A file that holds the password, from the site file's folder."
    )
    ca_file: Line | None = Field(
        None, description="The authority that signed the camera's certificate. Implies HTTPS."
    )
    cert_sha256: Fingerprint | None = Field(
        None, description="The fingerprint of the camera's own certificate. Implies HTTPS."
    )
    legacy_tls: bool = Field(
        False, description="Allow old kinds of TLS, such as RSA key exchange and TLS 1.0."
    )


def find_file(folder: Path, name: str | None) -> Path | None:
    return driver_files.find(folder, name) if name else None
