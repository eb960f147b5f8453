"""Keeps the record of a running console. Whatever the disk does, the console goes on."""

import asyncio
import logging
import math
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.record import store
from sweepmesh.console.record.ledger import Ledger
from sweepmesh.console.record.retention import Retention
from sweepmesh.console.record.rows import DAY_S, Batch
from sweepmesh.console.state_folder import StateFolder
from sweepmesh.mqtt.messages.commands import Reply

STEP_S = 1.0
WRITE_S = 10.0  # from the end of one write to the start of the next, for the sake of SD cards
MOST_UNWRITTEN = 3000  # rows, of some 4 KiB at most: a day of 100 places

_LOCK = "~record"
_TELL_DAMAGE_S = DAY_S


class Recorder:
    """`lap_s` gives the longest lap of the plan, if that is known."""

    def __init__(
        self,
        fleet: Fleet,
        folder: StateFolder,
        lap_s: Callable[[], float | None] = lambda: None,
        wall_clock: Callable[[], float] = time.time,
        emulated: bool = False,
    ) -> None:
        self.path: Path = folder.path / store.FILE_NAME
        self._fleet, self._folder, self._lap_s = fleet, folder, lap_s
        self._wall_clock, self._emulated = wall_clock, emulated
        self._ledger: Ledger | None = None  # None while another process keeps the record
        self._unwritten = Batch(fleet.site.name)
        self._writing: asyncio.Future[str | None] | None = None
        self._written_at = self._damaged_at = -math.inf
        self._checked = False
        self._damage = ""
        self._retention = Retention(fleet.clock, wall_clock)

    async def run(self) -> None:
        """Until it is cancelled. It then writes what it has left."""
        while not self._folder.lock(_LOCK):  # two would count each second twice
            await asyncio.sleep(WRITE_S)
        clock = self._fleet.clock
        self._ledger = Ledger(self._fleet, self._wall_clock(), self._emulated)
        self._written_at = clock() - WRITE_S / 2  # a process that keeps failing leaves something
        try:
            while True:
                self._ledger.step(self._wall_clock(), self._lap_s())
                if self._writing and self._writing.done():
                    self._finish_write(self._writing.result())
                if not self._writing and clock() - self._written_at >= WRITE_S:
                    self._start_write()
                await asyncio.sleep(STEP_S)
        finally:
            if self._writing:
                self._finish_write(await asyncio.shield(self._writing))
            self._finish_write(await asyncio.shield(self._start_write()))
            self._ledger = None
            self._folder.release(_LOCK)

    def hear_reply(self, camera_id: str, reply: Reply) -> None:
        if self._ledger and reply.tells_of_action:
            self._ledger.note_action(camera_id, reply.detail)

    def _start_write(self) -> "asyncio.Future[str | None]":
        """Until it is finished, `_unwritten` belongs to the other thread."""
        assert self._ledger
        self._unwritten.add(self._ledger.take())
        loop = asyncio.get_running_loop()
        self._writing = loop.run_in_executor(None, self._write)
        self._writing.add_done_callback(self._note_written)
        return self._writing

    def _note_written(self, _: object) -> None:
        self._written_at = self._fleet.clock()

    def _write(self) -> str | None:
        """On a thread. It returns what went wrong, in words."""
        try:
            try:
                if not self._checked:
                    store.check(self.path)
                    self._retention.doubt_if_long_after(store.last_end(self.path))
                    self._checked = True
                keep_from = self._retention.keep_from(self._fleet.site.record.keep_days)
                store.write(self.path, self._unwritten, keep_from)
            except store.DamagedError as error:
                aside = store.set_aside(self.path)
                self._damaged_at = self._fleet.clock()
                self._damage = (
                    f"The record was damaged ({error}), so it has been set aside as {aside.name} "
                    "and a new one begun. Check the disk."
                )
                store.write(self.path, self._unwritten)
        except store.NewerError as error:
            return f"Nothing is being recorded: {store.FILE_NAME} {error}. Upgrade, or move it."
        except (sqlite3.Error, OSError, store.DamagedError) as error:
            reason = getattr(error, "strerror", None) or error
            return f"The record cannot be written: {reason}. Check the state folder and its disk."
        return None

    def _finish_write(self, problem: str | None) -> None:
        fleet, self._writing = self._fleet, None
        if problem and len(self._unwritten) > MOST_UNWRITTEN:  # that time is then not recorded
            self._ledger = Ledger(fleet, self._wall_clock(), self._emulated)
            self._unwritten = Batch(fleet.site.name)
        elif not problem:
            self._unwritten = Batch(fleet.site.name)
            if fleet.clock() - self._damaged_at < _TELL_DAMAGE_S:
                problem = self._damage
        if problem is None:
            fleet.troubles.pop("record", None)
        elif fleet.troubles.get("record") != problem:
            fleet.troubles["record"] = problem
            logging.warning(problem)
