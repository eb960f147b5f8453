"""From the verdicts on single pictures to what a camera believes of itself. Pure.

A look is *in doubt* from its first bad picture until its next good one. It is *flagged* once that
has lasted `alarm_after_s`, so a passing lorry flags nothing. The camera is *lost* if it has been
moved, or if every look that it can judge is flagged. It stays lost until one good picture, whatever
looks a push or a period gives it meanwhile, or it would learn the paint as its new view.
"""

import math
from collections import Counter, deque
from collections.abc import Collection
from dataclasses import dataclass, field

from sweepmesh.mqtt.messages.state import PictureState
from sweepmesh.pictures.verdict import Finding, Turn, Verdict, agreed_turn

_REMEMBERED = 5  # verdicts of one doubt. One of them may well call blur a move.
_LEAST_PICTURES = 2  # however far apart the visits are


@dataclass
class Doubt:
    since: float
    period: str  # whose references it is judged by, for as long as it lasts
    verdicts: deque[Verdict] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    flagged: bool = False

    @property
    def verdict(self) -> Verdict:
        """The latest of the commonest kind."""
        counts = Counter(verdict.finding for verdict in self.verdicts)
        return max(reversed(self.verdicts), key=lambda verdict: counts[verdict.finding])

    @property
    def shifted(self) -> bool:
        return self.verdict.finding == Finding.MOVED


class Doubts:
    """Looks go by name."""

    def __init__(self) -> None:
        self.of_look: dict[str, Doubt] = {}
        self.lost: PictureState | None = None  # MOVED or BLIND
        self.lost_look = ""  # the one that shows it best
        self._turns: deque[Turn] = deque(maxlen=3 * _REMEMBERED)
        self._good_at = -math.inf  # of any look

    @property
    def turn(self) -> Turn | None:
        """How far the camera has been moved, once several pictures agree."""
        return agreed_turn(list(self._turns)) if self.lost == PictureState.MOVED else None

    def flagged(self, looks: Collection[str]) -> list[str]:
        return [name for name, doubt in self.of_look.items() if doubt.flagged and name in looks]

    def note(
        self, look: str, period: str, verdict: Verdict, now: float, alarm_after_s: float
    ) -> None:
        """Take the verdict on a picture that was not simply trusted."""
        doubt = self.of_look.get(look)
        if verdict.finding == Finding.HALF_COVERED and doubt and doubt.flagged:
            doubt.verdicts.append(verdict)  # a large lorry reads as either, by turns
            if doubt.verdict.finding == Finding.HALF_COVERED:
                self._note_good(look, now)
        elif verdict.finding in (Finding.GOOD, Finding.HALF_COVERED):
            self._note_good(look, now)
        elif verdict.finding == Finding.UNJUDGED:  # nightfall does not wash paint off
            if doubt and not doubt.flagged:
                del self.of_look[look]
        else:
            doubt = self.of_look.setdefault(look, Doubt(now, period))
            doubt.verdicts.append(verdict)
            enough = len(doubt.verdicts) >= _LEAST_PICTURES
            doubt.flagged |= enough and now - doubt.since >= alarm_after_s
            if verdict.turn:
                self._turns.append(verdict.turn)

    def _note_good(self, look: str, now: float) -> None:
        doubt = self.of_look.pop(look, None)
        if self.lost == PictureState.MOVED and doubt:  # it was turned back, for every look at once
            self.of_look.clear()
        self.lost, self._good_at = None, now
        self._turns.clear()

    def conclude(self, judged: Collection[str]) -> None:
        """`judged` are the looks in its round that it can judge."""
        flagged = self.flagged(judged)
        # A mount turns all of its looks. If one is still good, the others are merely of no use.
        moved = [name for name in flagged if self.of_look[name].shifted and name in self.unanswered]
        if moved:
            self.lost, self.lost_look = PictureState.MOVED, moved[0]
        elif flagged and len(flagged) == len(judged) and self.lost != PictureState.MOVED:
            self.lost, self.lost_look = PictureState.BLIND, flagged[0]

    @property
    def unanswered(self) -> dict[str, Doubt]:
        """The doubts since which no look has been good. Each may be true of the whole camera."""
        return {name: doubt for name, doubt in self.of_look.items() if doubt.since > self._good_at}

    def keep_only(self, looks: Collection[str]) -> None:
        """It has a new plan. A flag that can no longer be tried leaves the camera lost."""
        for name, doubt in self.unanswered.items():
            if doubt.flagged and name not in looks and not self.lost:
                self.lost, self.lost_look = PictureState.BLIND, name
        self.of_look = {
            name: doubt
            for name, doubt in self.of_look.items()
            if name in looks or (self.lost and doubt.flagged)  # its period may come again
        }
