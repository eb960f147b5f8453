"""The surveys that this user has had. Nothing here fails: at worst, one is computed again."""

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
MAX_CACHED = 200  # files
_DIGEST = re.compile("[0-9a-f]{16}")
_STEM = re.compile("[0-9a-f]{16}(-[0-9a-f]{16})?")
_SUFFIX = ".survey"


def cache_dir() -> Path:
    """Raises `RuntimeError` for a user who has no home."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    if base := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(base, "sweepmesh")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "sweepmesh"


def is_digest(text: str) -> bool:
    return bool(_DIGEST.fullmatch(text))


def cached_survey(key: str) -> Survey | None:
    """The whole survey that a search gave this user. `key` may be any text.

    A fresh search is kept under the site's digest, which is where 0.2.0 looks too.
    """
    return _read(f"{key}{_SUFFIX}") if is_digest(key) else None


def cached_results(digest: str) -> list[Survey]:
    """Every whole survey of these inputs that this user has had, that of a fresh search first."""
    if not is_digest(digest):
        return []
    names = [f"{digest}{_SUFFIX}"]
    with suppress(OSError, RuntimeError):
        names += sorted(file.name for file in cache_dir().glob(f"{digest}-*{_SUFFIX}"))
    return [survey for survey in map(_read, names) if survey and survey.digest == digest]


def _read(name: str) -> Survey | None:
    with suppress(InputError, RuntimeError, UnicodeDecodeError):
        content = read_bytes(cache_dir() / name, MAX_SURVEY_BYTES).decode()
        written_checksum, _, text = content.partition("\n")
        if written_checksum == checksum(text):
            survey = Survey.from_json(text)
            if survey.only_for is None:
                return survey
    return None


def store_survey(survey: Survey, key: str | None = None) -> None:
    """Keep a survey by its result id, and under `key` too. The oldest of too many are dropped."""
    text = survey.to_json()
    stems = [f"{survey.digest}-{survey.result_id}", *([key] if key else [])]
    with suppress(OSError, RuntimeError):
        folder = cache_dir()
        folder.mkdir(parents=True, exist_ok=True)
        for stem in filter(_STEM.fullmatch, stems):
            write_atomically(folder / f"{stem}{_SUFFIX}", f"{checksum(text)}\n{text}", 0o600)
        ours = (file for file in folder.glob(f"*{_SUFFIX}") if _STEM.fullmatch(file.stem))
        for old in sorted(ours, key=lambda file: file.stat().st_mtime_ns)[:-MAX_CACHED]:
            old.unlink()
