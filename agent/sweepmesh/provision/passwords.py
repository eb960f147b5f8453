"""Logins for a broker that someone already runs."""

import hashlib
import secrets
from base64 import b64encode
from pathlib import Path

from sweepmesh.files import read_text
from sweepmesh.provision.layout import put

_ROUNDS = 101  # mosquitto_passwd's own; 192 random bits need no stretching


def give_login(folder: Path, username: str) -> bool:
    """See that `folder` has a login. True if its password is new."""
    put(folder / "username", f"{username}\n")
    path = folder / "password"
    kept = path.read_bytes() if path.exists() else b""
    put(path, kept or f"{secrets.token_urlsafe(24)}\n", 0o600)
    return not kept


def password_line(folder: Path, username: str) -> str:
    """The login in `folder` as a line of Mosquitto's password file."""
    password = read_text(folder / "password", 2**16).rstrip("\n").encode()
    # Unique to this login, yet the same on every run, so that the file changes only with cause.
    salt = hashlib.sha512(username.encode() + b":" + password).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", password, salt, _ROUNDS)
    return f"{username}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}\n"
