"""Setting one camera's keys in a site file, and leaving every other byte as it was.

A TOML writer would regroup tables and change line endings or the encoding. So this edits the
text: it tries the likely places, and keeps the one after which the file reads as intended.
"""

import os
import re
import stat
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from sweepmesh.errors import InputError
from sweepmesh.files import decode, read_bytes, save
from sweepmesh.site.credentials import SITE_FILE
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.schema import MAX_SITE_BYTES
from sweepmesh.site.load import parse_site
from sweepmesh.site.model import Site

_CODECS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_MOST_TRIES = 20  # each reads the whole file
_STRING = r"""(?:"{3}[^"]*"{3}|'{3}[^']*'{3}|"[^"\r\n]*"|'[^'\r\n]*')"""
_VALUE = r"[\w.+-]+|\[(?:[^\[\]]|\[[^\[\]]*\])*\]"  # a list may hold lists
_NEWLINE = r"\r\n|\r|\n"
_REST_OF_LINE = r"[^\r\n\x1a]*"
_KEY_LINES = rf"(?:(?:{_NEWLINE})[ \t]*[\w\"']{_REST_OF_LINE})*"


Value = float | bool | list[float] | list[list[float]]


def toml_value(value: Value) -> str:
    return str(value).lower()


def check_editable(path: Path) -> None:
    """Raises `InputError` for a file whose changes the next `provision` would undo."""
    beside = (path.parent / name for name in ("client.key", "username"))
    in_login = path.name == SITE_FILE and path.absolute().parent.name in ("operator", "viewer")
    if in_login and any(map(os.path.exists, beside)):
        raise InputError(
            path,
            "is a copy that `sweepmesh provision` made, so a change would be lost there. "
            "Name your own site file, and give the provisioning folder as --credentials.",
        )


def save_keys(path: Path, camera_id: str, keys: Mapping[str, Value]) -> None:
    """The file is read afresh, since it may have been edited meanwhile. Raises `InputError`."""
    data = read_bytes(path, MAX_SITE_BYTES)
    site = parse_site(decode(data, path), path, path.parent)
    codec = codec_of(data, site.text)
    replace_file(path, with_keys(site, data.decode(codec), camera_id, keys).encode(codec))


def codec_of(data: bytes, text: str) -> str:
    """The one in which a file reads as `text`. It keeps a byte-order mark as a character."""
    return next(codec for codec in _CODECS if _reads_as(data, codec, text))


def with_keys(site: Site, text: str, camera_id: str, keys: Mapping[str, Value]) -> str:
    """`text` is the site's, as written. A key may be like driver.speed or looks.0.hfov_deg."""
    wanted = tomllib.loads(site.text)
    table = wanted["camera"][list(site.cameras).index(site.camera(camera_id).id)]
    # Its own looks, and those of the cameras on either side, may all have the same figure.
    most_tries = _MOST_TRIES + 3 * len(table.get("looks", ()))
    for key, value in keys.items():
        *steps, leaf = key.split(".")
        owner = table
        for step in steps:
            owner = owner[int(step)] if isinstance(owner, list) else owner.setdefault(step, {})
        if leaf in owner:
            edits = _changes(text, table["id"], leaf, owner[leaf])
        else:
            edits = chain(_additions(text, table["id"], key), _insertions(text, table["id"], key))
        owner[leaf] = value
        for _, (before, after) in zip(range(most_tries), edits, strict=False):
            if _parse(edited := before + toml_value(value) + after) == wanted:
                text = edited
                break
        else:
            problem = f"has a layout in which {key} cannot be set. Set it by hand."
            raise InputError(site.source, problem)
    return text


def _reads_as(data: bytes, codec: str, text: str) -> bool:
    with suppress(UnicodeError, InputError):
        return decode(data.decode(codec).encode(), "") == text
    return False


def _parse(text: str) -> dict[str, Any] | None:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(decode(text.encode(), ""))
    return None


def _assignments(text: str, key: str, value: str) -> Iterator[re.Match[str]]:
    return re.finditer(rf"""(?<![\w-])["']?{key}["']?[ \t]*=[ \t]*({value})""", text)


def _ids(text: str, camera_id: str) -> Iterator[re.Match[str]]:
    """Wherever this id seems to be set: comments can look the same."""
    for match in _assignments(text, "id", _STRING):
        found = _parse(f"id = {match[1]}")
        if found and normal(found["id"]) == normal(camera_id):
            yield match


def _changes(text: str, camera_id: str, key: str, old: object) -> Iterator[tuple[str, str]]:
    """What stands before and after each value that may be this key's, the likeliest first."""
    for match in _nearest(text, camera_id, _assignments(text, key, _VALUE)):
        if _parse(f"value = {match[1]}") == {"value": old}:
            yield text[: match.start(1)], text[match.end(1) :]


def _nearest(text: str, camera_id: str, matches: Iterator[re.Match[str]]) -> list[re.Match[str]]:
    anchors = [match.start() for match in _ids(text, camera_id)] or [0]
    return sorted(matches, key=lambda match: min(abs(match.start() - at) for at in anchors))


def _insertions(text: str, camera_id: str, key: str) -> Iterator[tuple[str, str]]:
    """For a key such as driver.speed: into `driver = {...}`, or under `[camera.driver]`."""
    inner, _, leaf = key.rpartition(".")
    if not inner:
        return
    name = rf"""["']?{inner}["']?[ \t]*"""
    openings = rf"{name}=[ \t]*\{{([ \t]*)|\.[ \t]*{name}\]{_REST_OF_LINE}({_NEWLINE})"
    for match in _nearest(text, camera_id, re.finditer(openings, text)):
        before, after = text[: match.end()], text[match.end() :]
        yield f"{before}{leaf} = ", (match[2] or ("" if after.startswith("}") else ", ")) + after


def _additions(text: str, camera_id: str, key: str) -> Iterator[tuple[str, str]]:
    """After the camera's last key; or else on the line after its id; or in an inline table."""
    for match in _ids(text, camera_id):
        line = re.split(_NEWLINE, text[: match.start()])[-1]
        indent = line if line.isspace() else ""
        ending = re.compile(_NEWLINE).search(text, match.end()) or re.search(_NEWLINE, text)
        for stretch in (_REST_OF_LINE + _KEY_LINES, _REST_OF_LINE):
            if ending and (passed := re.compile(stretch).match(text, match.end())):
                yield f"{text[: passed.end()]}{ending[0]}{indent}{key} = ", text[passed.end() :]
        yield f"{text[: match.end()]}, {key} = ", text[match.end() :]


def replace_file(path: Path, data: bytes) -> None:
    """Atomically, with its mode and its owner kept. Raises `InputError`."""
    # Replacing a file needs no right to write to it, but read-only is meant to be respected.
    if not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(path, "cannot be written. Check its permissions.")
    was = path.stat()
    save(path, data, stat.S_IMODE(was.st_mode))
    with suppress(PermissionError):  # under sudo the new file would be root's
        os.chown(path, was.st_uid, was.st_gid)
