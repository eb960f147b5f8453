"""Where an ONVIF camera is, as the `port` of a site file gives it."""

from typing import NamedTuple
from urllib.parse import urlsplit

from sweepmesh.errors import InputError, shown
from sweepmesh.heads.http.connection import Server, path_of, server_of

DEVICE_PATH = "/onvif/device_service"


class Address(NamedTuple):
    host: str
    port: int
    tls: bool = False
    path: str = DEVICE_PATH

    @property
    def server(self) -> Server:
        return Server(self.host, self.port, self.tls)

    def __str__(self) -> str:
        """As a site file's `port`."""
        path = "" if self.path == DEVICE_PATH else self.path
        scheme = "https://" if self.tls else "http://" if path else ""
        return f"{scheme}{self.server.authority}{path}"


def parse_address(text: str, tls: bool = False) -> Address:
    """HOST, HOST:PORT or a URL. `tls` applies where there is no scheme. Raises `InputError`."""
    if "@" in text:
        raise InputError("port", "holds a login. Set driver.username and driver.password_file.")
    url = text if "://" in text else f"{'https' if tls else 'http'}://{text}"
    if text.isprintable() and " " not in text and (server := server_of(url)):
        parts = urlsplit(url)
        if not parts.query:
            return Address(*server, path_of(parts.path) if parts.path.strip("/") else DEVICE_PATH)
    raise InputError(
        f"port {shown(text.partition('?')[0])}",
        "is not a network address. Write HOST, HOST:PORT or https://HOST:PORT, such as "
        "192.168.1.64:80.",
    )
