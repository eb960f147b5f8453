"""Who may use the dashboard.

A browser on the operator's laptop also shows other people's pages, and those can send requests
to loopback. So a request must name a host that is ours, which defeats DNS rebinding, and must not
come from another origin. Beyond loopback it must carry the token too.
"""

import hashlib
import ipaddress
import secrets
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_text

TOKEN_LENGTHS = range(16, 257)


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"  # the address to listen on
    names: frozenset[str] = frozenset({"localhost"})
    token: str | None = None

    def knows(self, host_header: str) -> bool:
        name = _host_in(host_header)
        if address := _address(name):  # unlike a name, an address cannot be pointed at us
            return address.is_loopback or self.token is not None
        return name in self.names

    def accepts(self, offered: str) -> bool:
        return self.token is None or _same(offered, self.token)

    @property
    def cookie(self) -> tuple[str, str]:
        """A name and a value. Ports share cookies, so each token has a name of its own."""
        digest = hashlib.sha256(f"sweepmesh cookie {self.token}".encode()).hexdigest()
        return f"sweepmesh-{digest[:8]}", digest[8:]

    def accepts_cookie(self, offered: str) -> bool:
        return _same(offered, self.cookie[1])

    def url(self, port: int) -> str:
        address = _address(self.host)
        host = f"[{self.host}]" if ":" in self.host else self.host
        if address and address.is_unspecified:
            host = socket.gethostname()
        return f"http://{host}:{port}/"


def choose_access(host: str, names: Iterable[str] = (), token_file: Path | None = None) -> Access:
    """If other machines can reach the server and no token is given, one is made up."""
    host = host.strip("[]")
    if not (_address(host) or _is_name(host)):
        raise InputError("--host", f"is {shown(host)}. Give an address such as 0.0.0.0.")
    known = set()
    for name in names:
        if not _is_name(name):
            remedy = "Give a name such as cameras.example.org, with no scheme or port."
            raise InputError("--allow-host", f"is {shown(name)}. {remedy}")
        known.add(_host_in(name))
    address = _address(host)
    shared = bool(known) or not (address.is_loopback if address else host == "localhost")
    if shared:
        own = socket.gethostname().lower()
        known |= {own, f"{own.partition('.')[0]}.local", host.lower()}
    made_up = secrets.token_urlsafe(24) if shared else None
    token = read_token(token_file) if token_file else made_up
    return Access(host, frozenset({"localhost", *known}), token)


def read_token(path: Path) -> str:
    token = read_text(path, 2**20).strip()
    if len(token) not in TOKEN_LENGTHS or not all("!" <= letter <= "~" for letter in token):
        raise InputError(
            path,
            f"must hold one word of {TOKEN_LENGTHS[0]} to {TOKEN_LENGTHS[-1]} ASCII characters. "
            "Make one with `openssl rand -hex 24`.",
        )
    return token


def same_origin(origin: str | None, host_header: str) -> bool:
    """Scripts send no Origin. Browsers send one with every command and every socket."""
    ours = (f"{scheme}://{host_header.lower()}" for scheme in ("http", "https"))
    return origin is None or origin.lower() in ours


def _same(offered: str, wanted: str) -> bool:
    return offered.isascii() and secrets.compare_digest(offered, wanted)


def _is_name(text: str) -> bool:
    labels = text.removesuffix(".").replace("-", "a").replace("_", "a").split(".")
    return text.isascii() and all(label.isalnum() and len(label) < 64 for label in labels)


def _host_in(header: str) -> str:
    try:
        return "" if "@" in header else (urlsplit(f"//{header}").hostname or "").rstrip(".")
    except ValueError:
        return ""


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
