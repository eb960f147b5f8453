"""Ground that a push has given to other cameras, which its old owner sweeps until they have it.

There is no time limit: keepers that are off may be so for good, and then nobody else sweeps it.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode, encode
from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.state import CameraStatus, State
from sweepmesh.node.services.base import Node, Service
from sweepmesh.site.laps import TOLERANCE_M
from sweepmesh.site.strips import Run


@dataclass
class _Saved:
    format: Literal[1]
    revision: int
    strips: list[StripKeepers]


class ExtraGround(Service):
    """`on_release` is called when some of it has been taken over."""

    def __init__(self, node: Node, on_release: Callable[[], None]) -> None:
        super().__init__(node)
        self.added_s = 0.0  # to a lap
        self._on_release = on_release
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._path = node.state_dir and node.state_dir / f"{node.camera_id}~extra.json"
        self._strips: list[StripKeepers] = []  # each with the cameras that have yet to report it
        self._saving: asyncio.Task[None] | None = None

    @property
    def runs(self) -> list[Run]:
        return [run for strip in self._strips for run in strip.runs]

    @property
    def words(self) -> str:
        """For people; empty if there is none."""
        if not self._strips:
            return ""
        length_m = sum(run.length_m for run in self.runs)
        names = ", ".join(self._awaited())
        return f"It also sweeps {length_m:.1f} m of its old ground until that is taken by {names}."

    def start(self) -> None:
        with suppress(InputError, BadMessage):
            if self._path:
                saved = decode(_Saved, read_bytes(self._path, MAX_MESSAGE_BYTES))
                paths = {run.path for strip in saved.strips for run in strip.runs}
                if saved.revision == self.node.revision and paths <= self.node.site.paths.keys():
                    self._strips = saved.strips

    def keep(self, strips: list[StripKeepers]) -> None:
        """Replace all that it keeps."""
        if strips or self._strips:
            self._strips = strips
            self._log.info("%s", self.words or "Its old ground has been taken over.")
            saved = _Saved(1, self.node.revision, strips)
            self._saving = asyncio.create_task(self._save(self._saving, saved))

    def topics(self) -> list[str]:
        return [self.node.topics.camera(camera, "state") for camera in self._awaited()]

    def _awaited(self) -> list[str]:
        return sorted({camera for strip in self._strips for camera in strip.cameras})

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:  # the dead leave retained messages too
            return
        camera, state = self.node.topics.split(topic)[0], decode(State, payload)
        if state.status != CameraStatus.SWEEPING:
            return
        left = (_after_report(strip, camera, state) for strip in self._strips)
        if (strips := [strip for strip in left if strip.cameras]) != self._strips:
            self.keep(strips)
            self._on_release()

    async def _save(self, earlier: asyncio.Task[None] | None, saved: _Saved) -> None:
        if earlier:
            await earlier
        if self._path:
            await asyncio.to_thread(_write, self._path, saved)


def _after_report(strip: StripKeepers, camera: str, state: State) -> StripKeepers:
    """One keeper is enough if it can reach the whole strip: it does so until it hears the other.

    It is judged by its strip, not its revision: one that was installed with this site has none.
    """
    for edge in state.edges:
        if (edge.edge, edge.shape) == (strip.strip, strip.shape) and camera in strip.cameras:
            whole = edge.limit_m >= edge.length_m - TOLERANCE_M
            others = tuple(other for other in strip.cameras if other != camera)
            return strip._replace(cameras=() if whole else others)
    return strip


def _write(path: Path, saved: _Saved) -> None:
    with suppress(OSError):  # the revision cannot be saved either, and its reply says so
        if saved.strips:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, encode(saved))
        else:
            path.unlink(missing_ok=True)
