"""How far a survey has got."""

from collections.abc import Callable

Progress = Callable[[int, int], None]  # called with the steps done and the steps in all
Advance = Callable[[float], None]  # called with the share of one step that is done

_TICKS = 10_000  # of progress, in a whole survey


class Meter:
    """Turns the progress of each step into that of the whole."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress or (lambda done, total: None)
        self._share, self._ticks = 0.0, 0
        self._progress(0, _TICKS)

    def until(self, share: float) -> Advance:
        """For the next step, which takes the survey as far as this."""
        begun, self._share = self._share, share

        def advance(part: float) -> None:
            ticks = int(_TICKS * (begun + part * (share - begun)))
            if ticks > self._ticks:
                self._ticks = ticks
                self._progress(ticks, _TICKS)

        return advance

    def finish(self) -> None:
        self._progress(_TICKS, _TICKS)
