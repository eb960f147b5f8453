"""Surveys kept on disk under their digests. Nothing here fails: at worst, one is computed again."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.site.digests import digest as checksum
from sweepmesh.site.strips import MAX_SURVEY_BYTES, Survey

CACHE_VARIABLE = "SWEEPMESH_CACHE_DIR"
MAX_CACHED = 100
_DIGEST = re.compile("[0-9a-f]{16}")
_SUFFIX = ".survey"


def cache_dir() -> Path:
    """Raises `RuntimeError` for a user who has no home."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    if base := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(base, "sweepmesh")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "sweepmesh"


def cached_survey(digest: str) -> Survey | None:
    """The whole survey with this digest, if this user has computed it. `digest` may be any text."""
    if not _DIGEST.fullmatch(digest):
        return None
    with suppress(InputError, RuntimeError, UnicodeDecodeError):
        content = read_bytes(cache_dir() / (digest + _SUFFIX), MAX_SURVEY_BYTES).decode()
        written_checksum, _, text = content.partition("\n")
        if written_checksum == checksum(text):
            survey = Survey.from_json(text)
            if survey.digest == digest and survey.only_for is None:
                return survey
    return None


def store_survey(survey: Survey) -> None:
    """Keep a survey, and drop the oldest once there are too many."""
    text = survey.to_json()
    with suppress(OSError, RuntimeError):
        folder = cache_dir()
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / (survey.digest + _SUFFIX), f"{checksum(text)}\n{text}", 0o600)
        ours = (file for file in folder.glob("*" + _SUFFIX) if _DIGEST.fullmatch(file.stem))
        for old in sorted(ours, key=lambda file: file.stat().st_mtime_ns)[:-MAX_CACHED]:
            old.unlink()
