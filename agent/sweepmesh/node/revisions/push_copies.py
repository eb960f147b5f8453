"""Copies of the message that a node last took, as it was pushed.

A copy's name says which revision it is, so even a file that has lost all its content tells what
was lost. A second copy lies in the user's cache, where only that name can find it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.recovery import push_checksum
from sweepmesh.mqtt.messages.revision import MAX_PACKET_BYTES
from sweepmesh.survey.store.cache import cache_dir

_MOST_CACHED = 20
_NAME = re.compile(r"(.+)~push-([0-9]+)-([0-9]+)-([0-9a-f]{32})-([0-9a-f]{64})")


@dataclass(frozen=True)
class PushCopy:
    folder: Path
    camera_id: str
    revision: int
    zones: int  # how many privacy zones its site has
    checksum: str
    installed: str  # a digest of the installed site that it stands in for

    @property
    def path(self) -> Path:
        figures = f"{self.revision}-{self.zones}-{self.checksum}-{self.installed}"
        return self.folder / f"{self.camera_id}~push-{figures}"  # no id can hold a ~

    def read(self) -> bytes | None:
        """From the first place that has it whole. Under `up`, other cameras have it too."""
        for path in self._places():
            with suppress(InputError):
                payload = read_bytes(path, MAX_PACKET_BYTES)
                if push_checksum(payload) == self.checksum:
                    return payload
        return None

    def _places(self) -> Iterator[Path]:
        yield self.path
        yield from (copy.path for copy in copies_in(self.folder) if copy.checksum == self.checksum)
        with suppress(RuntimeError):
            yield _cache_folder() / self.checksum

    def write(self, payload: bytes) -> None:
        """Raises OSError, but not for the cache, which an installed node does not have."""
        with suppress(OSError, RuntimeError):
            write_if_changed(_cache_folder() / self.checksum, payload)
            cached = sorted(_cache_folder().iterdir(), key=lambda file: file.stat().st_mtime_ns)
            for old in cached[:-_MOST_CACHED]:
                old.unlink()
        write_if_changed(self.path, payload)

    def drop_earlier(self) -> None:
        """A later one stays, as the sign that it was lost. Raises OSError."""
        for copy in copies_in(self.folder, self.camera_id):
            is_later = copy.installed == self.installed and copy.revision > self.revision
            if copy != self and not is_later:
                copy.path.unlink()


def copies_in(folder: Path, camera_id: str | None = None) -> list[PushCopy]:
    """Those of one camera, or of all. The newest is first."""
    copies = []
    with suppress(OSError):
        for path in folder.iterdir():
            if (name := _NAME.fullmatch(path.name)) and camera_id in (None, name[1]):
                copies.append(
                    PushCopy(folder, name[1], int(name[2]), int(name[3]), *name.group(4, 5))
                )
    return sorted(copies, key=lambda copy: -copy.revision)


def write_if_changed(path: Path, data: bytes) -> None:
    """A revision comes again at each reconnection, and a card wears out. Raises OSError."""
    if not (path.exists() and path.read_bytes() == data):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)


def _cache_folder() -> Path:
    return cache_dir() / "pushes"
