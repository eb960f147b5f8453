"""Negotiation on the real clock and the real link: a thin shell round the pure `Negotiator`."""

import asyncio
import logging
from collections.abc import Callable

from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.presence import Availability
from sweepmesh.mqtt.messages.state import EdgeStatus, State
from sweepmesh.node.motion import Motion
from sweepmesh.node.saved_state import SavedState
from sweepmesh.node.services.base import Node
from sweepmesh.partition.cuts.neighbour import Rejected
from sweepmesh.partition.level.rules import policy_of
from sweepmesh.partition.negotiator import Negotiator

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
    """One boot's negotiation: a new revision of the site gets a new one."""

    def __init__(
        self,
        node: Node,
        saved: SavedState,
        log: logging.Logger,
        motion: Motion,
        publish_state: Callable[[State], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._node, self._log = node, log
        self._motion, self._publish_state, self._fail = motion, publish_state, fail
        self._last_state: State | None = None
        self._loop = asyncio.get_running_loop()
        start = (self._loop.time(), saved.boots, saved.positions)
        self._core = Negotiator(node.planner.model, policy_of(node.site), node.runtime.rng, *start)
        self._instances = dict.fromkeys(node.site.neighbours(node.camera_id), "")
        self._statuses = {edge: side.status for edge, side in self._core.sides.items()}
        self._slow = False
        self._timer: asyncio.TimerHandle | None = None
        self._closed = False
        self._apply()

    @property
    def saved(self) -> SavedState:
        return SavedState(1, self._core.boot.counter, self._core.positions, self._last_state)

    def topics(self) -> list[str]:
        topic = self._node.topics.camera
        return [
            t for to in self._instances for t in (topic(to, "state"), topic(to, "availability"))
        ]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:  # the dead leave retained messages too
            return
        neighbour, leaf = self._node.topics.split(topic)
        try:
            if leaf == "state":
                state = decode(State, payload)
                self._core.receive(neighbour, state, self._loop.time())
                self._instances[neighbour] = state.instance
                with self._motion.ages() as ages:
                    ages.hear(neighbour, state, self._loop.time())
            else:
                said = decode(Availability, payload)
                # The will of an earlier process, or of a twin, is not about the one I hear.
                if not said.online and said.instance in ("", self._instances[neighbour]):
                    self._core.lose(neighbour, self._loop.time())
        except Rejected as error:
            raise BadMessage(str(error)) from None
        finally:
            self._apply()

    def set_link(self, up: bool) -> None:
        self._core.set_link(up, self._loop.time())
        self._apply()

    def set_reason(self, reason: str | None) -> None:
        self._core.set_reason(reason, self._loop.time())
        self._apply()

    def close(self) -> None:
        self._closed = True
        if self._timer:
            self._timer.cancel()

    def _apply(self) -> None:
        """Hand the reaches to the head. This comes before any message that promises them."""
        if self._closed:
            return
        self._motion.assign(self._core.reach_m)
        due = self._core.due
        if self._timer is None or due < self._timer.when():
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(due, self._tick)

    def _tick(self) -> None:
        self._timer = None
        try:
            report = self._motion.report
            if report.ready:  # a head in trouble measures nothing
                self._core.set_slowdown(report.slowdown, self._loop.time())
            state = self._core.tick(self._loop.time())
            self._apply()
            if state:
                self._last_state = state
                self._publish_state(state)
                self._log_changes(state)
        except Exception as error:  # a timer's exception would only be logged
            self._fail(error)

    def _log_changes(self, state: State) -> None:
        if self._slow != (state.slowdown > 1):
            self._slow = not self._slow
            if self._slow:
                words = "The head is slower than its profile, so laps take %.0f%% longer."
                self._log.warning(words, 100 * (state.slowdown - 1))
            else:
                self._log.info("The head keeps up with its profile again.")
        for edge in state.edges:
            if edge.status in _LOG_LINES and edge.status != self._statuses[edge.edge]:
                self._statuses[edge.edge] = edge.status
                if not (edge.status == EdgeStatus.ALONE and self._node.deaf):
                    self._log.log(*_LOG_LINES[edge.status], edge.edge, edge.to)
