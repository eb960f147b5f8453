"""A camera's end of one strip: its cut, and the reach that follows from it."""

from sweepmesh.mqtt.messages.state import EdgeState, EdgeStatus
from sweepmesh.partition.cuts.handover import Cut
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.laps import Span, unseen_m

_SAME_POSITION = 1e-13  # each end works a home position out from its own side


class StripEnd:
    """My end of one strip. It starts alone, at its limit.

    `share_m` is my side of the newest cut, and `reach_m` what I must cover until my neighbour has
    confirmed that cut. `low_m` is the least that I can be left with, given my neighbour's limit.
    """

    __slots__ = ("cut", "home", "low_m", "reach_m", "share_m", "span", "status", "theirs")

    def __init__(self, camera: str, span: Span, position: float | None, homes: bool) -> None:
        """`homes` says whether to use the span's home cut."""
        self.span = span
        author = int(camera > span.to)
        self.home: float | None = None  # as a position of the cut
        if homes and span.shared and span.home_m is not None:
            part = min(span.home_m / span.length_m, 1.0)
            self.home = 1 - part if author else part
        self.cut = Cut(author, position, 0.5 if self.home is None else self.home)
        self.status: str = EdgeStatus.ALONE if span.shared else EdgeStatus.OWN
        self.theirs: EdgeState | None = None  # the other end, if it has the same strip
        self.low_m = self.share_m = self.reach_m = span.limit_m

    @property
    def faces_first_release(self) -> bool:
        """Whether the other end runs version 0.1, the only one that sends no `max_reach_m`."""
        return bool(self.theirs and self.span.max_reach_m and not self.theirs.max_reach_m)

    def matches(self, theirs: EdgeState) -> bool:
        """Whether both site files say the same of this strip, which `theirs` names."""
        span = self.span
        if theirs.shape != span.shape or not theirs.version:
            return False
        if not (span.max_reach_m and theirs.max_reach_m):  # the first release sends none
            return True
        # A reach is cut off at the length, which two ends may work out a little differently.
        allowed_m = TOLERANCE_M + abs(theirs.length_m - span.length_m)
        (my_near_m, my_far_m), (their_near_m, their_far_m) = span.max_reach_m, theirs.max_reach_m
        return max(abs(my_near_m - their_far_m), abs(my_far_m - their_near_m)) <= allowed_m

    def update(self, present: bool) -> None:
        """Work out my status and my reach. `present` says that my neighbour is sweeping."""
        span, cut, theirs = self.span, self.cut, self.theirs
        if not present:
            self.status = EdgeStatus.ALONE
        elif theirs is None:
            self.status = EdgeStatus.MISMATCH
        elif not cut.heard:
            self.status = EdgeStatus.JOINING
        else:
            self.status = EdgeStatus.AGREED
            self.low_m = min(span.length_m * (1 - theirs.limit_m / theirs.length_m), span.limit_m)
            self.share_m = self.metres(cut.share(cut.current.position))
            self.reach_m = self.metres(cut.reach()) if len(cut.known) > 1 else self.share_m
            return
        self.low_m = self.share_m = self.reach_m = span.limit_m

    def metres(self, share: float) -> float:
        """A part of the strip in metres, held within both cameras' limits."""
        return min(max(share * self.span.length_m, self.low_m), self.span.limit_m)

    def propose(self, share_m: float) -> bool:
        share = self.metres(share_m / self.span.length_m) / self.span.length_m
        moved = self.cut.propose(self.cut.share(share))
        self.update(present=True)
        return moved

    @property
    def _agreed_home(self) -> float | None:
        """Our plans may differ, as during a push. Then the end whose id sorts first decides."""
        if self.theirs and self.cut.author == 1:
            return self.theirs.home
        return self.home

    @property
    def is_away(self) -> bool:
        home = self._agreed_home
        if self.status != EdgeStatus.AGREED or home is None:
            return False
        return abs(self.cut.current.position - home) > _SAME_POSITION

    def propose_home(self) -> bool:
        home = self._agreed_home
        return home is not None and self.cut.propose(home)

    def state(self, sweeping: bool) -> EdgeState:
        span = self.span
        reach_m = self.reach_m if sweeping else 0.0
        return EdgeState(
            span.strip,
            span.to,
            span.length_m,
            self.share_m / span.length_m,
            reach_m,
            span.limit_m,
            span.blind_m,
            self._uncovered_m(reach_m),
            self.status,
            span.shape,
            self.cut.current if span.shared else None,
            span.max_reach_m,
            home=self.home,
        )

    def _uncovered_m(self, reach_m: float) -> float:
        """What neither of us covers, once my neighbour has taken all that it can of the rest."""
        span, theirs = self.span, self.theirs
        mine = (span.blind_m, reach_m)
        if theirs is None or self.status == EdgeStatus.ALONE:
            return float(unseen_m(span.length_m, mine, (0.0, 0.0)))
        rest_m = span.length_m - reach_m
        if rest_m <= theirs.limit_m and not (span.blind_m or theirs.blind_m):
            return 0.0
        their_reach_m = min(max(rest_m, theirs.reach_m), theirs.limit_m)
        return float(unseen_m(span.length_m, mine, (theirs.blind_m, their_reach_m)))
