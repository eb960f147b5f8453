"""Slow work in a process of its own, so that it can be stopped at any moment."""

import asyncio
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar, cast

from sweepmesh.errors import SweepmeshError
from sweepmesh.survey.store.cache import CACHE_VARIABLE

T = TypeVar("T")

if sys.platform == "win32":
    _PROCESSES = multiprocessing.get_context("spawn")
else:  # each job is a fork of one process that has done the imports
    _PROCESSES = multiprocessing.get_context("forkserver")
    _PROCESSES.set_forkserver_preload(["sweepmesh.hosting.editor.jobs", "sweepmesh.cli.main"])


class Superseded(SweepmeshError):
    pass


class Worker:
    """Runs one job at a time. A newer job ends the one before."""

    def __init__(self, cache: Path) -> None:
        """Drafts' surveys go in `cache`. They would push a fleet's out of the user's own."""
        self._cache = cache
        self._newest = 0
        self._one_at_a_time = asyncio.Lock()
        self._process: BaseProcess | None = None

    def stop(self) -> None:
        self._newest += 1
        if self._process:
            self._process.kill()

    async def run(self, job: Callable[..., T], *arguments: Any) -> T:
        """Raises `Superseded`, or the job's own `SweepmeshError`."""
        self.stop()
        number = self._newest
        async with self._one_at_a_time:
            result = await self._run(number, job, arguments) if number == self._newest else None
        if number != self._newest:
            raise Superseded("A newer request took its place.")
        if isinstance(result, SweepmeshError):
            raise result
        return cast(T, result)

    async def _run(self, number: int, job: Callable[..., T], arguments: tuple[Any, ...]) -> Any:
        ours, theirs = _PROCESSES.Pipe(duplex=False)
        process = _PROCESSES.Process(
            target=_work, args=(theirs, self._cache, job, arguments), daemon=True
        )
        with theirs:
            await asyncio.to_thread(process.start)
        self._process = process
        try:
            return await asyncio.to_thread(_receive, ours) if number == self._newest else None
        finally:
            self._process = None
            process.kill()


def _receive(pipe: Connection) -> Any:
    with pipe:
        try:
            return pipe.recv()
        except (EOFError, OSError):
            return SweepmeshError("The work ended with no answer. The terminal may say why.")


def _work(pipe: Connection, cache: Path, job: Callable[..., T], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the editor, which ends its jobs
    os.environ[CACHE_VARIABLE] = str(cache)
    try:
        pipe.send(job(*arguments))
    except SweepmeshError as error:
        pipe.send(error)
