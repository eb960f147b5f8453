"""Fetching one JPEG, from an ONVIF camera or from a `snapshot_url`."""

import time
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from urllib.parse import quote

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.http.account import Account, LoginError
from sweepmesh.heads.http.connection import Connection, Reply, Request, redirect_of
from sweepmesh.heads.http.digest import best_digest
from sweepmesh.heads.http.refusals import Refusals, refusals_of

MAX_SNAPSHOT_BYTES = 8 * 2**20
SNAPSHOT_S = 10.0  # for all of it: the login, any redirects and the picture
_MOST_REDIRECTS = 3


def download_jpeg(
    connection: Connection,
    path: str,
    account: Account,
    plain_ok: bool,
    within_s: float | None = None,
) -> bytes:
    """Raises `HeadError`, which never quotes the path.

    `{username}` and `{password}` in the path are filled in. Without `plain_ok`, the bare
    password is given only over HTTPS. A camera may refuse a login here that it takes for ONVIF,
    so the refusals are counted apart.
    """
    refusals = refusals_of(f"{account.username}@{connection.server.authority} GET")
    with closing(connection), _turn(account, refusals):
        if account.must_wait(refusals):
            raise _refused(account, refusals)
        download = _Download(connection, account, plain_ok, within_s or SNAPSHOT_S)
        reply = download.get(path)
        is_jpeg = reply.status == 200 and reply.body.startswith(b"\xff\xd8")
        # A camera that takes its login in the address may refuse it in a reply of any kind.
        refused_in_words = "{password}" in path and reply.status == 200 and not is_jpeg
        if download.logged_in and (reply.status in (401, 403) or refused_in_words):
            refusals.add(1, account.edition(), "snapshot")
            raise _refused(account, refusals)
        if download.logged_in and is_jpeg:
            refusals.clear()
        refusals.has_worked |= is_jpeg
    if not is_jpeg:
        raise HeadError(
            f"{connection.who} gave no JPEG for a snapshot (HTTP {reply.status})."
            f"{_why_not_followed(connection, reply)}"
        )
    if not reply.whole:
        raise HeadError(f"{connection.who} hung up part of the way through a snapshot.")
    return reply.body


@contextmanager
def _turn(account: Account, refusals: Refusals) -> Iterator[None]:
    """The cameras behind one recorder wait for each other only as far as a lockout calls for."""
    if not account.username:
        yield
        return
    with refusals.snapshot_turns, nullcontext() if refusals.has_worked else refusals.lock:
        yield


class _Download:
    def __init__(
        self, connection: Connection, account: Account, plain_ok: bool, within_s: float
    ) -> None:
        self._connection, self._account, self._plain_ok = connection, account, plain_ok
        self._deadline = time.monotonic() + within_s
        self.logged_in = False
        self._in_address = False  # the login is, so no header is to repeat it

    def get(self, path: str) -> Reply:
        """A redirect is followed only on the same host and port: another may be another device."""
        server, path = self._connection.server, self._filled_in(path)
        for _ in range(1 + _MOST_REDIRECTS):
            reply = self._exchange(path, None)
            if reply.status == 401 and not self._in_address:
                reply, self.logged_in = self._exchange(path, self._login(reply, path)), True
            target = redirect_of(reply, server, path)
            if not target or target[0] != server:
                break
            path = target[1]
        return reply

    def _exchange(self, path: str, login: Callable[[], str] | None) -> Reply:
        def request() -> Request:
            return {"Authorization": login()} if login else {}, None

        left_s = self._deadline - time.monotonic()
        return self._connection.exchange(path, request, left_s, MAX_SNAPSHOT_BYTES)

    def _filled_in(self, path: str) -> str:
        account = self._account
        self._in_address = self.logged_in = "{password}" in path
        if self._in_address:
            account.read_password()
        path = path.replace("{username}", quote(account.username, safe=""))
        return path.replace("{password}", quote(account.password, safe=""))

    def _login(self, reply: Reply, path: str) -> Callable[[], str]:
        """What writes an Authorization header that answers this refusal."""
        account, connection = self._account, self._connection
        account.read_password()
        if digest := best_digest(reply.headers.get_all("WWW-Authenticate") or []):
            return partial(digest.authorization, account.username, account.password, "GET", path)
        if not (connection.server.tls or self._plain_ok):
            raise LoginError(
                f"{connection.who} wants the bare password for a snapshot. Turn on its digest "
                "login, or use HTTPS. To send the password anyway, give the camera a snapshot_url."
            )
        basic = b64encode(f"{account.username}:{account.password}".encode()).decode()
        return lambda: f"Basic {basic}"


def _refused(account: Account, refusals: Refusals) -> LoginError:
    return account.refused(refusals, "Check the user name and password.", " for a snapshot")


def _why_not_followed(connection: Connection, reply: Reply) -> str:
    server = connection.server
    if not (redirect := redirect_of(reply, server, "/")):
        return ""
    target = redirect[0]
    if target == server:
        return " It redirects again and again."
    if target.host == server.host and target.tls:
        return f" It redirects to HTTPS on port {target.port}. Use that address."
    return " It redirects to another host or port, which is never followed."
