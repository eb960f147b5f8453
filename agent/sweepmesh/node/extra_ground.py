"""Ground beyond a camera's reaches, on the real clock: a thin shell round the pure `Standby`.

Ground that a push gave away is saved, and has no time limit: its new keepers may be off for good,
and then nobody else sweeps it.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode, encode
from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.state import State
from sweepmesh.node.alarm import Alarm
from sweepmesh.node.services.base import Node
from sweepmesh.partition.standby import Standby, ground_of
from sweepmesh.site.extent import extent_of
from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.site.intervals import Stretch, without
from sweepmesh.site.model import Site


@dataclass
class _Saved:
    format: Literal[1]
    revision: int
    strips: list[StripKeepers]
    period: str = DEFAULT_PERIOD


class KeptFile:
    """The ground kept through a push. With no folder, nothing is saved."""

    def __init__(self, state_dir: Path | None, camera_id: str) -> None:
        self._path = state_dir and state_dir / f"{camera_id}~extra.json"

    def read(self, site: Site, revision: int) -> list[StripKeepers]:
        with suppress(InputError, BadMessage):
            if self._path:
                saved = decode(_Saved, read_bytes(self._path, MAX_MESSAGE_BYTES))
                paths = {run.path for strip in saved.strips for run in strip.runs}
                is_ours = (saved.revision, saved.period) == (revision, site.period)
                if is_ours and paths <= site.paths.keys():
                    return saved.strips
        return []

    def write(
        self, revision: int, strips: list[StripKeepers], period: str = DEFAULT_PERIOD
    ) -> None:
        with suppress(OSError):  # the revision cannot be saved either, and its reply says so
            if self._path and strips:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._path, encode(_Saved(1, revision, strips, period)))
            elif self._path:
                self._path.unlink(missing_ok=True)


class ExtraGround:
    """`on_change` gets all of the extra ground whenever that has changed."""

    def __init__(
        self,
        node: Node,
        file: KeptFile,
        kept: Sequence[StripKeepers],
        on_change: Callable[[list[Stretch]], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self.words = ""  # for people; empty if there is none
        self._node, self._file, self._on_change = node, file, on_change
        self._clock = node.runtime.clock
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._core = Standby(node.camera_id, self._clock())
        self._alarm = Alarm(self._tick, fail)
        self._saved = (node.revision, list(kept), node.site.period)
        self._saving: asyncio.Task[None] | None = None
        self.set_site(kept)

    @property
    def cameras(self) -> list[str]:
        return self._core.cameras

    @property
    def closed(self) -> bool:
        return self._alarm.closed

    def set_site(self, kept: Sequence[StripKeepers], held: Sequence[Stretch] = ()) -> None:
        """The node has a new site, which gave `kept` to other cameras. It also has `held`."""
        self._core.set_site(self._node.site, self._node.revision, kept, self._clock(), held)
        self._note_change()
        self._alarm.set(self._core.due)

    def set_link(self, up: bool) -> None:
        self._core.set_link(up, self._clock())
        self._alarm.set(self._core.due)

    def excuse_silence(self) -> None:
        self._core.excuse_silence(self._clock())
        self._alarm.set(self._core.due)

    def hear(self, camera: str, state: State) -> None:
        self._core.hear(camera, state, self._clock())
        self._tick()

    def lose(self, camera: str) -> None:
        self._core.lose(camera, self._clock())
        self._alarm.set(self._core.due)

    def close(self) -> None:
        self._alarm.close()

    def _tick(self) -> None:
        if not self.closed and self._core.tick(self._clock()):
            self._note_change()
            self._on_change(self._core.extra)
        self._alarm.set(self._core.due)

    def _note_change(self) -> None:
        before, self.words = self.words, self._describe()
        if self.words != before:
            self._log.info("%s", self.words or "Its extra ground has been taken over.")
        latest = (self._node.revision, self._core.kept, self._node.site.period)
        if latest != self._saved and (self._core.kept or self._saved[1]):
            self._saved = latest
            self._saving = asyncio.create_task(self._save(self._saving, *latest))

    def _describe(self) -> str:
        site, kept, sentences = self._node.site, self._core.kept, []
        if kept:
            names = ", ".join(sorted({camera for strip in kept for camera in strip.cameras}))
            old = extent_of(site, ground_of(kept))
            sentences.append(
                f"It also sweeps {old} of its old ground until that is taken by {names}."
            )
        if other := extent_of(site, without(self._core.extra, ground_of(kept))):
            sentences.append(f"It stands in for other cameras on {other}.")
        return " ".join(sentences)

    async def _save(
        self,
        earlier: asyncio.Task[None] | None,
        revision: int,
        kept: list[StripKeepers],
        period: str,
    ) -> None:
        if earlier:
            await earlier
        await asyncio.to_thread(self._file.write, revision, kept, period)
