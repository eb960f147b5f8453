"""Keeps a need through a handover. Pure.

A camera that rests may have little time to spare, so it is not enough that the taker has agreed to
some ground. Each camera says which of its ground it has yet to see for itself, and a living giver
goes on covering what it gave away until no keeper says that of any of it.
"""

from collections.abc import Sequence

from sweepmesh.site.intervals import Stretch, common, joined, without

_SLIVER_M = 0.05  # a head's reports of what it swept do not meet exactly


class FirstVisits:
    """`visited` is ground that the camera has been covering already."""

    def __init__(self, visited: Sequence[Stretch] = ()) -> None:
        self.unvisited: list[Stretch] = []  # its own ground, not seen by it since it gained it
        self.leaving: list[Stretch] = []  # ground that it gave away, and still covers
        self._ground = list(visited)
        self._awaited: dict[str, list[Stretch]] = {}  # what each other keeper has yet to see

    def assign(self, ground: Sequence[Stretch]) -> None:
        """This is now all the ground that it answers for."""
        covered = [*without(self._ground, self.unvisited), *self.leaving]
        self.unvisited = without(ground, covered, _SLIVER_M)
        self.leaving, self._ground = without(covered, ground, _SLIVER_M), list(ground)
        self._let_go()

    def saw(self, swept: Sequence[Stretch]) -> None:
        if self.unvisited and swept:
            self.unvisited = without(self.unvisited, swept, _SLIVER_M)

    def went_out(self) -> None:
        self.unvisited, self.leaving = list(self._ground), []

    def hear(self, camera: str, unvisited: Sequence[Stretch]) -> None:
        """Call it before the same state can shrink a reach. A lost camera has nothing to see."""
        self._awaited[camera] = joined(unvisited)
        self._let_go()

    def _let_go(self) -> None:
        """All at once, since each change of route costs the head some moves."""
        awaited = [stretch for ground in self._awaited.values() for stretch in ground]
        if self.leaving and not common(self.leaving, awaited, _SLIVER_M):
            self.leaving = []
