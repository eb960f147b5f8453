"""Negotiation on the real clock and the real link: a thin shell round the pure `Negotiator`."""

import asyncio
import logging
from collections.abc import Callable

from sweepmesh.mqtt.messages.codec import BadMessage
from sweepmesh.mqtt.messages.state import EdgeStatus, State
from sweepmesh.node.alarm import Alarm
from sweepmesh.node.router import Router
from sweepmesh.node.saved_state import SavedState
from sweepmesh.node.services.base import Node
from sweepmesh.partition.cuts.neighbour import Rejected
from sweepmesh.partition.level.rules import policy_of
from sweepmesh.partition.negotiator import Negotiator
from sweepmesh.partition.trade.lap_times import LapRequest
from sweepmesh.site.laps import LapModel

_LOG_LINES: dict[str, tuple[int, str]] = {
    EdgeStatus.AGREED: (logging.INFO, "Sharing %s with %s."),
    EdgeStatus.ALONE: (
        logging.WARNING,
        "Covering all that we can see of %s, because %s is silent or out.",
    ),
    EdgeStatus.MISMATCH: (
        logging.WARNING,
        "Covering all that we can see of %s, because %s has it in another shape, with another "
        "max_reach_m, or not at all. Give both the same site with `sweepmesh push`.",
    ),
}


class Negotiation:
    """One boot's negotiation: a revision that changes the camera's strips gets a new one."""

    def __init__(
        self,
        node: Node,
        saved: SavedState,
        log: logging.Logger,
        router: Router,
        publish_state: Callable[[State], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._node, self._log = node, log
        self._router, self._publish_state, self._fail = router, publish_state, fail
        self._last_state: State | None = None
        self._clock, self._model = node.runtime.clock, router.planned.model
        self._core = Negotiator(
            self._model,
            policy_of(node.site),
            node.runtime.rng,
            self._clock(),
            saved.boots,
            saved.positions,
            defer_laps=True,
        )
        self._neighbours = set(node.site.neighbours(node.camera_id))
        self._statuses = {strip: side.status for strip, side in self._core.sides.items()}
        self._slow = False
        self._other_period: dict[str, bool] = {}  # by neighbour
        self._alarm = Alarm(self._tick, fail)
        self._timing: asyncio.Task[None] | None = None
        self._apply()

    @property
    def saved(self) -> SavedState:
        return SavedState(1, self._core.boot.counter, self._core.positions, self._last_state)

    @property
    def alone_on(self) -> set[str]:
        """The strips whose other end is silent or out."""
        sides = self._core.sides.items()
        return {strip for strip, side in sides if side.status == EdgeStatus.ALONE}

    def hear(self, camera: str, state: State) -> None:
        try:
            if camera in self._neighbours:
                self._other_period[camera] = state.period != self._node.site.period
                self._core.receive(camera, state, self._clock())
        except Rejected as error:
            raise BadMessage(str(error)) from None
        finally:
            self._apply()

    def lose(self, camera: str) -> None:
        if camera in self._neighbours:
            self._core.lose(camera, self._clock())
            self._apply()

    def set_link(self, up: bool) -> None:
        self._core.set_link(up, self._clock())
        self._apply()

    def set_reason(self, reason: str | None) -> None:
        self._core.set_reason(reason, self._clock())
        self._apply()

    def speak(self) -> None:
        """Publish a state soon: something in it that the negotiator does not know has changed."""
        self.set_reason(self._core.reason)

    def set_model(self, model: LapModel) -> None:
        """Of the same strips."""
        if model is not self._model:
            self._model = model
            self._core.set_model(model, self._clock())
            self._apply()

    def close(self) -> None:
        self._alarm.close()
        if self._timing:
            self._timing.cancel()

    def _apply(self) -> None:
        """Hand the reaches on to the head. This comes before any message that promises them."""
        if self._alarm.closed:
            return
        joining = any(side.status == EdgeStatus.JOINING for side in self._core.sides.values())
        self._router.set_reaches(self._core.reach_m, joining)
        self._alarm.set(self._core.due)
        if request := self._core.lap_request():
            self._timing = asyncio.create_task(self._time_laps(request))

    async def _time_laps(self, request: LapRequest) -> None:
        loop = asyncio.get_running_loop()
        try:
            answer = await loop.run_in_executor(self._node.runtime.routes, request.work_out)
            self._core.take_laps(answer, self._clock())
            self._apply()
        except Exception as error:
            self._fail(error)

    def _tick(self) -> None:
        report = self._node.motion.report
        if report.ready:  # a head in trouble measures nothing
            self._core.set_slowdown(report.slowdown, self._clock())
            self._router.set_slowdown(report.slowdown)
        state = self._core.tick(self._clock())
        self._apply()
        if state:
            self._last_state = state
            self._publish_state(state)
            self._log_changes(state)

    def _log_changes(self, state: State) -> None:
        if self._slow != (state.slowdown > 1):
            self._slow = not self._slow
            if self._slow:
                words = "The head is slower than its profile, so laps take %.0f%% longer."
                self._log.warning(words, 100 * (state.slowdown - 1))
            else:
                self._log.info("The head keeps up with its profile again.")
        for edge in state.edges:
            if edge.status == EdgeStatus.MISMATCH and self._other_period.get(edge.to):
                continue  # as at every change of period; `status` tells if it lasts
            if edge.status in _LOG_LINES and edge.status != self._statuses[edge.edge]:
                self._statuses[edge.edge] = edge.status
                if not (edge.status == EdgeStatus.ALONE and self._node.deaf):
                    self._log.log(*_LOG_LINES[edge.status], edge.edge, edge.to)
