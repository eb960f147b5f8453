"""`sweepmesh upgrade`: prepare every node, then restart them a few at a time.

The broker is only listened to. Whatever changes a node goes over ssh.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from sweepmesh import __version__
from sweepmesh.console.cover_without import unwatched_without
from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.errors import SweepmeshError
from sweepmesh.upgrade.payload import Payloads
from sweepmesh.upgrade.readiness import Trial, partners, why_not_now
from sweepmesh.upgrade.ssh import MOST_CONNECTIONS, ClaimedError, NodeError, Ssh

POLL_S = 0.1
_WITNESSES = 3  # nodes that every laptop claims, so that two meet whichever cameras they name

Outcome = Literal["upgraded", "current", "found", "skipped", "failed", "rolled-back", "unknown"]


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    detail: str = ""

    @property
    def ok(self) -> bool:
        return self.outcome in ("upgraded", "current", "found")


@dataclass(frozen=True)
class Limits:
    at_once: int
    wait_s: float  # for a restarted node to be confirmed, and for a backup that is out
    watch_s: float  # how long a restarted node must stay well
    allow_unwatched: bool = False


class Rollout:
    """`say` is given a camera and a line of progress. `results` fills as the rollout goes."""

    def __init__(
        self,
        fleet: Fleet,
        ssh: Ssh,
        payloads: Payloads,
        limits: Limits,
        say: Callable[[str, str], None],
    ) -> None:
        self._fleet, self._ssh, self._payloads = fleet, ssh, payloads
        self._limits, self._say = limits, say
        self._id = secrets.token_hex(8)
        self.nodes: dict[str, dict[str, Any]] = {}  # what each said of itself
        self._failed: str | None = None  # the camera that stopped the rollout
        self._proven = False  # a camera has swept on the new version
        self._rival: ClaimedError | None = None
        self.results: dict[str, Result] = {}

    async def look(self, cameras: Sequence[str]) -> None:
        """Ask each node what it runs, and change nothing."""
        self._leave_hosted(cameras)
        await self._each(self._open(cameras), self._describe)
        for camera_id, node in self.nodes.items():
            words = f"{node['version']}, on Python {node['python']} and {node['machine']}."
            obstacle = self._obstacle(camera_id)
            self._end(camera_id, "found", f"It runs {words} {obstacle or ''}".strip())

    async def run(self, cameras: Sequence[str], even_if_faulty: bool) -> None:
        """Raises `SweepmeshError`, with no node changed, if another laptop is upgrading."""
        self._leave_hosted(cameras)
        for camera_id in self._open(cameras):
            if self._record(camera_id).status == Status.FAULT and not even_if_faulty:
                words = "It has a fault, and would go back unless this cures it."
                self._end(camera_id, "skipped", f"{words} To try, name it with --camera.")
        wanted = self._open(cameras)
        await self._each(wanted, self._describe)
        # A neighbour that an earlier rollout left on trial will restart without warning.
        near = {other for camera_id in wanted for other in partners(self._fleet, camera_id)}
        living = sorted(name for name in self._fleet.live_states() if not self._is_hosted(name))
        others = {*near, *living[:_WITNESSES]} - {*wanted}
        await self._each(sorted(others), self._describe_if_able)
        if self._rival:
            raise SweepmeshError(f"{self._rival} No node was changed.")
        for camera_id in self._open(wanted):
            kind = self.nodes[camera_id]["python"], self.nodes[camera_id]["machine"]
            if warning := await asyncio.to_thread(self._payloads.gather, *kind):
                self._say(camera_id, warning)
        await self._each(self._open(wanted), self._prepare)
        self._payloads.check_not_stale(self._fleet)  # that took minutes
        await self._restart_all(self._open(wanted))
        await self._each(self._open(wanted), self._give_up)

    @property
    def stopped(self) -> bool:
        return self._failed is not None

    def stop_at(self, camera_id: str) -> None:
        """No further camera is restarted."""
        self._failed = self._failed or camera_id

    def _is_hosted(self, camera_id: str) -> bool:
        state = self._record(camera_id).live_state
        return bool(state and state.under_up)

    def _leave_hosted(self, cameras: Sequence[str]) -> None:
        for camera_id in filter(self._is_hosted, cameras):
            state = self._record(camera_id).state
            assert state
            words = f"It runs {state.version} under `sweepmesh up`, which is left alone."
            if state.version == __version__:
                self._end(camera_id, "current", words)
            else:
                self._end(camera_id, "skipped", f"{words} Upgrade that machine with pip.")

    def _open(self, cameras: Iterable[str]) -> list[str]:
        return [camera_id for camera_id in cameras if camera_id not in self.results]

    def _record(self, camera_id: str) -> CameraRecord:
        return self._fleet.all_cameras().get(camera_id, CameraRecord())

    def _end(self, camera_id: str, outcome: Outcome, detail: str = "") -> None:
        self.results[camera_id] = Result(outcome, detail)
        self._say(camera_id, f"{outcome}. {detail}".strip())

    async def _each(self, cameras: Iterable[str], step: Callable[[str], Awaitable[None]]) -> None:
        """For steps that leave the running agent alone, so one failure need not stop the rest."""
        slots = asyncio.Semaphore(MOST_CONNECTIONS)

        async def take(camera_id: str) -> None:
            async with slots:
                try:
                    await step(camera_id)
                except NodeError as error:
                    self._end(camera_id, "failed", str(error))

        await asyncio.gather(*map(take, cameras))

    async def _describe(self, camera_id: str) -> None:
        try:
            self.nodes[camera_id] = await self._ssh.ask(camera_id, "describe")
        except ClaimedError as error:
            self._rival = error

    async def _describe_if_able(self, camera_id: str) -> None:
        with suppress(NodeError):  # it may be a network camera, with no node of its own
            if not self._is_hosted(camera_id):
                await self._describe(camera_id)

    async def _prepare(self, camera_id: str) -> None:
        node = self.nodes[camera_id]
        self._say(camera_id, f"preparing. It runs {node['version']} meanwhile.")
        kind = node["python"], node["machine"]
        files = await asyncio.to_thread(self._payloads.files, camera_id, *kind)
        if (await self._ssh.ask(camera_id, "prepare", id=self._id, files=files))["current"]:
            self._end(camera_id, "current", "It has this version and this folder already.")

    async def _give_up(self, camera_id: str) -> None:
        if self._failed:
            reason = f"The rollout stopped at {self._failed}."
        else:
            reason = self._obstacle(camera_id) or "It was not ready in time."
        self._end(camera_id, "skipped", reason)
        with suppress(NodeError):
            await self._ssh.ask(camera_id, "discard", id=self._id)

    def _obstacle(self, camera_id: str) -> str | None:
        for other in partners(self._fleet, camera_id):
            if self.nodes.get(other, {}).get("on_trial"):
                return f"{other} is in the middle of another upgrade. Try again in a few minutes."
        return why_not_now(self._fleet, camera_id, self._limits.allow_unwatched)

    async def _restart_all(self, waiting: list[str]) -> None:
        # Those that are out come first, since their neighbours cannot go until they are back.
        # Parked ones come last, since they cannot show that the new version sweeps.
        turn = {Status.SWEEPING: 1, Status.PARKED: 2}
        waiting.sort(key=lambda camera_id: turn.get(self._record(camera_id).status, 0))
        running: dict[str, asyncio.Task[None]] = {}
        idle_since: float | None = None
        async with asyncio.TaskGroup() as tasks:
            while waiting and not self._failed:
                running = {name: task for name, task in running.items() if not task.done()}
                if camera_id := self._next(waiting, list(running)):
                    waiting.remove(camera_id)
                    running[camera_id] = tasks.create_task(self._restart(camera_id))
                if running:
                    idle_since = None
                elif idle_since is None:
                    idle_since = self._fleet.clock()
                    words = f"waiting up to {self._limits.wait_s:g} s."
                    self._say(waiting[0], f"{words} {self._obstacle(waiting[0])}")
                elif self._fleet.clock() - idle_since > self._limits.wait_s:
                    return
                await asyncio.sleep(POLL_S)

    def _next(self, waiting: Sequence[str], running: Sequence[str]) -> str | None:
        """The first goes alone, so that a bad version reaches only one camera."""
        if len(running) >= (self._limits.at_once if self._proven else 1):
            return None
        needed = {other for camera_id in running for other in partners(self._fleet, camera_id)}
        free = (name for name in waiting if name not in needed)
        return next((name for name in free if not self._obstacle(name)), None)

    async def _restart(self, camera_id: str) -> None:
        alone = unwatched_without(self._fleet, camera_id)
        gap = f" Meanwhile {alone} that no other camera can cover goes unwatched."
        self._say(camera_id, f"restarting.{gap if alone else ''}")
        trial = Trial(self._fleet, camera_id, self._limits.watch_s)
        wait_s = self._limits.wait_s
        try:
            begun = await self._ssh.ask(camera_id, "begin", id=self._id, wait_s=wait_s)
            problem = await self._watch(trial) if begun["started"] else "It did not start."
        except NodeError as error:
            problem = str(error)
        if problem:
            self.stop_at(camera_id)
        try:
            reply = await self._ssh.ask(camera_id, "finish", id=self._id, problem=problem)
        except NodeError as error:
            self.stop_at(camera_id)
            words = f"Unless it was confirmed, it goes back by itself within {wait_s:g} s."
            self._end(camera_id, "unknown", f"{problem or ''} {error} {words}".strip())
            return
        if not reply["undone"]:
            self._proven |= trial.has_swept
            words = f"It runs {__version__} with its folder, and has stayed well."
            self._end(camera_id, "upgraded", f"{words} {trial.caveat}".strip())
            return
        self.stop_at(camera_id)
        reasons = " ".join(dict.fromkeys(filter(None, [problem, reply["undone"]])))
        self._end(camera_id, "rolled-back", f"{reasons} {await self._after_going_back(camera_id)}")

    async def _watch(self, trial: Trial) -> str | None:
        deadline = self._fleet.clock() + self._limits.wait_s
        while (problem := trial.problem()) and not trial.hopeless:
            if self._fleet.clock() > deadline:
                break
            await asyncio.sleep(POLL_S)
        return problem

    async def _after_going_back(self, camera_id: str) -> str:
        began = self._fleet.clock()
        while self._fleet.clock() - began < min(self._limits.wait_s, 30):
            record = self._record(camera_id)
            if record.status == Status.SWEEPING and (record.heard_at or 0) > began:
                return "It is sweeping again."
            await asyncio.sleep(POLL_S)
        return f"It is now {self._record(camera_id).status}."
