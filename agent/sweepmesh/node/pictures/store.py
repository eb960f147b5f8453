"""One camera's pictures in its state folder, readable by their owner alone. Every call blocks.

A damaged file, or a disk that cannot be written, costs only what it would have held.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import filter as filter_names
from pathlib import Path
from typing import Literal, TypeVar

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.codec import BadMessage, decode, encode
from sweepmesh.mqtt.messages.fields import Amount, Count, Word
from sweepmesh.mqtt.messages.snapshots import MAX_SNAPSHOT_BYTES
from sweepmesh.site.digests import digest
from sweepmesh.sweep.optics.aim import Pose

MOST_REFERENCE_BYTES = 32 * 2**20  # for one camera. Those written longest ago give way.
MOST_SIGHTING_BYTES = 32 * 2**20
_MOST_UNWRITTEN_BYTES = 4 * 2**20  # of each of those two kinds
_STILL_NAME = re.compile(r"[0-9a-f]{12}")

T = TypeVar("T")


@dataclass
class Lessons:
    """The first line of a look's file. Its references follow."""

    format: Literal[1]
    pose: Pose  # at which they were taken
    learnt_s: Amount = 0.0
    pictures: Count = 0  # that were trusted


@dataclass
class SavedFlag:
    period: Word
    finding: Word
    reason: Word


@dataclass
class SavedDoubts:
    format: Literal[1] = 1
    aim: Word = ""  # names the calibration under which they arose
    lost: Word | None = None
    lost_look: Word = ""
    flagged: dict[Word, SavedFlag] = field(default_factory=dict)  # by look


class PictureStore:
    """`on_problem` gets words about a failed write. What cannot be written stays in memory."""

    def __init__(
        self, state_dir: Path | None, camera_id: str, on_problem: Callable[[str], None]
    ) -> None:
        self._folder = state_dir and state_dir / f"{camera_id}~pictures"
        self._on_problem = on_problem
        self._unwritten: dict[str, bytes] = {}  # by name, the oldest first

    def read_look(self, period: str, look: str) -> tuple[Lessons, bytes] | None:
        first, _, references = self._read(_look_file(period, look)).partition(b"\n")
        lessons = _decoded(Lessons, first)
        return (lessons, references) if lessons else None

    def write_look(self, period: str, look: str, lessons: Lessons, references: bytes) -> None:
        self._write(_look_file(period, look), encode(lessons) + b"\n" + references)
        self._limit("*.look", MOST_REFERENCE_BYTES)

    def read_doubts(self) -> SavedDoubts:
        return _decoded(SavedDoubts, self._read("doubts.json")) or SavedDoubts()

    def write_doubts(self, doubts: SavedDoubts) -> None:
        self._write("doubts.json", encode(doubts))

    def read_still(self, name: str) -> bytes | None:
        """`name` may come from the network."""
        return (self._read(f"{name}.jpg") or None) if _STILL_NAME.fullmatch(name) else None

    def write_still(self, name: str, jpeg: bytes) -> None:
        self._write(f"{name}.jpg", jpeg)
        self._limit("*.jpg", MOST_SIGHTING_BYTES)

    def forget_private(self, zones: str, shows_zone: Callable[[Pose], object]) -> None:
        """Delete all that may show a privacy zone. `zones` names them, and is empty for none."""
        if self._read("zones") == zones.encode():
            return
        with suppress(OSError):
            if not zones:
                self._delete("zones")
                return
            for name in self._names("*.jpg"):
                self._delete(name)
            for name in self._names("*.look"):
                lessons = _decoded(Lessons, self._read(name).partition(b"\n")[0])
                if not lessons or shows_zone(lessons.pose):
                    self._delete(name)
            self._write("zones", zones.encode())

    def _names(self, pattern: str) -> set[str]:
        return {
            *filter_names(list(self._unwritten), pattern),
            *(p.name for p in self._paths(pattern)),
        }

    def _delete(self, name: str) -> None:
        self._unwritten.pop(name, None)
        if self._folder:
            (self._folder / name).unlink(missing_ok=True)

    def _paths(self, pattern: str) -> list[Path]:
        return list(self._folder.glob(pattern)) if self._folder else []

    def _read(self, name: str) -> bytes:
        if content := self._unwritten.get(name):
            return content
        with suppress(InputError):
            if self._folder:
                return read_bytes(self._folder / name, MAX_SNAPSHOT_BYTES)
        return b""

    def _write(self, name: str, content: bytes) -> None:
        self._unwritten.pop(name, None)
        try:
            if self._folder:
                self._folder.mkdir(0o700, parents=True, exist_ok=True)
                write_atomically(self._folder / name, content, 0o600)
                return
        except OSError as error:
            self._on_problem(
                f"{self._folder} cannot be written: {error.strerror}. Its pictures will not "
                "outlast a restart."
            )
        self._unwritten[name] = content

    def _limit(self, pattern: str, most_bytes: int) -> None:
        left_bytes = _MOST_UNWRITTEN_BYTES
        for name in reversed(filter_names(list(self._unwritten), pattern)):
            left_bytes -= len(self._unwritten.get(name, b""))
            if left_bytes < 0:
                self._unwritten.pop(name, None)
        with suppress(OSError):
            files = [(os.stat(path), path) for path in self._paths(pattern)]
            for stat, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
                most_bytes -= stat.st_size
                if most_bytes < 0:
                    path.unlink()


def _look_file(period: str, look: str) -> str:
    return f"{digest([period, look])}.look"


def _decoded(kind: type[T], data: bytes) -> T | None:
    with suppress(BadMessage):
        return decode(kind, data)
    return None
