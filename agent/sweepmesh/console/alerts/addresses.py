"""Reads the files that hold addresses. No error quotes a line, since each may be a secret."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from sweepmesh.errors import InputError
from sweepmesh.files import read_text
from sweepmesh.site.alert_files import MAX_BYTES

MAX_ADDRESSES = 20
# Apprise would take the words of a remark, or a second address, for further topics to send to.
_REMARK = re.compile(r"(?:^|\s)#.*")
_SECOND_ADDRESS = re.compile(r"[\s,;]\w{2,20}://")


def read_addresses(path: Path) -> dict[str, int]:
    """Each address, with its line number. Raises `InputError`."""
    found: dict[str, int] = {}
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        address = _REMARK.sub("", line).strip()
        if _SECOND_ADDRESS.search(address):
            raise InputError(
                path, f"line {number} has more than an address. Give each its own line."
            )
        if address:
            found.setdefault(address, number)
    if not found:
        raise InputError(path, "holds no address. Write one on a line of its own.")
    if len(found) > MAX_ADDRESSES:
        raise InputError(
            path, f"holds {len(found)} addresses; the limit is {MAX_ADDRESSES}. Split the file."
        )
    return found


def read_web_address(path: Path) -> str:
    """Raises `InputError`."""
    (address, number), *others = read_addresses(path).items()
    if others:
        raise InputError(path, "holds more than one address. Keep only the heartbeat's.")
    with suppress(ValueError):
        parts = urlsplit(address)
        is_plain = address.isprintable() and " " not in address
        if is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return address
    raise InputError(path, f"line {number} is not a web address. Write https://HOST/PATH.")
