"""Carries the fleet's choice of period, follows the schedule, and has the node change over."""

import asyncio
import logging
import math
from dataclasses import dataclass

from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.state import PeriodChoice, State
from sweepmesh.node.periods import choices
from sweepmesh.node.periods.saved import PeriodFile
from sweepmesh.node.periods.schedule import Scheduled, scheduled_at
from sweepmesh.node.periods.time_sync import TRUST_VARIABLE, is_synchronised
from sweepmesh.node.revisions.service import Revisions
from sweepmesh.node.services.base import Node, Service
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.schema import AUTO, DEFAULT_PERIOD
from sweepmesh.site.model import Site

_TICK_S = 1.0
_ASK_CLOCK_S = 20.0  # between questions, until the clock is synchronised


@dataclass(slots=True)
class _Carried:
    """All that matters here of a state."""

    period_choice: PeriodChoice | None = None


class Periods(Service):
    def __init__(self, node: Node, revisions: Revisions) -> None:
        super().__init__(node)
        self._revisions = revisions
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._file = PeriodFile(node.state_dir, node.camera_id)
        self._site, self._saved = node.site.written, self._file.read()
        is_known = self._saved.period in self._site.period_ids
        self._choice = self._saved if is_known else choices.NO_CHOICE
        self._synchronised: bool | None = None  # once it has been, it keeps time well enough
        self._asked_at = -math.inf
        self._scheduled: Scheduled | None = None
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._adopt(self._choice)
        self._release_if_outdated()
        self._task = asyncio.create_task(self._run())

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        if self._choice != self._saved:
            self._file.write(self._choice)

    def topics(self) -> list[str]:
        """Its neighbours in any period, and a ring that joins groups which share no ground."""
        site, me = self.node.site.written, self.node.camera_id
        if not site.periods:
            return []
        ids = sorted(site.cameras)
        cameras = {ids[(ids.index(me) + step) % len(ids)] for step in (-1, 1)} - {me}
        cameras.update(*(site.during(name).neighbours(me) for name in site.period_ids))
        return [self.node.topics.camera(camera, "state") for camera in sorted(cameras)]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """A retained choice is as good as a live one."""
        is_news = payload and encode(self._choice) not in payload  # cheaper than decoding it
        if is_news and (choice := decode(_Carried, payload).period_choice):
            self.hear(choice)

    def hear(self, choice: PeriodChoice) -> None:
        """A period that our site lacks is gone, or else is heard again once a push brings it."""
        if choice > self._choice and choice.period in self.node.site.period_ids:
            self._adopt(self._with_schedule(choice))

    def choose(self, typed: str) -> str:
        """A period or `auto`. Returns words for the reply. Raises `InputError`."""
        site, me, now = self.node.site, self.node.camera_id, self._now()
        carried = self._with_schedule(self._choice)
        if normal(typed) != AUTO:
            period = site.during(typed).period
            self._adopt(choices.by_hand(carried, me, period, now))
            until = "the next scheduled change, or until auto" if self._has_times else "auto"
            return f"The period is {period} until {until}."
        period = carried.period if self._may_be_scheduled(carried.period) else DEFAULT_PERIOD
        self._adopt(self._with_schedule(choices.released(carried, me, period, now)))
        if self._has_times and now is None:
            return "The period follows the schedule, if any camera knows the time."
        return "The period follows the schedule."

    def annotate(self, state: State) -> None:
        if self.node.site.written.periods:
            state.period, state.period_choice = self.node.site.period, self._choice
            state.knows_time = self._synchronised if self._has_times else None

    @property
    def _has_times(self) -> bool:
        return any(period.start for period in self.node.site.written.schedule)

    def _may_be_scheduled(self, period: str) -> bool:
        timed = (each.id for each in self.node.site.written.schedule if each.start)
        return period == DEFAULT_PERIOD or period in timed

    def _now(self) -> float | None:
        return self.node.runtime.wall_clock() if self._synchronised else None

    def _with_schedule(self, choice: PeriodChoice, correct: bool = False) -> PeriodChoice:
        now, scheduled = self._now(), self._scheduled
        if now is None or scheduled is None:
            return choice
        return choices.by_schedule(choice, self.node.camera_id, scheduled, now, correct)

    def _adopt(self, choice: PeriodChoice) -> None:
        if choice.period != self._choice.period:
            how = "by hand" if choice.by_hand else "by the schedule"
            self._log.info("The period is %r, %s.", choice.period, how)
        self._choice = choice
        self._revisions.change_period(choice.period)

    async def _run(self) -> None:
        while True:
            try:
                await self._tick()
            except Exception:  # the patrol matters more than its period
                self._log.exception("The schedule could not be followed.")
                self._synchronised, self._asked_at = False, self.node.uptime_s
            await asyncio.sleep(_TICK_S)

    async def _tick(self) -> None:
        if self.node.site.written is not self._site:
            self._take_revision(self.node.site.written)
        if self._has_times:
            await self._follow_schedule()
        if (choice := self._choice) != self._saved:
            self._saved = choice
            await asyncio.to_thread(self._file.write, choice)

    def _take_revision(self, site: Site) -> None:
        before, self._site = self._site, site
        if (site.schedule, site.timezone) != (before.schedule, before.timezone):
            self._scheduled = None
        self._release_if_outdated()

    def _release_if_outdated(self) -> None:
        choice = self._choice
        is_gone = choice.period not in self._site.period_ids
        lost_its_times = not (choice.by_hand or self._may_be_scheduled(choice.period))
        if is_gone or lost_its_times:
            self._adopt(choices.released(choice, self.node.camera_id, DEFAULT_PERIOD, self._now()))

    async def _follow_schedule(self) -> None:
        node = self.node
        if not self._synchronised and node.uptime_s >= self._asked_at + _ASK_CLOCK_S:
            await self._ask_clock()
        now, known = self._now(), self._scheduled
        if now is not None and not (known and known.since <= now < known.until):
            loop = asyncio.get_running_loop()
            self._scheduled = await loop.run_in_executor(
                node.runtime.revisions, scheduled_at, self._site, now
            )
            self._adopt(self._with_schedule(self._choice, correct=True))

    async def _ask_clock(self) -> None:
        self._asked_at, before = self.node.uptime_s, self._synchronised
        ask = self.node.runtime.is_synchronised or is_synchronised
        self._synchronised = await asyncio.to_thread(ask)
        if before is None and not self._synchronised:
            self._log.warning(
                "The clock is not synchronised, so only another camera can tell when the period "
                "changes. Let this machine reach a time server, or set %s=1 if its clock is right.",
                TRUST_VARIABLE,
            )
        elif before is False and self._synchronised:
            self._log.info("The clock is synchronised now.")
