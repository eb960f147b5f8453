"""A running camera's cuts with the neighbours that send no quote: rules `level` and `paper`.

Both rules work on the straight line that bounds a lap, which is all that the first release knows.
So a `load_s` here is always that bound, at the cuts that the camera has proposed.
"""

import math
from collections.abc import Iterable

from sweepmesh.mqtt.messages.state import Offer, State
from sweepmesh.partition.cuts import offers
from sweepmesh.partition.cuts.neighbour import Neighbour
from sweepmesh.partition.level import rules
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.laps import LapModel

_NEGLIGIBLE = 1e-5  # of a lap: not worth a proposal
_ROUNDING = 1e-12  # of a strip
_LAP_TOLERANCE = 2e-5  # of a lap: an offer that is this near my lap agrees with it
# The first release drops the small steps of a move, and never rests while its neighbours differ
# by about the tolerances above. So I level with it this many times more finely.
_FINER = 10
# Where news is late or lost, neighbours all answer one imbalance and together overshoot it.
# So on a poor network rule level holds back this much of each move.
_DAMPING = 0.4
_SLIVER_M = 0.01


class Leveller:
    """The caller keeps `model`, `load_s` and `sweeping` up to date."""

    def __init__(
        self, neighbours: Iterable[Neighbour], policy: rules.Policy, model: LapModel
    ) -> None:
        self.model = model
        self.load_s = 0.0
        self.sweeping = False
        self._neighbours = list(neighbours)
        self._policy = policy
        self._relays = policy.relay and len(self._neighbours) == 2
        self._drag = offers.RelayDrag()

    def move(self, staleness: float) -> bool:
        """Apply the rule, and say whether I proposed anything."""
        peers = self._offering()
        if self._policy.rule == "paper":
            moved = [self._gradient_step(peer, len(peers)) for peer in peers]
            return any(moved)
        return self.out_of_balance() and self._level(peers, _DAMPING * staleness)

    def record_wakeup(self) -> None:
        if self._relays and self._policy.cycles:
            first, second = self._neighbours
            self._drag.record(first.mine_m - second.mine_m, self.load_s / self.model.pace_s_m)

    def _level(self, peers: list[Neighbour], damping: float) -> bool:
        """Rule level. It moves all the cuts together, however little some of them move.

        Each step is right only beside the others. Taken alone it can leave a pair further apart
        than it found them, and the two would then hand the same ground back and forth for ever.
        """
        pace_s_m = self.model.pace_s_m
        floor_s = self.load_s - pace_s_m * sum([peer.mine_m for peer in peers])
        kept = rules.level(floor_s, pace_s_m, [(peer.slack_m, peer.offer) for peer in peers])
        moved = False
        for peer, kept_m in zip(peers, kept, strict=True):
            step_m = (1 - damping) * (min(max(kept_m, 0.0), peer.slack_m) - peer.mine_m)
            if self._keeps_sliver(peer):
                step_m = -peer.mine_m
            if abs(step_m) > _ROUNDING * peer.slack_m:
                moved |= peer.propose_keeping(peer.mine_m + step_m)
        return moved

    def _keeps_sliver(self, peer: Neighbour) -> bool:
        """Whether I hold a hair of ground that my neighbour would take.

        Moves that are held back only creep up on zero, and a real head turns round for any piece.
        """
        if not (self.model.timing and TOLERANCE_M < peer.mine_m < _SLIVER_M):
            return False
        return offers.take_m(peer.offer, self.load_s) >= peer.slack_m - TOLERANCE_M

    def _gradient_step(self, peer: Neighbour, neighbours: int) -> bool:
        """Algorithm 2. Laps over the two cameras' mean pace stand for the paper's lengths."""
        assert peer.state
        load_s = self.load_s
        theirs_s = peer.their_load_s()
        pace_s_m = (self.model.pace_s_m + peer.state.pace_s_m) / 2
        if abs(load_s - theirs_s) <= _NEGLIGIBLE * load_s:
            return False
        mine_m, theirs_m = load_s / pace_s_m, theirs_s / pace_s_m
        step = self._policy.step or self._step_with(peer.state)
        moved, update = False, self._policy.update
        for side in peer.sides:
            span, length_m = side.span, side.span.length_m
            cut = rules.CutView(
                alpha=side.share_m / length_m,
                length_m=length_m,
                mine_m=mine_m,
                theirs_m=theirs_m,
                step=step,
                low=side.low_m / length_m,
                high=span.limit_m / length_m,
                camera=self.model.camera,
                neighbour=span.to,
                strip=span.strip,
                neighbours=neighbours,
            )
            if update:
                alpha = update(cut)
            else:
                alpha = rules.paper(cut.alpha, length_m, mine_m, theirs_m, step)
            bound_m = side.low_m if alpha < cut.alpha else span.limit_m
            if alpha != cut.alpha and abs(side.share_m - bound_m) > _ROUNDING * length_m:
                moved |= side.propose(alpha * length_m)
        peer.update()
        return moved

    def _step_with(self, theirs: State) -> float:
        lengths_m = [span.length_m for span in self.model.spans if span.shared]
        lengths_m += [end.length_m for end in theirs.edges if end.version]
        return rules.step_between(lengths_m, self._policy.cameras)

    def offer(self, peer: Neighbour) -> Offer:
        """Empty if we have nothing to level."""
        if not (self.sweeping and peer.slack_m) or peer.hops is not None:
            return []
        pace_s_m = self.model.pace_s_m
        if self._relays:
            first, second = self._neighbours
            behind = first if peer is second else second
            if behind.offer and behind.slack_m:
                return offers.relayed(
                    self.load_s,
                    pace_s_m,
                    peer.slack_m,
                    peer.mine_m,
                    behind.offer,
                    behind_m=behind.slack_m - behind.mine_m,
                    drag=self._drag.value,
                )
        if peer.state:
            pace_s_m = offers.junction_pace_s_m(
                pace_s_m, len(self._offering()), peer.state.pace_s_m
            )
        return offers.plain(self.load_s, pace_s_m, peer.slack_m, peer.mine_m)

    def _offering(self) -> list[Neighbour]:
        return [peer for peer in self._neighbours if peer.offer and peer.slack_m]

    def out_of_balance(self) -> bool:
        """Whether some neighbour would take more or less than it holds, to stand at my lap."""
        for peer in self._offering():
            finer = _FINER if peer.first_release else 1
            theirs_m = peer.slack_m - peer.mine_m
            miss_m = _miss_m(peer.offer, self.load_s, theirs_m, _LAP_TOLERANCE / finer)
            if self._matters(miss_m * finer, peer) or self._keeps_sliver(peer):
                return True
        return False

    def offers_moved(self) -> bool:
        """Whether a neighbour, at its present lap, would now get another answer from me."""
        for peer in self._neighbours:
            old, new = peer.my_offer, self.offer(peer)
            if not (old and new and peer.state):
                if old != new:
                    return True
                continue
            lap_s = peer.load_s
            if self._matters(_miss_m(old, lap_s, offers.take_m(new, lap_s), _LAP_TOLERANCE), peer):
                return True
        return False

    def _matters(self, metres: float, peer: Neighbour) -> bool:
        slower_s_m = max(self.model.pace_s_m, peer.state.pace_s_m if peer.state else 0.0)
        return abs(metres) * slower_s_m > _NEGLIGIBLE * self.load_s


def _miss_m(offer: Offer, lap_s: float, metres: float, tolerance: float) -> float:
    """How far `metres` lies from what the offer takes at about this lap.

    A long run takes many metres for a hair of lap, so at the exact lap it would never be content.
    """
    taken_m = offers.take_m(offer, lap_s)
    near_s = lap_s * (1 + math.copysign(tolerance, metres - taken_m))
    return max(abs(metres - taken_m) - abs(offers.take_m(offer, near_s) - taken_m), 0.0)
