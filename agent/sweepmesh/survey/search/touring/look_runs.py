"""The ground of a camera's looks, as runs of its spots. An area gives each look dozens of runs."""

from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Numbers, ranges

_MOST_REMEMBERED = 100  # spots whose looks are kept for reuse; this bounds the memory


class _Holders(NamedTuple):
    """The looks that cover one spot, and all of their runs."""

    looks: Numbers
    starts: Numbers
    ends: Numbers
    first_runs: Numbers  # where each look's runs begin among those


class LookRuns:
    """Each run has its look, its first bit, and the bit past its last. They come in order of look.

    Looks are numbered from 0, and each has at least one run.
    """

    def __init__(self, looks: Numbers, starts: Numbers, ends: Numbers) -> None:
        self._looks, self._starts, self._ends = looks, starts, ends
        self._counts = np.bincount(looks)
        self._firsts = self._counts.cumsum() - self._counts
        self._by_start = starts.argsort(kind="stable")
        self._sorted_starts, self._their_ends = starts[self._by_start], ends[self._by_start]
        self._longest = int((ends - starts).max(initial=0))
        self._holders: dict[int, _Holders] = {}

    def masks(self) -> list[int]:
        """For each look, a bit for each spot that it covers."""
        masks = [0] * len(self._counts)
        runs = zip(self._looks.tolist(), self._starts.tolist(), self._ends.tolist(), strict=True)
        for look, start, end in runs:
            masks[look] |= ((1 << end - start) - 1) << start
        return masks

    def looks_over(self, bit: int) -> Numbers:
        """The looks that cover one spot, in order."""
        return self._looks.take(self._runs_over(bit))

    def furthest_look(self, bit: int, most: int) -> int:
        """The look that goes furthest on from a spot, counting no more than `most` spots.

        Of those that go that far, the one with the longest run is the likeliest to serve again.
        """
        runs = self._runs_over(bit)
        far_enough = runs[self._ends[runs] >= min(bit + most, self._ends[runs].max())]
        longest = far_enough[(self._ends[far_enough] - self._starts[far_enough]).argmax()]
        return int(self._looks[longest])

    def gains(self, bit: int, worth: Numbers) -> tuple[Numbers, Numbers]:
        """The looks that cover one spot, and the worth of all that each one covers.

        `worth` has a number for each spot; or several rows of them, for as many results.
        """
        looks, starts, ends, first_runs = self._holders_of(bit)
        before = np.zeros((*worth.shape[:-1], worth.shape[-1] + 1), np.int64)
        worth.cumsum(axis=-1, out=before[..., 1:])
        by_run = before.take(ends, axis=-1) - before.take(starts, axis=-1)
        return looks, np.add.reduceat(by_run, first_runs, axis=-1)

    def _holders_of(self, bit: int) -> _Holders:
        if bit not in self._holders:
            if len(self._holders) > _MOST_REMEMBERED:
                self._holders.clear()
            looks = self.looks_over(bit)
            firsts, counts = self._firsts.take(looks), self._counts.take(looks)
            runs = ranges(firsts, firsts + counts)
            starts, ends = self._starts.take(runs), self._ends.take(runs)
            self._holders[bit] = _Holders(looks, starts, ends, counts.cumsum() - counts)
        return self._holders[bit]

    def _runs_over(self, bit: int) -> Numbers:
        """In order. Only those that start shortly before a spot can reach it."""
        near = slice(*self._sorted_starts.searchsorted((bit - self._longest, bit + 1)))
        runs: Numbers = np.sort(self._by_start[near][self._their_ends[near] > bit])
        return runs
