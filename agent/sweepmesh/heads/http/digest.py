"""HTTP digest, which proves a password without sending it."""

import hashlib
import os
import re
from collections.abc import Iterable

_HASHES = {"SHA-256": hashlib.sha256, "MD5": hashlib.md5}  # the better first
_PARAMETER = re.compile(r'([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))|([\w-]+)')
_LONGEST_CHALLENGE = 2000


class Digest:
    """One challenge, answered again and again with a rising count (RFC 7616)."""

    def __init__(self, challenge: dict[str, str]) -> None:
        self._challenge = challenge
        self.algorithm = challenge.get("algorithm", "MD5").upper().removesuffix("-SESS")
        self.stale = challenge.get("stale", "").lower() == "true"  # only the nonce was wrong
        self.uses = 0

    def authorization(self, username: str, password: str, method: str, path: str) -> str:
        given, self.uses = self._challenge, self.uses + 1
        # A header is bytes, held here as Latin-1; cameras take a login as UTF-8.
        username, password = (text.encode().decode("latin-1") for text in (username, password))
        realm, nonce = given.get("realm", ""), given["nonce"]
        count, cnonce = f"{self.uses:08x}", os.urandom(8).hex()
        secret = self._hash(username, realm, password)
        if given.get("algorithm", "").upper().endswith("-SESS"):
            secret = self._hash(secret, nonce, cnonce)
        counted = [count, cnonce, "auth"] if "qop" in given else []
        proof = self._hash(secret, nonce, *counted, self._hash(method, path))
        quoted = {"username": username, "realm": realm, "nonce": nonce, "uri": path}
        quoted |= {"response": proof} | ({"opaque": given["opaque"]} if "opaque" in given else {})
        parts = [f'{key}="{_backslashed(value)}"' for key, value in quoted.items()]
        parts += [f"algorithm={given['algorithm']}"] if "algorithm" in given else []
        parts += ["qop=auth", f"nc={count}", f'cnonce="{cnonce}"'] if counted else []
        return "Digest " + ", ".join(parts)

    def _hash(self, *parts: str) -> str:
        return _HASHES[self.algorithm](":".join(parts).encode("latin-1")).hexdigest()


def _backslashed(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"')


def best_digest(headers: Iterable[str]) -> Digest | None:
    """From WWW-Authenticate headers, each of which may hold several challenges."""
    challenges: list[dict[str, str]] = []
    for header in headers:
        challenge: dict[str, str] = {}
        unfolded = re.sub(r"[\x00-\x1f]", " ", header[:_LONGEST_CHALLENGE])
        for key, quoted, bare, scheme in _PARAMETER.findall(unfolded):
            if scheme:
                challenge = {}
                challenges += [challenge] if scheme.lower() == "digest" else []
            else:
                challenge[key.lower()] = bare or re.sub(r"\\(.)", r"\1", quoted)
    usable = [
        Digest(found)
        for found in challenges
        if "nonce" in found and "auth" in re.split(r"[\s,]+", found.get("qop", "auth"))
    ]
    return next((found for name in _HASHES for found in usable if found.algorithm == name), None)
