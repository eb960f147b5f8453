"""Decides which ground a camera covers: its reaches, its extra ground, and the route over both."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from sweepmesh.mqtt.messages.revision import StripKeepers
from sweepmesh.mqtt.messages.state import MAX_RUNS, Reason, State
from sweepmesh.node.extra_ground import ExtraGround, KeptFile
from sweepmesh.node.negotiation import Negotiation
from sweepmesh.node.peers import Peers
from sweepmesh.node.revisions.changeover import Changeover, first_route, prepare
from sweepmesh.node.router import Planned, Router, Trial
from sweepmesh.node.saved_state import SavedState
from sweepmesh.node.services.base import Node
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.model import Site

_CHANGEOVER_TRIES = 3


class Keeper:
    """Making one plans the first route, which blocks. Call `start` on the event loop."""

    def __init__(
        self,
        node: Node,
        publish_state: Callable[[State], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._node, self._publish_state, self._fail = node, publish_state, fail
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._kept_file = KeptFile(node.state_dir, node.camera_id)
        self._kept_at_start = self._kept_file.read(node.site, node.revision)
        first = first_route(node.site, node.camera_id, self._kept_at_start)
        self.router = Router(first, node.runtime.routes, self._planned)
        self.peers = Peers(node.topics, lambda: self.extra.cameras, self._heard, self._lost)
        self.old_neighbours: set[str] = set()  # those that run 0.2.0 or earlier
        self._reason: str | None = Reason.STARTING
        self._link_stands = self._standing_by = False

    def start(self, saved: SavedState) -> None:
        self.extra = ExtraGround(
            self._node, self._kept_file, self._kept_at_start, self._extra_changed, self._fail
        )
        self._negotiate(saved)

    def close(self) -> None:
        self._negotiation.close()
        self.extra.close()

    @property
    def saved(self) -> SavedState:
        return self._negotiation.saved

    def speak(self) -> None:
        """Publish a state soon."""
        self._negotiation.speak()

    def set_reason(self, reason: str | None) -> None:
        """Why the camera is out; None while it patrols."""
        self._reason = reason
        if reason:
            self.router.went_out()
        self._negotiation.set_reason(reason)

    def set_link(self, up: bool, hung: bool) -> None:
        # On a connection that stands and is silent, nothing says that the neighbours still keep to
        # their pieces. So their silence goes on counting, and we widen our sweep.
        self._link_stands = up or hung
        self._negotiation.set_link(self._link_stands)
        self.extra.set_link(up)

    def set_standing_by(self, standing_by: bool) -> None:
        """A twin that stands by stays at its limits."""
        if standing_by != self._standing_by:
            self._standing_by = standing_by
            self._renegotiate()

    def decline(self, ground: Sequence[Stretch], trial: Trial) -> None:
        declined = joined(ground)
        if len(declined) > MAX_RUNS:
            raise ValueError(f"A state can decline {MAX_RUNS} runs, not {len(declined)}.")
        self.router.set_declined(declined, trial)
        self.speak()

    # A push.

    async def prepare(self, site: Site, keepers: Sequence[StripKeepers]) -> Changeover:
        """The old patrol goes on meanwhile."""
        loop = asyncio.get_running_loop()
        for _ in range(_CHANGEOVER_TRIES):
            held, assignment = self._held_for_others(), self.router.wanted
            if self._reason:  # its neighbours have its ground, and may be losing it too
                assignment = replace(assignment, reach_m={})
            changeover = await loop.run_in_executor(
                self._node.runtime.revisions, prepare, assignment, site, keepers
            )
            if held == self._held_for_others():  # or else there is other ground to keep
                break
        return changeover

    def _held_for_others(self) -> object:
        return self._negotiation.alone_on, self.router.wanted.extra

    def change_over(self, changeover: Changeover) -> None:
        """The node has its new site, and the head the new route."""
        self.router.start_from(changeover.planned, changeover.visited)
        self.extra.set_site(changeover.kept, changeover.planned.assignment.extra)
        if changeover.same_strips:
            self._negotiation.set_model(changeover.planned.model)
        else:
            self._renegotiate()

    def _renegotiate(self) -> None:
        if not self.extra.closed:
            self._negotiation.close()
            self._negotiate(self._negotiation.saved)

    def _negotiate(self, saved: SavedState) -> None:
        """Begin a new boot, at our limits."""
        self._negotiation = Negotiation(
            self._node, saved, self._log, self.router, self._publish_state, self._fail
        )
        self._negotiation.set_reason(self._reason)
        self._negotiation.set_link(self._link_stands)
        if self._standing_by:
            self._negotiation.close()

    # What happens to us.

    def _heard(self, camera: str, state: State) -> None:
        node, survey = self._node, self._node.site.written.survey
        same_paths = state.result == survey.result_id if survey else state.revision == node.revision
        same_paths &= state.period == node.site.period
        awaited = state.unvisited if same_paths and state.reason is None else []
        self.router.hear(camera, [Stretch.between(*run) for run in awaited])
        self.old_neighbours.discard(camera)
        if state.moves is None and any(edge.to == node.camera_id for edge in state.edges):
            self.old_neighbours.add(camera)  # every later release has an odometer
        self._negotiation.hear(camera, state)
        self.extra.hear(camera, state)
        with node.motion.ages() as ages:
            ages.hear(camera, state, node.runtime.clock(), same_paths)

    def _lost(self, camera: str) -> None:
        self.old_neighbours.discard(camera)
        self._negotiation.lose(camera)
        self.extra.lose(camera)
        self.router.hear(camera, [])

    def _extra_changed(self, extra: list[Stretch]) -> None:
        self.router.set_extra(extra)
        self.speak()

    def _planned(self, planned: Planned) -> None:
        self._node.motion.follow(planned.route)
        self._negotiation.set_model(planned.model)
        if self._node.site.has_needs:  # its waits have changed
            self.speak()
