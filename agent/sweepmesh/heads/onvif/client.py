"""Calls to one camera, with its login, its clock and its faults.

A call first goes without a login, and the camera's refusal says which kind it wants. A refused
login is tried once more, and only if something has changed: the nonce, the clock or the kind.
Then every call waits, for as long as `refusals` says.
"""

import calendar
import time
from contextlib import nullcontext, suppress
from email.utils import parsedate
from functools import partial
from pathlib import Path

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.http.account import Account, LoginError
from sweepmesh.heads.http.connection import (
    Connection,
    HungUpError,
    Reply,
    Trust,
    UnansweredError,
    redirect_of,
)
from sweepmesh.heads.http.digest import Digest, best_digest
from sweepmesh.heads.http.refusals import refusals_of
from sweepmesh.heads.onvif import soap
from sweepmesh.heads.onvif.address import Address
from sweepmesh.heads.onvif.soap import Element
from sweepmesh.heads.onvif.token import username_token

MOST_EXCHANGES = 5  # in one call: a stale nonce, a refusal, the clock twice, and the second try
_CLOCK_STEP_S = 2.0  # the tightest window reported is 5 s
_REFUSED = {"NotAuthorized", "FailedAuthentication", "InvalidSecurity", "MessageExpired"}
_NEED_OPERATOR = ("AbsoluteMove", "GotoPreset")
_MOST_HANG_UPS = 3  # enough to get past one call that the camera lacks
_HUNG_UP = "hang-up"  # stands for the operation that was refused
_ADVICE = "Check its power and network, that ONVIF is turned on, and its port."


class FaultError(HeadError):
    """The camera understood a call and declined it."""


class UnknownCallError(FaultError):
    """It has no such call, or not at this path."""


class BusyError(FaultError):
    """It may take the same call a little later."""


class NotSoapError(UnansweredError):
    """Something else answered, such as the camera's web pages."""


class WantsHttpsError(HeadError):
    def __init__(self, who: str, address: Address) -> None:
        super().__init__(
            f'{who} redirects to HTTPS. Write port = "{address}". For a self-signed certificate, '
            f"also set driver.cert_sha256, which `sweepmesh discover {address}` prints."
        )
        self.address = address


class Client:
    """For one thread at a time. Raises `HeadError`, whose message never holds the password."""

    def __init__(
        self,
        address: Address,
        trust: Trust,
        username: str | None = None,
        password_file: Path | None = None,
        timeout_s: float = 2.0,
    ) -> None:
        self.address = address
        self.connection = Connection(address.server, trust, f"the camera at {address}", _ADVICE)
        self.who = self.connection.who
        self.account = Account(self.who, username, password_file)
        self._timeout_s = timeout_s
        self._refusals = refusals_of(f"{username}@{address.server.authority}")
        self._digest: Digest | None = None
        self._token = False
        self._refused = 0  # logins, in the present call
        self._doubts = 0  # odd faults from a login that has not yet worked
        self._proven = False  # the login has worked since the last refusal
        # A token's time, less the monotonic clock: either wall clock may step, and that cannot.
        self._clock_s = _our_clock_s()
        self._on_our_clock = False  # although the camera tells another time
        self._clock_in_doubt = False  # it tells another time, or none

    @property
    def login_is_safe(self) -> bool:
        """Whether a call can be made without risking one more refusal."""
        return not self._refusals.operation and (self._proven or not (self._digest or self._token))

    def start(self) -> None:
        """Begin afresh, as after the camera's restart."""
        self.connection.close()
        self._digest, self._token, self._proven = None, False, False
        with self._refusals.lock:
            self._check_pause()
        told_s = self._ask_clock()[0]
        self._clock_in_doubt = told_s is None or abs(told_s - _our_clock_s()) > 2 * _CLOCK_STEP_S
        self._on_our_clock = self._refusals.prefers_our_clock
        if told_s is None:
            told_s = self._refusals.clock_s
        self._clock_s = _our_clock_s() if told_s is None or self._on_our_clock else told_s

    def probe(self) -> tuple[int, bool]:
        """The HTTP status of a call without a login, and whether the answer was SOAP."""
        path = self.address.path
        try:
            reply, root = self._post(path, soap.DEVICE, "GetSystemDateAndTime", "", False)
        except UnansweredError:
            everything = "<Category>All</Category>"
            reply, root = self._post(path, soap.DEVICE, "GetCapabilities", everything, False)
        return reply.status, bool(root["Body"])

    def call(self, path: str, namespace: str, operation: str, arguments: str = "") -> Element:
        """The response's element. `arguments` is XML in the operation's namespace."""
        with nullcontext() if self._proven else self._refusals.lock:
            if not self._proven or self._refusals.operation:
                self._check_pause()
            reply, root = self._call_logged_in(path, namespace, operation, arguments)
        if reply.status != 200 or root["Body/Fault"]:
            raise self._declined(operation, path, reply, root)
        if not root["Body"]:
            raise NotSoapError(f"No reply that is ONVIF from {self.address}.")
        return next(iter(root["Body"].children), Element())

    def send_and_forget(self, path: str, namespace: str, operation: str, arguments: str) -> None:
        """Only with a login that is known to work, since a refusal would go uncounted."""
        if self.login_is_safe:
            request = self._request(path, namespace, operation, arguments, logged_in=True)
            self.connection.send_and_close(path, *request)

    def quoted(self, text: str) -> str:
        """The camera's words, which might repeat the password."""
        password = self.account.password
        return soap.printable(text.replace(password, "...") if password else text)

    def _declined(self, operation: str, path: str, reply: Reply, root: Element) -> FaultError:
        codes, reason = soap.fault_in(root) or ([], "")
        words = f"{'/'.join(codes[1:] or codes)}: {reason}" if codes else f"HTTP {reply.status}"
        declined = f"{self.who} declined {operation} ({self.quoted(words)})."
        if reply.status == 503 or "busy" in words.lower():
            return BusyError(
                f"{declined} It is busy. If that lasts, close other programs that use the "
                "camera, or restart it."
            )
        if codes:
            return (UnknownCallError if _is_unknown_call(codes) else FaultError)(declined)
        if path == self.address.path:
            remedy = "Check that ONVIF is turned on, and its port."
        else:
            remedy = f"That is the address which it gives for the call: {self.quoted(path)}."
        return UnknownCallError(
            f"{self.who} answered {operation} with HTTP {reply.status}. {remedy}"
        )

    def _call_logged_in(
        self, path: str, namespace: str, operation: str, arguments: str
    ) -> tuple[Reply, Element]:
        self._refused = 0
        try:
            while True:
                logged_in = bool(self._digest or self._token)
                post = self._post_untried if logged_in and self._is_untried else self._post
                reply, root = post(path, namespace, operation, arguments, logged_in)
                if not _is_refusal(reply, root):
                    self._refused = 0
                    if logged_in and reply.status == 200:
                        self._note_success(operation)
                    elif logged_in and not self._proven and _blames_sender(reply, root):
                        self._doubts += 1  # a refusal may be worded in any way
                        if self._doubts >= self._tries():
                            self._refused = self._doubts
                            break
                    return reply, root
                offered = best_digest(reply.headers.get_all("WWW-Authenticate") or [])
                if not logged_in:
                    self.account.read_password()
                    self._digest = None if self._refusals.prefers_token else offered
                    self._token = not self._digest
                    continue
                if offered and offered.stale and self._digest and self._digest.uses > 1:
                    self._digest = offered
                    continue
                self._refused += 1
                if self._refused >= self._tries() or not self._change(offered):
                    break
        finally:
            if self._refused:  # also when the second try got no answer
                self._note_refusals(operation)
        raise self._paused()

    @property
    def _is_untried(self) -> bool:
        """No client of this process has seen the login work since its last refusal."""
        return self._refusals.clock_s is None

    def _post_untried(
        self, path: str, namespace: str, operation: str, arguments: str, logged_in: bool
    ) -> tuple[Reply, Element]:
        """A camera may refuse a login by hanging up, as it may a call that it lacks."""
        allowed = min(_MOST_HANG_UPS, self._refusals.tries_left()) - self._refused
        if allowed - self._doubts <= 1:
            self.connection.close()  # on a fresh one, a request is never sent twice
        try:
            return self._post(path, namespace, operation, arguments, logged_in)
        except HungUpError as error:
            self._doubts += error.sends
            if self._doubts < allowed:
                raise
        self._refused += self._doubts
        self._note_refusals(_HUNG_UP)
        raise self._paused()

    def _tries(self) -> int:
        return min(2, self._refusals.tries_left())

    def _note_success(self, operation: str) -> None:
        refusals = self._refusals
        self._proven, self._doubts = True, 0
        refusals.prefers_token, refusals.prefers_our_clock = self._token, self._on_our_clock
        refusals.clock_s = self._clock_s
        refused = refusals.operation
        # A user who may only read logs in well, until the next move.
        if refused and (refused == operation or refused not in _NEED_OPERATOR):
            with refusals.lock:
                refusals.clear()

    def _note_refusals(self, operation: str) -> None:
        self._digest, self._token, self._proven, self._doubts = None, False, False, 0
        with self._refusals.lock:
            self._refusals.prefers_token = self._refusals.prefers_our_clock = False
            self._refusals.clock_s = None
            self._refusals.add(self._refused, self.account.edition(), operation)
        self._refused = 0

    def _change(self, offered: Digest | None) -> bool:
        """Change what may have caused a refusal. False if nothing but the password could have."""
        if self._token:
            return self._change_token(offered)
        if self._proven and offered:  # many cameras forget a nonce without calling it stale
            self._digest = offered
        else:  # some ask for a digest, and know their ONVIF users only by token
            self._digest, self._token = None, True
        return True

    def _change_token(self, offered: Digest | None) -> bool:
        told_s, withheld = self._ask_clock()
        if self._set_clock(told_s, ours=False):
            return True
        if offered and not self._refusals.prefers_token:
            self._digest, self._token = offered, False
            return True
        if withheld:
            self._refused += 1  # until the camera is seen to have taken this login
            told_s, withheld = self._ask_clock(logged_in=True)
            if told_s is None or withheld:
                return False
            self._refused -= 1
            return self._set_clock(told_s, ours=False)
        # Some cameras tell their local time as if it were UTC, and check a token by the true one.
        if self._set_clock(_our_clock_s(), ours=told_s is not None):
            return True
        self._digest, self._token = offered, False
        return bool(offered)

    def _differs(self, clock_s: float) -> bool:
        return abs(clock_s - self._clock_s) > _CLOCK_STEP_S

    def _set_clock(self, clock_s: float | None, ours: bool) -> bool:
        """Whether that changes a token enough for another try."""
        if clock_s is None or not self._differs(clock_s):
            return False
        self._clock_s, self._on_our_clock = clock_s, ours
        return True

    def _ask_clock(self, logged_in: bool = False) -> tuple[float | None, bool]:
        """The camera's time less the monotonic clock, if it tells, and whether it refused to."""
        try:
            path = self.address.path
            reply, root = self._post(path, soap.DEVICE, "GetSystemDateAndTime", "", logged_in)
        except UnansweredError:
            return None, False
        found = camera_time(root["Body/GetSystemDateAndTimeResponse"], reply.headers["Date"])
        told_s = None if found is None else found + 0.5 - time.monotonic()
        return told_s, _is_refusal(reply, root)

    def _request(
        self, path: str, namespace: str, operation: str, arguments: str, logged_in: bool
    ) -> tuple[dict[str, str], bytes]:
        kind = f'application/soap+xml; charset=utf-8; action="{namespace}/{operation}"'
        headers, token = {"Content-Type": kind}, ""
        login = self.account.username, self.account.password
        if logged_in and self._digest:
            headers["Authorization"] = self._digest.authorization(*login, "POST", path)
        elif logged_in and self._token:
            token = username_token(*login, time.monotonic() + self._clock_s)
        body = f'<{operation} xmlns="{namespace}">{arguments}</{operation}>'
        return headers, soap.envelope(body, token)

    def _post(
        self, path: str, namespace: str, operation: str, arguments: str, logged_in: bool
    ) -> tuple[Reply, Element]:
        request = partial(self._request, path, namespace, operation, arguments, logged_in)
        reply = self.connection.exchange(path, request, self._timeout_s, soap.MAX_REPLY_BYTES)
        if redirect := redirect_of(reply, self.address.server, path):
            target = redirect[0]
            if target.tls and not self.address.tls and target.host == self.address.host:
                raise WantsHttpsError(self.who, self.address._replace(port=target.port, tls=True))
            raise HeadError(
                f"{self.who} redirects {operation} to another address (HTTP {reply.status}), "
                "which is never followed. Check that this is the camera's ONVIF port."
            )
        try:
            return reply, soap.parse(reply.body)
        except soap.BadXmlError as error:
            if reply.status != 200:
                return reply, Element()
            raise NotSoapError(
                f"No reply that can be read from {self.address}: it {error}. "
                "Check that this is the camera's ONVIF port."
            ) from None

    def _check_pause(self) -> None:
        if self.account.must_wait(self._refusals):
            raise self._paused()

    def _paused(self) -> LoginError:
        remedy = "Check the user name and password; ONVIF often has users of its own."
        if self._refusals.operation in _NEED_OPERATOR:
            remedy = "Check the password, and that this user has the Operator level."
        elif self._refusals.operation == _HUNG_UP:
            remedy = f"It hung up on every try, which may mean a wrong password. {remedy}"
        elif self._clock_in_doubt:
            remedy += " Check the camera's clock too."
        return self.account.refused(self._refusals, remedy)


def _our_clock_s() -> float:
    return time.time() - time.monotonic()


def _is_refusal(reply: Reply, root: Element) -> bool:
    codes, reason = soap.fault_in(root) or ([], "")
    worded = any(word in reason.lower() for word in ("authoriz", "authenticat", "password"))
    return reply.status in (401, 403) or worded or bool(_REFUSED.intersection(codes))


def _is_unknown_call(codes: list[str]) -> bool:
    """An old Axis says only `Action`."""
    return "ActionNotSupported" in codes or codes[-1] == "Action"


def _blames_sender(reply: Reply, root: Element) -> bool:
    codes, _ = soap.fault_in(root) or ([""], "")
    if "ActionNotSupported" in codes:
        return False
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
