"""Where the broker and its standby are, and how to log in to them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sweepmesh.errors import InputError

DEFAULT_URL = "mqtt://127.0.0.1:1883"


def split_url(url: str) -> tuple[str, int, bool]:
    """Host, port and whether to use TLS; or ValueError with the remedy."""
    if "@" in url:
        raise ValueError("Keep logins out of the URL: set username and password_file.")
    try:
        parts = urlsplit(url)
        tls = parts.scheme == "mqtts"
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        extras = parts.path.strip("/") or parts.query or parts.fragment
        plain = url.isprintable() and " " not in url
        if parts.scheme in ("mqtt", "mqtts") and host and port != 0 and plain and not extras:
            return host, port or (8883 if tls else 1883), tls
    except ValueError:
        pass
    raise ValueError("Write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")


def check_standby(url: str, standby_url: str) -> None:
    """Raises ValueError with the remedy, unless the two can stand in for each other."""
    first, second = split_url(url), split_url(standby_url)
    if first[2] != second[2]:  # or else a password for TLS would go to one of them in clear
        raise ValueError(f"Both take the same login, so begin it with {url.partition(':')[0]}://.")
    if first == second:
        raise ValueError("That is the first broker again. Name a second one.")


@dataclass(frozen=True)
class Broker:
    """One login serves both addresses. `host` and `port` are those of `url`."""

    url: str = DEFAULT_URL
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    standby_url: str | None = None

    @property
    def urls(self) -> tuple[str, ...]:
        return (self.url,) if self.standby_url is None else (self.url, self.standby_url)

    @property
    def has_login(self) -> bool:
        return bool(self.cert_file or self.username or self.password_file)

    def only(self, url: str) -> "Broker":
        """This login at one address, with no standby."""
        return replace(self, url=url, standby_url=None)

    def each(self) -> list["Broker"]:
        """The broker, and then the standby if there is one, each on its own."""
        return [self.only(url) for url in self.urls]

    @property
    def host(self) -> str:
        return split_url(self.url)[0]

    @property
    def port(self) -> int:
        return split_url(self.url)[1]

    @property
    def tls(self) -> bool:
        return split_url(self.url)[2]

    def with_credentials(self, folder: Path) -> "Broker":
        """Take whichever of ca.crt, client.crt, client.key, username and password `folder` has."""
        names = {
            "ca_file": "ca.crt",
            "cert_file": "client.crt",
            "key_file": "client.key",
            "password_file": "password",
        }
        try:
            present = {path.name for path in folder.iterdir()}
            user = (folder / "username").read_text().strip() if "username" in present else None
        except (OSError, UnicodeError) as error:
            raise InputError(folder, f"cannot be read ({error}). Check the path.") from None
        found: dict[str, Any] = {
            field: folder / name for field, name in names.items() if name in present
        }
        if not found:
            raise InputError(
                folder,
                f"holds none of {', '.join(names.values())}. "
                "Name a folder that `sweepmesh provision` made, such as DIR/operator.",
            )
        return replace(self, username=user or self.username, **found)
