"""The lock file: a site's survey, kept beside the site file so that the plan stays put.

Trouble with it costs only stability, so nothing here raises. It warns instead.
"""

import json
import logging
import os
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import decode, read_bytes, write_atomically
from sweepmesh.site.digests import digest
from sweepmesh.site.model import Site
from sweepmesh.site.strips import MAX_SURVEY_BYTES, Survey

LOCK_FORMAT = 1
_MARK = "sweepmesh_lock"  # the first key, by which even a damaged lock is known for ours
_NOTE = "This keeps the plan of the site file beside it. Keep the two together, and do not edit it."
_MAX_BYTES = 2 * MAX_SURVEY_BYTES

_log = logging.getLogger("sweepmesh")


class _Damaged(InputError):
    """A lock of ours that nobody can use, so it may be replaced."""


def lock_path(site: Site) -> Path | None:
    """None for a site that came from no file, such as a pushed or a piped one."""
    if site.file is None or not os.path.isfile(site.file):
        return None
    is_device = site.file.parent in (Path("/dev"), Path("/dev/fd"))
    return None if is_device else site.file.with_suffix(".lock")


def has_lock(site: Site) -> bool:
    path = lock_path(site)
    return path is not None and os.path.exists(path)


def read_lock(site: Site, warn: bool = True) -> Survey | None:
    """The whole survey in the site's lock. It may be that of an earlier version of the site."""
    path = lock_path(site)
    try:
        return _read(path) if path else None
    except InputError as error:
        if warn:
            _log.warning("%s The plan is made without it, so looks may move.", error)
        return None


def write_lock(site: Site) -> Path | None:
    """Keep the site's whole survey, if it has one. Returns the lock's path if that now holds it."""
    path, survey = lock_path(site), site.survey
    if path is None or survey is None:
        return None
    try:
        with suppress(_Damaged):
            if _read(path) == survey:
                return path
        write_atomically(path.resolve(), _text_of(survey))
    except (InputError, OSError) as error:
        problem = str(error)
        if isinstance(error, OSError):
            problem = f"{path}: cannot be written: {error.strerror}. Check the folder."
        _log.warning("%s The plan was not saved, so the next edit may move looks.", problem)
        return None
    return path


def _text_of(survey: Survey) -> str:
    text = survey.to_json()
    lock = {
        _MARK: _NOTE,
        "format": LOCK_FORMAT,
        "result": survey.result_id,
        "checksum": digest(text),
        "survey": json.loads(text),
    }
    return json.dumps(lock, indent=1) + "\n"


def _read(path: Path) -> Survey | None:
    """None if there is no such file. Raises `InputError`."""
    if not os.path.exists(path):
        return None
    foreign = InputError(path, "is not a sweepmesh lock. Move it away, or rename the site file.")
    if not os.path.isfile(path):
        raise foreign
    data = read_bytes(path, _MAX_BYTES)
    if not _is_ours(data):
        raise foreign
    damaged = _Damaged(path, "is damaged. Restore it, or replace it with `sweepmesh plan --save`.")
    try:
        lock = json.loads(decode(data, path))
        written_format = int(lock["format"])
        survey = None if written_format > LOCK_FORMAT else _checked_survey(lock)
    except (InputError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise damaged from None
    if survey is None:
        raise InputError(
            path,
            f"has format {written_format}; this version reads up to {LOCK_FORMAT}. "
            "Upgrade sweepmesh, or delete the file.",
        )
    return survey


def _is_ours(data: bytes) -> bool:
    """A power cut can leave only the first letters of a file, or zeros. UTF-16 has zeros too."""
    letters = data.replace(b"\0", b"")
    return _MARK.encode() in letters or f'{{\n "{_MARK}'.encode().startswith(letters)


def _checked_survey(lock: dict[str, object]) -> Survey:
    survey = Survey.from_json(json.dumps(lock["survey"], separators=(",", ":")))
    if digest(survey.to_json()) != lock["checksum"] or survey.only_for is not None:
        raise ValueError("it has been changed")
    return survey
