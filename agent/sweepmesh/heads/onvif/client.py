"""Calls to one camera, with its login, its clock and its faults.

A call first goes without a login, and the camera's refusal says which kind it wants. A refused
login is tried once more, and only if something has changed: the nonce, the clock or the kind.
Then every call waits, for as long as `refusals` says.
"""

import calendar
import math
import time
from base64 import b64encode
from contextlib import nullcontext, suppress
from email.utils import parsedate
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import read_text
from sweepmesh.heads.base import HeadError, NoReplyError
from sweepmesh.heads.onvif import soap
from sweepmesh.heads.onvif.connection import Connection, Reply
from sweepmesh.heads.onvif.login import Digest, best_digest, username_token
from sweepmesh.heads.onvif.refusals import Refusals, refusals_of
from sweepmesh.heads.onvif.soap import Element

MOST_EXCHANGES = 5  # in one call: a stale nonce, a refusal, the clock twice, and the second try
MAX_SNAPSHOT_BYTES = 8 * 2**20
_MAX_PASSWORD_BYTES = 4096
_SNAPSHOT_S = 10.0
_CLOCK_STEP_S = 2.0  # the tightest window reported is 5 s
_REFUSED = {"NotAuthorized", "FailedAuthentication", "InvalidSecurity", "MessageExpired"}
_NEEDS_OPERATOR = "AbsoluteMove"


class LoginError(HeadError):
    """The camera wants a login that we do not have."""


class FaultError(HeadError):
    """The camera understood a call and declined it."""


class Client:
    """For one thread at a time. Raises `HeadError`, whose message never holds the password."""

    def __init__(
        self,
        connection: Connection,
        username: str | None = None,
        password_file: Path | None = None,
        timeout_s: float = 2.0,
    ) -> None:
        self.connection = connection
        self.who = f"The camera at {connection.address}"
        self._username, self._password_file = username or "", password_file
        self._timeout_s = timeout_s
        self._account = f"{username}@{connection.address.authority}"
        self._refusals = refusals_of(self._account)
        self._password = ""
        self._digest: Digest | None = None
        self._token = False
        self._prefers_token = False  # it has worked, so a digest that may fail is not tried first
        self._doubts = 0  # odd faults from a login that has not yet worked
        self._proven = False  # the login has worked since the last refusal
        self._clock_s = time.time() - time.monotonic()  # either wall clock may step; this cannot

    def start(self) -> None:
        """Begin afresh, as after the camera's restart."""
        self.connection.close()
        self._digest, self._token, self._proven = None, False, False
        with self._refusals.lock:
            self._check_pause(self._refusals)
        self._read_clock()

    def speaks_soap(self) -> bool:
        """Whether the first call of all, which needs no login, is answered as ONVIF would."""
        path = self.connection.address.path
        reply, root = self._post(path, soap.DEVICE, "GetSystemDateAndTime", "", logged_in=False)
        return bool(root["Body"]) or reply.status == 401

    def call(self, path: str, namespace: str, operation: str, arguments: str = "") -> Element:
        """The response's element. `arguments` is XML in the operation's namespace."""
        with nullcontext() if self._proven else self._refusals.lock:
            if not self._proven or self._refusals.operation:
                self._check_pause(self._refusals)
            reply, root = self._call_logged_in(path, namespace, operation, arguments)
        if fault := soap.fault_in(root):
            words = f"{'/'.join(fault[0][1:] or fault[0])}: {fault[1]}"
            raise FaultError(f"{self.who} declined {operation} ({self.quoted(words)}).")
        if reply.status != 200:
            raise FaultError(
                f"{self.who} answered {operation} with HTTP {reply.status}. "
                "Check that ONVIF is turned on, and its port."
            )
        if not root["Body"]:
            raise NoReplyError(f"No reply that is ONVIF from {self.connection.address}.")
        return next(iter(root["Body"].children), Element())

    def send_and_forget(self, path: str, namespace: str, operation: str, arguments: str) -> None:
        """Only with a login that is known to work, since a refusal would go uncounted."""
        if not self._refusals.operation and (self._proven or not (self._digest or self._token)):
            request = self._request(path, namespace, operation, arguments, logged_in=True)
            self.connection.send_and_close(path, *request)

    def download(self, path: str, port: int) -> bytes:
        """A snapshot. Its login may be refused while ONVIF's works, so it is counted apart."""
        connection, refusals = self.connection.on_port(port), refusals_of(f"{self._account} GET")
        try:
            with refusals.lock:
                self._check_pause(refusals)
                reply = connection.exchange(path, {}, None, _SNAPSHOT_S, MAX_SNAPSHOT_BYTES)
                if reply.status == 401:
                    headers = {"Authorization": self._download_login(reply, path)}
                    reply = connection.exchange(
                        path, headers, None, _SNAPSHOT_S, MAX_SNAPSHOT_BYTES
                    )
                    if reply.status in (401, 403):
                        refusals.add(1, self._edition(), "snapshot")
                        raise self._paused(refusals)
                    refusals.clear()
        finally:
            connection.close()
        if reply.status != 200 or not reply.body.startswith(b"\xff\xd8"):
            raise HeadError(f"{self.who} gave no JPEG for a snapshot (HTTP {reply.status}).")
        return reply.body

    def quoted(self, text: str) -> str:
        """The camera's words, which might repeat the password."""
        return soap.printable(text.replace(self._password, "...") if self._password else text)

    def _call_logged_in(
        self, path: str, namespace: str, operation: str, arguments: str
    ) -> tuple[Reply, Element]:
        refused = 0
        try:
            while True:
                logged_in = bool(self._digest or self._token)
                reply, root = self._post(path, namespace, operation, arguments, logged_in)
                if not _is_refusal(reply, root):
                    refused = 0
                    if logged_in and reply.status == 200:
                        self._note_success(operation)
                    elif logged_in and not self._proven and _blames_sender(reply, root):
                        self._doubts += 1  # a refusal may be worded in any way
                        if self._doubts >= self._tries():
                            refused = self._doubts
                            break
                    return reply, root
                offered = best_digest(reply.headers.get_all("WWW-Authenticate") or [])
                if not logged_in:
                    self._read_password()
                    self._digest = None if self._prefers_token else offered
                    self._token = not self._digest
                    continue
                if offered and offered.stale and self._digest and self._digest.uses > 1:
                    self._digest = offered
                    continue
                refused += 1
                if refused >= self._tries() or not self._change(offered):
                    break
        finally:
            if refused:  # also when the second try got no answer
                self._digest, self._token, self._proven = None, False, False
                self._prefers_token, self._doubts = False, 0
                with self._refusals.lock:
                    self._refusals.add(refused, self._edition(), operation)
        raise self._paused(self._refusals)

    def _tries(self) -> int:
        return min(2, self._refusals.tries_left())

    def _note_success(self, operation: str) -> None:
        self._proven, self._prefers_token, self._doubts = True, self._token, 0
        refused = self._refusals.operation
        # A user who may only read logs in well, until the next move.
        if refused and (refused == operation or refused != _NEEDS_OPERATOR):
            with self._refusals.lock:
                self._refusals.clear()

    def _change(self, offered: Digest | None) -> bool:
        """Change what may have caused a refusal. False if nothing but the password could have."""
        if self._token:
            if abs(self._read_clock()) > _CLOCK_STEP_S:
                return True
            self._digest, self._token = offered, False
            return bool(offered)
        if self._proven and offered:  # many cameras forget a nonce without calling it stale
            self._digest = offered
        else:  # some ask for a digest, and know their ONVIF users only by token
            self._digest, self._token = None, True
        return True

    def _request(
        self, path: str, namespace: str, operation: str, arguments: str, logged_in: bool
    ) -> tuple[dict[str, str], bytes]:
        kind = f'application/soap+xml; charset=utf-8; action="{namespace}/{operation}"'
        headers, token, login = {"Content-Type": kind}, "", (self._username, self._password)
        if logged_in and self._digest:
            headers["Authorization"] = self._digest.authorization(*login, "POST", path)
        elif logged_in and self._token:
            token = username_token(*login, time.monotonic() + self._clock_s)
        body = f'<{operation} xmlns="{namespace}">{arguments}</{operation}>'
        return headers, soap.envelope(body, token)

    def _post(
        self, path: str, namespace: str, operation: str, arguments: str, logged_in: bool
    ) -> tuple[Reply, Element]:
        request = self._request(path, namespace, operation, arguments, logged_in)
        reply = self.connection.exchange(path, *request, self._timeout_s, soap.MAX_REPLY_BYTES)
        try:
            return reply, soap.parse(reply.body)
        except soap.BadXmlError as error:
            if reply.status != 200:
                return reply, Element()
            raise NoReplyError(
                f"No reply that can be read from {self.connection.address}: it {error}. "
                "Check that this is the camera's ONVIF port."
            ) from None

    def _read_clock(self) -> float:
        """Ask without a login. Returns how far the camera's clock was from where we had it."""
        path, before_s = self.connection.address.path, self._clock_s
        reply, root = self._post(path, soap.DEVICE, "GetSystemDateAndTime", "", logged_in=False)
        found = camera_time(root["Body/GetSystemDateAndTimeResponse"], reply.headers["Date"])
        self._clock_s = (time.time() if found is None else found + 0.5) - time.monotonic()
        return self._clock_s - before_s

    def _download_login(self, reply: Reply, path: str) -> str:
        self._read_password()
        if digest := best_digest(reply.headers.get_all("WWW-Authenticate") or []):
            return digest.authorization(self._username, self._password, "GET", path)
        if not self.connection.address.tls:
            raise LoginError(
                f"{self.who} wants the bare password for a snapshot. Turn on its digest login, "
                "or use HTTPS."
            )
        return "Basic " + b64encode(f"{self._username}:{self._password}".encode()).decode()

    def _read_password(self) -> None:
        if not (self._username and self._password_file):
            raise LoginError(
                f"{self.who} needs a login. Give the camera "
                'driver = { username = "NAME", password_file = "FILE" } in the site file.'
            )
        try:
            self._password = read_text(self._password_file, _MAX_PASSWORD_BYTES).rstrip("\n")
        except InputError:
            # Not named: someone may have typed the password itself there.
            raise LoginError(
                f"{self.who} needs a login, but driver.password_file cannot be read as text. "
                "Check the path, which starts from the site file's folder, and its permissions."
            ) from None

    def _edition(self) -> str:
        with suppress(OSError, ValueError):
            if self._password_file:
                found = self._password_file.stat()
                return f"{found.st_ino} {found.st_mtime_ns}"
        return ""

    def _check_pause(self, refusals: Refusals) -> None:
        refusals.reload()
        if refusals.wait_s(self._edition()):
            raise self._paused(refusals)

    def _paused(self, refusals: Refusals) -> LoginError:
        problem = "Check the user name and password; ONVIF often has users of its own."
        if refusals.operation == _NEEDS_OPERATOR:
            problem = "Check the password, and that this user has the Operator level."
        # In fives, so that a fault that is logged when its words change is not logged often.
        minutes = 5 * math.ceil(refusals.wait_s(self._edition()) / 300)
        sooner = ", or when the password file is saved again" if refusals.tries_left() > 0 else ""
        return LoginError(
            f"{self.who} refused the login of {self._username!r}"
            f"{' for a snapshot' if refusals.operation == 'snapshot' else ''}. {problem} To keep "
            f"the account from being locked, the next try is within {minutes} minutes{sooner}."
        )


def _is_refusal(reply: Reply, root: Element) -> bool:
    codes, reason = soap.fault_in(root) or ([], "")
    worded = any(word in reason.lower() for word in ("authoriz", "authenticat", "password"))
    return reply.status in (401, 403) or worded or bool(_REFUSED.intersection(codes))


def _blames_sender(reply: Reply, root: Element) -> bool:
    codes, _ = soap.fault_in(root) or ([""], "")
    return reply.status == 400 or codes[0] in ("Sender", "Client")


def camera_time(response: Element, date_header: str | None = None) -> float | None:
    """From GetSystemDateAndTime, or else from the HTTP header of a camera that withholds it."""
    utc = response["SystemDateAndTime/UTCDateTime"]
    names = ("Date/Year", "Date/Month", "Date/Day", "Time/Hour", "Time/Minute", "Time/Second")
    for fields in ([utc[name].text for name in names], parsedate(date_header or "") or ()):
        with suppress(ValueError, OverflowError):
            if 0 <= (found := calendar.timegm(tuple(map(int, fields)))) < 2**33:
                return found
    return None
