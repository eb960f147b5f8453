"""What a camera knows of one neighbour, and the ground that the two can trade."""

import math
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import (
    CameraStatus,
    EdgeState,
    EdgeStatus,
    Offer,
    PeerState,
    Quote,
    State,
    Version,
)
from sweepmesh.partition.cuts import offers
from sweepmesh.partition.cuts.handover import Handover
from sweepmesh.partition.cuts.strip_end import StripEnd
from sweepmesh.site.intervals import TOLERANCE_M


class Rejected(Exception):
    """No neighbour that keeps to the protocol could have sent this."""


class Terms(NamedTuple):
    """How things stand with one neighbour, to tell what a message has changed."""

    heard: list[bool]
    versions: list[Version]
    may_propose: list[bool]
    offer: Offer
    hops: int | None
    theirs: list[tuple[Version | None, float | None, Quote | None]]  # its cuts, homes and quotes


class Neighbour:
    """Several strips to one neighbour are levelled as one."""

    def __init__(self, sides: list[StripEnd]) -> None:
        self.sides = sides
        self.handover = Handover([side.cut for side in sides])
        self.state: State | None = None  # its newest state, while it is alive
        self.first_release = False  # whether it runs version 0.1
        self.heard_at = -math.inf
        self.silent_from = -math.inf  # `heard_at`, moved on by the time that my own link was down
        self.dropping_since = self.dropped_at = -math.inf  # a run of messages that I had to drop
        self.offer: Offer = []  # its offer to me; empty unless we can level
        self.hops: int | None = None  # its count; None unless we can trade on quotes
        self.my_offer: Offer = []  # my latest to it
        self.slack_m = 0.0  # the ground that either of us could cover
        self.mine_m = 0.0  # my part of the slack

    def match_strips(self, state: State) -> list[EdgeState | None]:
        """The neighbour's end of each of our strips, or None where our site files differ."""
        return [_other_end(side, state) for side in self.sides]

    def terms(self) -> Terms:
        cuts = self.handover.cuts
        ends = [side.theirs for side in self.sides] if self.hops is not None else []
        return Terms(
            [cut.heard for cut in cuts],
            [cut.current for cut in cuts],
            [cut.may_propose for cut in cuts],
            self.offer,
            self.hops,
            [(end.version, end.home, end.quote) for end in ends if end],
        )

    @property
    def in_step(self) -> bool:
        """Whether its latest state has the same cuts as I have."""
        return all(side.theirs.version == side.cut.current for side in self.sides if side.theirs)

    def record(
        self,
        state: State,
        ends: list[EdgeState | None],
        echo: PeerState | None,
        my_pace_s_m: float,
        now: float,
    ) -> None:
        """Keep its state, and decide whether we can trade, level or do neither."""
        self.state, self.dropped_at = state, -math.inf
        self.heard_at = self.silent_from = now
        # We move our cuts only while each of us knows that the other agrees.
        agreed = state.status == CameraStatus.SWEEPING
        both_have_homes, self.first_release = any(ends), False
        for side, end in zip(self.sides, ends, strict=True):
            side.theirs = end
            if end:
                agreed &= side.cut.heard and end.status == EdgeStatus.AGREED
                both_have_homes &= side.home is not None and end.home is not None
                self.first_release |= side.faces_first_release
        self.hops = state.hops if agreed and both_have_homes else None
        self.offer = echo.offer if echo and agreed and self.hops is None else []
        if self.first_release and self.offer:
            self.offer = _shared_out(self.offer, state, my_pace_s_m)

    def forget(self) -> None:
        """It is dead, as far as I know."""
        self.state, self.offer, self.hops = None, [], None

    @property
    def load_s(self) -> float:
        """The bound on its lap, at the cuts in its latest state."""
        assert self.state
        swept_m = sum([end.alpha * end.length_m for end in self.state.edges])
        return self.state.overhead_s + self.state.pace_s_m * swept_m

    def update(self) -> None:
        present = self.state is not None and self.state.status == CameraStatus.SWEEPING
        slack_m = mine_m = 0.0
        for side in self.sides:
            side.update(present)
            slack_m += side.span.limit_m - side.low_m
            mine_m += side.share_m - side.low_m
        if slack_m <= TOLERANCE_M:
            slack_m = mine_m = 0.0
        self.slack_m, self.mine_m = slack_m, mine_m

    def propose_keeping(self, metres: float) -> bool:
        """Propose that I keep this much of the slack."""
        part = metres / self.slack_m
        moved = [
            side.propose(side.low_m + part * (side.span.limit_m - side.low_m))
            for side in self.sides
            if side.span.limit_m > side.low_m
        ]
        self.update()
        return any(moved)

    def their_load_s(self) -> float:
        """Its lap, put right for the proposals of mine that it has not yet seen."""
        assert self.state
        given_m = sum(
            side.metres(side.cut.share(side.cut.known[0].position)) - side.share_m
            for side in self.sides
        )
        return self.load_s + self.state.pace_s_m * given_m


def _other_end(side: StripEnd, state: State) -> EdgeState | None:
    for theirs in state.edges:
        if theirs.edge == side.span.strip and side.matches(theirs):
            if not theirs.reach_m <= theirs.limit_m <= theirs.length_m:
                raise Rejected(f"its reach on {theirs.edge} is past its limit or the end")
            return theirs
    return None


def _shared_out(offer: Offer, state: State, my_pace_s_m: float) -> Offer:
    """A junction of the first release offers every neighbour its whole change. Take only a part."""
    takers = sum([bool(peer.offer) for peer in state.peers.values()])
    if takers <= 2:
        return offer
    slack_m, held_m = offer[-1].take_m, offers.take_m(offer, state.load_s)
    pace_s_m = offers.junction_pace_s_m(state.pace_s_m, takers, my_pace_s_m)
    return offers.plain(state.load_s, pace_s_m, slack_m, held_m)
