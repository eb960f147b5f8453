"""The emulated camera's side of a login, with a clock of its own and a lock-out."""

import base64
import hashlib
import secrets
import time
from datetime import datetime
from urllib.request import parse_http_list, parse_keqv_list
from xml.etree.ElementTree import Element

from sweepmesh.heads.emulators.onvif.server import Request

_REALM = "emulated camera"
_NONCES_KEPT = 64


class Accounts:
    """One user. While `password` is None, anyone may do anything."""

    def __init__(self) -> None:
        self.username = ""
        self.password: str | None = None
        self.may_move = True  # the Operator level
        self.takes = {"digest", "token"}
        self.asks_digest: bool | None = None  # None: if it takes one
        self.algorithm = "MD5"
        self.says_stale = True  # of a nonce that it has forgotten
        self.clock_offset_s = 0.0
        self.window_s = 5.0
        self.failures = 0  # ever
        self.lock_after = 5  # in a row
        self.locked = False
        self._run = 0
        self._nonces: dict[str, int] = {}  # and the highest count used with each

    def now(self) -> float:
        return time.time() + self.clock_offset_s

    def forget_nonces(self) -> None:
        self._nonces.clear()

    def challenge(self, stale: bool = False) -> str:
        self._nonces[nonce := secrets.token_hex(12)] = 0
        for old in list(self._nonces)[:-_NONCES_KEPT]:
            self._nonces.pop(old, None)
        return (
            f'Digest realm="{_REALM}", qop="auth", nonce="{nonce}", algorithm={self.algorithm}'
            f"{', stale=true' if stale else ''}"
        )

    def check(self, request: Request, token: Element | None, any_time: bool = False) -> str:
        """One of "ok", "anonymous", "stale" and "refused"."""
        header = request.headers["Authorization"]
        if self.password is None:
            return "ok"
        if header is None and token is None:
            return "anonymous"
        if token is not None:
            fits = "token" in self.takes and self._token_fits(token, any_time)
            verdict = "ok" if fits else "refused"
        elif "digest" in self.takes or request.method == "GET":
            verdict = self._check_digest(request.method, request.path, header or "")
        else:
            verdict = "refused"
        if verdict == "refused" or self.locked:
            self.failures, self._run = self.failures + 1, self._run + 1
            self.locked |= self._run >= self.lock_after
            return "refused"
        self._run = 0
        return verdict

    def _token_fits(self, token: Element, any_time: bool) -> bool:
        name, proof, nonce, created = (
            token.findtext("{*}" + part, "")
            for part in ("Username", "Password", "Nonce", "Created")
        )
        try:
            skew_s = datetime.fromisoformat(created).timestamp() - self.now()
            mixed = base64.b64decode(nonce) + f"{created}{self.password}".encode()
            proved = base64.b64decode(proof) == hashlib.sha1(mixed).digest()
        except ValueError:
            return False
        return proved and name == self.username and (any_time or abs(skew_s) <= self.window_s)

    def _check_digest(self, method: str, path: str, header: str) -> str:
        def hashed(text: str) -> str:
            return hashlib.new(self.algorithm.replace("-", "").lower(), text.encode()).hexdigest()

        try:
            scheme, _, rest = header.encode("latin-1").decode().partition(" ")
            given = parse_keqv_list(parse_http_list(rest))
            nonce, count = given["nonce"], int(given["nc"], 16)
            secret = hashed(f"{self.username}:{_REALM}:{self.password}")
            middle = f"{nonce}:{given['nc']}:{given['cnonce']}:auth"
            proved = given["response"] == hashed(f"{secret}:{middle}:{hashed(f'{method}:{path}')}")
        except (KeyError, ValueError, IndexError):
            return "refused"
        if not (proved and scheme == "Digest" and given.get("username") == self.username):
            return "refused"
        if count <= self._nonces.get(nonce, count):
            return "stale" if self.says_stale else "refused"
        self._nonces[nonce] = count
        return "ok"
