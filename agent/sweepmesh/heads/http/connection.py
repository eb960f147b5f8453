"""HTTP to one server: one deadline for a whole exchange, a cap on the reply, and no redirects."""

import hashlib
import io
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPException, HTTPMessage, HTTPResponse
from pathlib import Path
from typing import Any, NamedTuple, cast
from urllib.parse import quote, urljoin, urlsplit

from sweepmesh.heads.base import HeadError, NoReplyError

Request = tuple[dict[str, str], bytes | None]  # headers and a body; without one it is a GET
_REDIRECTS = (301, 302, 303, 307, 308)
_OP_LEGACY_SERVER_CONNECT = 0x4  # OpenSSL's; `ssl` names it only from Python 3.12


class UnreachableError(NoReplyError):
    """Nothing took the connection."""


class UnansweredError(NoReplyError):
    """The server took the connection, and then hung up or said nothing that could be used."""


class HungUpError(UnansweredError):
    def __init__(self, message: str, sends: int) -> None:
        super().__init__(message)
        self.sends = sends  # of the request: 2 if the first may have met an idle connection


class UntrustedError(HeadError):
    """The server's certificate is not the one that was expected."""


class LegacyTlsError(HeadError):
    """The server speaks only kinds of TLS that Python no longer offers unasked."""


class Server(NamedTuple):
    host: str
    port: int
    tls: bool = False

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Trust(NamedTuple):
    """Whom to believe over HTTPS."""

    ca_file: Path | None = None
    pin_sha256: str | None = None
    legacy_tls: bool = False
    key_prefix: str = "driver."  # of the keys that set these, for messages


class Reply(NamedTuple):
    status: int
    headers: HTTPMessage
    body: bytes
    whole: bool = True  # it is as long as its header said


def server_of(url: str) -> Server | None:
    """None unless it is a sound HTTP or HTTPS address."""
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        host, tls = (parts.hostname or "").encode("idna").decode(), parts.scheme == "https"
        if host and parts.port != 0 and parts.scheme in ("http", "https"):
            return Server(host, parts.port or (443 if tls else 80), tls)
    return None


def path_of(url: str) -> str:
    """The path and query of an address, fit for a request line."""
    rest = url.strip().partition("#")[0]
    if "://" in rest.partition("?")[0]:
        rest = rest.partition("://")[2].partition("/")[2]
    return "/" + quote(rest.lstrip("/"), safe="/?&=%:@,;+$!*'()")


def redirect_of(reply: Reply, server: Server, path: str) -> tuple[Server, str] | None:
    """Where the reply to a request for `path` points instead."""
    if reply.status in _REDIRECTS and (location := reply.headers["Location"]):
        with suppress(ValueError):
            scheme = "https" if server.tls else "http"
            url = urljoin(f"{scheme}://{server.authority}{path}", location.strip())
            if target := server_of(url):
                return target, path_of(url)
    return None


class _Reader(io.RawIOBase):
    """A socket's own timeout starts afresh with each byte, so a trickle would never end."""

    def __init__(self, connected: socket.socket, deadline: float) -> None:
        self._socket, self._deadline = connected, deadline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._socket.settimeout(_left_s(self._deadline))
        return self._socket.recv_into(buffer)

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)


def _left_s(deadline: float) -> float:
    if (left_s := deadline - time.monotonic()) <= 0:
        raise TimeoutError("timed out")
    return left_s


class Connection:
    """Kept alive between requests. Raises `HeadError`, and never quotes a path in one.

    Messages call the server `name`, as in "the camera at HOST:PORT", and end with `advice`.
    """

    def __init__(self, server: Server, trust: Trust, name: str, advice: str) -> None:
        self.server, self.trust = server, trust
        self.name, self._advice = name, advice
        self.who = name[0].upper() + name[1:]
        self._socket: socket.socket | None = None

    def on_port(self, port: int) -> "Connection":
        return Connection(self.server._replace(port=port), self.trust, self.name, self._advice)

    def close(self) -> None:
        connected, self._socket = self._socket, None
        if connected:
            with suppress(OSError):
                connected.close()

    def exchange(
        self, path: str, request: Callable[[], Request], within_s: float, limit: int
    ) -> Reply:
        """`limit` is the most bytes to accept.

        The request is made anew for a second try, since a server may refuse a login's replay.
        """
        deadline = time.monotonic() + within_s
        # The server may only have closed an idle connection, so that one is worth a second try.
        tries, sends = 2 if self._socket else 1, 0
        while True:
            sends += 1
            try:
                return self._receive(self._send(path, *request(), deadline), deadline, limit)
            except (OSError, HTTPException, ValueError) as error:
                self.close()
                if sends == tries or not isinstance(error, ConnectionError | ssl.SSLError):
                    raise self._failure(error, sends) from None

    def _failure(self, error: Exception, sends: int) -> NoReplyError:
        if isinstance(error, ConnectionError):
            return HungUpError(self._no_reply(error), sends)
        if isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
            return UnansweredError(self._no_reply(error))
        return NoReplyError(self._no_reply(error))

    def send_and_close(self, path: str, headers: dict[str, str], body: bytes) -> None:
        with suppress(OSError, HeadError):
            self._send(path, headers, body, time.monotonic() + 0.5)
        self.close()

    def _send(
        self, path: str, headers: dict[str, str], body: bytes | None, deadline: float
    ) -> socket.socket:
        connected = self._socket = self._socket or self._connect(deadline)
        lines = [f"{'GET' if body is None else 'POST'} {path} HTTP/1.1"]
        lines += [f"Host: {self.server.authority}", *(f"{k}: {v}" for k, v in headers.items())]
        lines += [] if body is None else [f"Content-Length: {len(body)}"]
        connected.settimeout(_left_s(deadline))
        connected.sendall("\r\n".join([*lines, "", ""]).encode("latin-1") + (body or b""))
        return connected

    def _receive(self, connected: socket.socket, deadline: float, limit: int) -> Reply:
        with HTTPResponse(cast(socket.socket, _Reader(connected, deadline))) as response:
            response.begin()
            if response.headers.get_content_type() == "multipart/x-mixed-replace":
                self.close()
                raise HeadError(f"{self.who} sends video. Give the address of a single picture.")
            body = b"" if (response.length or 0) > limit else response.read(limit + 1)
            if max(len(body), response.length or 0) > limit:
                self.close()
                raise HeadError(
                    f"{self.who} sent a reply of more than {limit // 2**20} MiB. "
                    "Check that its address and port are the right ones."
                )
            if response.will_close or response.length:
                self.close()
            return Reply(response.status, response.headers, body, not response.length)

    def _connect(self, deadline: float) -> socket.socket:
        context = self._tls_context() if self.server.tls else None
        try:
            connected = socket.create_connection(self.server[:2], _left_s(deadline))
        except OSError as error:
            raise UnreachableError(self._no_reply(error)) from None
        self._socket = connected  # so that a failed handshake closes it
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._shake_hands(context, connected, deadline) if context else connected

    def _shake_hands(
        self, context: ssl.SSLContext, connected: socket.socket, deadline: float
    ) -> socket.socket:
        trust, keys = self.trust, self.trust.key_prefix
        connected.settimeout(_left_s(deadline))
        try:
            self._socket = secure = context.wrap_socket(connected, server_hostname=self.server.host)
        except ssl.SSLCertVerificationError as error:
            self.close()
            raise UntrustedError(
                f"The certificate of {self.name} is not trusted: "
                f"{error.verify_message.rstrip('.')}. Set {keys}ca_file, or pin it with "
                f"{keys}cert_sha256, which `sweepmesh discover https://{self.server.authority}` "
                "prints."
            ) from None
        except (ssl.SSLError, ConnectionError):
            self.close()
            if not trust.legacy_tls and _needs_legacy_tls(self.server, deadline):
                raise LegacyTlsError(
                    f"{self.who} speaks only old kinds of TLS, such as RSA key exchange. Update "
                    f"its firmware, or allow them with driver.legacy_tls = true."
                ) from None
            raise NoReplyError(
                f"No reply from {self.name} (TLS failed). Check that this is its HTTPS port."
            ) from None
        if trust.pin_sha256 and (found := _fingerprint(secure)) != trust.pin_sha256:
            self.close()
            raise UntrustedError(
                f"{self.who} shows the certificate {found}, not the pinned one. If it was "
                f"renewed, check it and change {keys}cert_sha256."
            )
        return secure

    def _tls_context(self) -> ssl.SSLContext:
        trust = self.trust
        if trust.pin_sha256 and not trust.ca_file:
            return _unverified(trust.legacy_tls)  # the pin is checked before anything is sent
        try:
            context = ssl.create_default_context(cafile=trust.ca_file)
        except (OSError, ValueError):
            raise HeadError(
                f"{trust.ca_file} cannot be read as PEM certificates. "
                f"Check {trust.key_prefix}ca_file."
            ) from None
        return _allow_legacy(context) if trust.legacy_tls else context

    def _no_reply(self, error: Exception) -> str:
        reason = "its answer is not HTTP"  # never the error's text, which quotes the server
        if isinstance(error, ssl.SSLError):
            reason = "TLS failed"
        elif isinstance(error, OSError):
            reason = error.strerror or (
                "timed out" if isinstance(error, TimeoutError) else "cut off"
            )
        return f"No reply from {self.name} ({reason}). {self._advice}"


def certificate_sha256(server: Server, within_s: float, legacy_tls: bool = True) -> str | None:
    """The fingerprint of whatever certificate is shown there, for a person to check."""
    with (
        suppress(OSError),
        socket.create_connection(server[:2], within_s) as connected,
        _unverified(legacy_tls).wrap_socket(connected, server_hostname=server.host) as secure,
    ):
        return _fingerprint(secure)
    return None


def _needs_legacy_tls(server: Server, deadline: float) -> bool:
    """Both kinds are tried, since the handshake that failed may only have been cut off."""
    if not certificate_sha256(server, _left_s(deadline), legacy_tls=True):
        return False
    return not certificate_sha256(server, _left_s(deadline), legacy_tls=False)


def _unverified(legacy_tls: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return _allow_legacy(context) if legacy_tls else context


def _allow_legacy(context: ssl.SSLContext) -> ssl.SSLContext:
    """RSA key exchange, short keys and TLS 1.0. The certificate is checked as before."""
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
    context.options |= _OP_LEGACY_SERVER_CONNECT
    return context


def _fingerprint(secure: ssl.SSLSocket) -> str:
    return hashlib.sha256(secure.getpeercert(binary_form=True) or b"").hexdigest()
