"""Pictures from a camera's `snapshot_url`, for any head. Imported only where a site has one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from sweepmesh.heads.http.account import Account
from sweepmesh.heads.http.connection import Connection, Trust, path_of, server_of
from sweepmesh.heads.http.download import download_jpeg
from sweepmesh.heads.http.settings import Fingerprint, Line, LoginSettings, find_file

_ADVICE = "Check the camera's snapshot_url, and that the server there is running."


class Settings(LoginSettings):
    """[driver] keys that every protocol takes."""

    snapshot_username: Line | None = Field(None, description="Instead of `username`.")
    snapshot_password_file: Line | None = Field(None, description="Instead of `password_file`.")
    snapshot_ca_file: Line | None = Field(None, description="Instead of `ca_file`.")
    snapshot_cert_sha256: Fingerprint | None = Field(None, description="Instead of `cert_sha256`.")


def fetch_snapshot(
    url: str, keys: Mapping[str, Any], folder: Path, within_s: float | None = None
) -> bytes:
    """`keys` are sound [driver] keys, and `url` is from a site file. Raises `HeadError`."""
    settings, server = Settings.model_validate(keys), server_of(url)
    assert server
    name = f"the snapshot_url at {server.authority}"
    connection = Connection(server, _trust(settings, folder), name, _ADVICE)
    path = path_of(url)
    for placeholder in ("username", "password"):
        path = path.replace(f"%7B{placeholder}%7D", f"{{{placeholder}}}")
    account = Account(
        connection.who,
        settings.snapshot_username or settings.username,
        find_file(folder, settings.snapshot_password_file or settings.password_file),
        "driver.snapshot_" if settings.snapshot_password_file else "driver.",
    )
    return download_jpeg(connection, path, account, plain_ok=True, within_s=within_s)


def _trust(settings: Settings, folder: Path) -> Trust:
    ca_file, pin, prefix = settings.snapshot_ca_file, settings.snapshot_cert_sha256, "snapshot_"
    if not (ca_file or pin) and (settings.ca_file or settings.cert_sha256):
        ca_file, pin, prefix = settings.ca_file, settings.cert_sha256, ""
    return Trust(find_file(folder, ca_file), pin, settings.legacy_tls, f"driver.{prefix}")
