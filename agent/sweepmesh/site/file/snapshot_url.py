"""`snapshot_url` and `detector_url`. A site file is pushed and shown, so they hold no password."""

import re
from contextlib import suppress
from urllib.parse import unquote, urlsplit

from sweepmesh.site.file.document import UnquotableError

_LONGEST = 500
_SECRET = re.compile(
    r"(?:password|passwd|loginpas|pwd|psw|token|secret|apikey|[?&]u=[^&]*&p"
    r"|(?<![a-z])(?:pass|pw|auth|key))=(?!\{password\}(?:[&/_]|$))[^&]",
    re.IGNORECASE,
)


def check_detector_url(url: str) -> str:
    if _holds_secret(url):
        raise UnquotableError(
            "seems to hold a password or a key, and a site file is sent to every camera. Take it "
            "out, and let only the cameras' network reach the detector."
        )
    return _web_address(url)


def check_snapshot_url(url: str) -> str:
    if _holds_secret(url):
        raise UnquotableError(
            "seems to hold a password. Take it out, and give the camera driver = { username = "
            '"NAME", password_file = "FILE" }. If the address itself must carry them, write '
            "{username} and {password} in its path or query."
        )
    if url.lower().startswith(("rtsp:", "rtsps:")):
        raise UnquotableError(
            "is a video stream. Give the address of one JPEG, such as go2rtc's "
            "http://HOST:1984/api/frame.jpeg?src=NAME."
        )
    return _web_address(url)


def _holds_secret(url: str) -> bool:
    if len(url) > _LONGEST:
        raise UnquotableError(f"is longer than {_LONGEST} characters. Check the address.")
    plain = unquote(unquote(url))
    # Anywhere, since a password may hold a slash, and go2rtc's query a stream's whole address.
    return "@" in plain or bool(_SECRET.search(plain))


def _web_address(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        is_plain = url.isprintable() and " " not in url and "{" not in parts.netloc
        if is_plain and host and parts.port != 0 and parts.scheme in ("http", "https"):
            return url
    raise UnquotableError("is not a web address. Write http://HOST:PORT/PATH, or https://.")
