"""A camera's end of one edge: its cut, and the reach that follows from it."""

from sweepmesh.mqtt.messages.state import EdgeState, EdgeStatus
from sweepmesh.partition.cuts.handover import Cut
from sweepmesh.site.laps import TOLERANCE_M, Span, unseen_m

_SAME_POSITION = 1e-13  # each end works a home position out from its own side


class StripEnd:
    """My end of one edge. It starts alone, at its limit."""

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
        self.theirs: EdgeState | None = None  # the other end, if it has the same edge
        self.low_m = self.share_m = self.reach_m = span.limit_m

    @property
    def faces_first_release(self) -> bool:
        """Every later one sends `max_reach_m`."""
        return bool(self.theirs and self.span.max_reach_m and not self.theirs.max_reach_m)

    def matches(self, theirs: EdgeState) -> bool:
        """Whether both site files say the same of this edge. The first release sends no reaches."""
        span = self.span
        if theirs.edge != span.strip or theirs.shape != span.shape or not theirs.version:
            return False
        if not (span.max_reach_m and theirs.max_reach_m):
            return True
        # A reach is cut off at the length, which two ends may work out a little differently.
        allowed_m = TOLERANCE_M + abs(theirs.length_m - span.length_m)
        pairs = zip(span.max_reach_m, reversed(theirs.max_reach_m), strict=True)
        return all(abs(mine_m - theirs_m) <= allowed_m for mine_m, theirs_m in pairs)

    def update(self, present: bool) -> None:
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
        """A part of the edge, held within both cameras' limits."""
        return min(max(share * self.span.length_m, self.low_m), self.span.limit_m)

    def propose(self, share_m: float) -> bool:
        share = self.metres(share_m / self.span.length_m) / self.span.length_m
        moved = self.cut.propose(self.cut.share(share))
        self.update(present=True)
        return moved

    @property
    def _agreed_home(self) -> float | None:
        """Our plans may differ, as during a push. Then the end whose id sorts first decides."""
        return self.theirs.home if self.theirs and self.cut.author else self.home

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
            self._uncovered_m(sweeping),
            self.status,
            span.shape,
            self.cut.current if span.shared else None,
            span.max_reach_m,
            home=self.home,
        )

    def _uncovered_m(self, sweeping: bool) -> float:
        span, theirs = self.span, self.theirs
        reach_m, far = self.reach_m if sweeping else 0.0, (0.0, 0.0)
        if theirs and self.status != EdgeStatus.ALONE:
            needed_m = span.length_m - reach_m
            if needed_m <= theirs.limit_m and not (span.blind_m or theirs.blind_m):
                return 0.0
            far = (theirs.blind_m, min(max(needed_m, theirs.reach_m), theirs.limit_m))
        return float(unseen_m(span.length_m, (span.blind_m, reach_m), far))
