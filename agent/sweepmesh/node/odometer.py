"""How many moves a head has made, over all the runs of its node."""

from sweepmesh.mqtt.messages.fields import MAX_COUNT
from sweepmesh.mqtt.messages.state import State


class Odometer:
    """The count is in every state, so it is saved with the last one, and retained on the broker.

    With no saved state it begins at 0, whatever the broker has: that is how to reset it.
    """

    def __init__(self, saved: State | None) -> None:
        self._has_saved = saved is not None
        self._before = (saved.moves or 0) if saved else 0  # this process began
        self._since = 0

    @property
    def moves(self) -> int:
        return min(self._before + self._since, MAX_COUNT)

    def add(self, moves: int) -> None:
        self._since += moves

    def recall(self, retained: State) -> None:
        """After a power cut, the broker has a later count than the disk."""
        if self._has_saved:
            self._before = max(self._before, retained.moves or 0)
