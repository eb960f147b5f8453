"""Few looks that cover some ground, in a quick order. Nodes and the survey both use it.

Looks are numbers. Ground is a set of small pieces, held as the bits of an integer. Times are whole
microseconds and effort is counted in steps, so that every machine gives the same answer.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import pairwise
from operator import or_

Tour = tuple[int, ...]  # looks in order; the last leads back to the first
StepTime = Callable[[int, int], float]  # seconds from the end of one look to the end of another

US_PER_S = 1_000_000
_OFF_THE_HALF_US = 0.123  # exact halves are common, and machines might round them either way
_MOST_ORDERED_EXACTLY = 7
_MOST_REORDERED = 40  # a longer tour stays in order of pan
_MOST_BRANCHED = 24  # looks; a larger cover is left as the greedy choice made it
_MOST_REMEMBERED = 2000


class _Steps(dict[tuple[int, int], int]):
    """The time from the end of one look to the end of the next, worked out when first needed."""

    def __init__(self, step_s: StepTime) -> None:
        self._step_s = step_s

    def __missing__(self, pair: tuple[int, int]) -> int:
        self[pair] = round(US_PER_S * self._step_s(*pair) + _OFF_THE_HALF_US)
        return self[pair]


def _first_piece(ground: int) -> int:
    """The number of its lowest bit."""
    return (ground & -ground).bit_length() - 1


class LookCover:
    """`masks` has the ground of each look. Looks must be numbered in order of pan.

    Where steps are slow to work out, as detours are, `least_s` gives a quick floor for each. It
    changes no result: a step is only left unasked if its floor already rules it out.
    """

    def __init__(self, masks: Sequence[int], step_s: StepTime, least_s: StepTime | None = None):
        self.masks = masks
        self.steps_us = _Steps(step_s)
        self._least_us = _Steps(least_s) if least_s else self.steps_us
        self._orders: dict[Tour, Tour] = {}
        self._holders: dict[int, list[int]] = {}

    def restricted_to(self, looks: Iterable[int]) -> "LookCover":
        """With only these looks, numbered afresh."""
        kept, steps = sorted(looks), self.steps_us
        masks = [self.masks[look] for look in kept]
        return LookCover(masks, lambda start, end: steps[kept[start], kept[end]] / US_PER_S)

    def ground(self, looks: Iterable[int]) -> int:
        return reduce(or_, map(self.masks.__getitem__, looks), 0)

    def holders(self, piece: int) -> list[int]:
        """The looks that cover one piece."""
        if piece not in self._holders:
            bit = 1 << piece
            self._holders[piece] = [n for n, mask in enumerate(self.masks) if mask & bit]
        return self._holders[piece]

    def lap_us(self, tour: Tour) -> int:
        return sum(map(self.steps_us.__getitem__, pairwise(tour[-1:] + tour)))

    def insertion(self, tour: Tour, look: int) -> tuple[int, int]:
        """The least time that one more look adds, and the place in the tour where it does."""
        steps = self.steps_us
        if not tour:
            return steps[look, look], 0
        if self._least_us is not steps:
            return self.cheapest_insertion(tour, [look])[:2]
        return min(
            (steps[a, look] + steps[look, b] - steps[a, b], n)
            for n, (a, b) in enumerate(pairwise(tour[-1:] + tour))
        )

    def cheapest_insertion(self, tour: Tour, looks: Sequence[int]) -> tuple[int, int, int]:
        """As `insertion`, for the best of some looks, and then the index of that in `looks`."""
        if not tour:
            return min((self.steps_us[look, look], 0, n) for n, look in enumerate(looks))

        def added_us(steps: _Steps, at: int, look: int) -> int:
            before, after = tour[at - 1], tour[at]
            return steps[before, look] + steps[look, after] - self.steps_us[before, after]

        hopes = sorted(
            (added_us(self._least_us, at, look), at, n)
            for at in range(len(tour))
            for n, look in enumerate(looks)
        )
        found: list[tuple[int, int, int]] = []
        for hope in hopes:
            if found and hope > min(found):
                break
            _, at, n = hope
            found.append((added_us(self.steps_us, at, looks[n]), at, n))
        return min(found)

    def ordered(self, looks: Iterable[int]) -> Tour:
        """The same looks always get the same order: the quickest, for up to seven."""
        tour = tuple(sorted(looks))
        if not 3 < len(tour) <= _MOST_REORDERED:
            return tour
        order = self._orders.get(tour)  # read once: another thread may clear them
        if order is None:
            if len(self._orders) > _MOST_REMEMBERED:
                self._orders.clear()
            exact = len(tour) <= _MOST_ORDERED_EXACTLY
            order = self._quickest_order(tour) if exact else self._improved_order(tour)
            self._orders[tour] = order
        return order

    def _quickest_order(self, tour: Tour) -> Tour:
        """Held and Karp's method: the quickest path to each last look through each set."""
        steps = self.steps_us
        paths: dict[tuple[int, int], tuple[int, Tour]] = {(1, tour[0]): (0, tour[:1])}
        for _ in tour[1:]:
            longer: dict[tuple[int, int], tuple[int, Tour]] = {}
            for (visited, last), (time_us, path) in paths.items():
                for n, look in enumerate(tour):
                    if not visited >> n & 1:
                        key, total_us = (visited | 1 << n, look), time_us + steps[last, look]
                        if key not in longer or total_us < longer[key][0]:
                            longer[key] = total_us, (*path, look)
            paths = longer
        return min((us + steps[path[-1], path[0]], path) for us, path in paths.values())[1]

    def _improved_order(self, tour: Tour) -> Tour:
        """Move one look, or reverse a run of them, for as long as that saves time."""
        steps, least, lap_us = self.steps_us, self._least_us, self.lap_us(tour)
        while True:
            trial = tour
            for look in tour:
                rest = tuple(other for other in trial if other != look)
                at = self.insertion(rest, look)[1]
                trial = (*rest[:at], look, *rest[at:])
            for i in range(1, len(trial)):
                for j in range(i + 2, len(trial) + 1):
                    a, b, c, d = trial[i - 1], trial[i], trial[j - 1], trial[j % len(trial)]
                    now_us = steps[a, b] + steps[c, d]
                    if least[a, c] + least[b, d] < now_us and steps[a, c] + steps[b, d] < now_us:
                        trial = trial[:i] + trial[i:j][::-1] + trial[j:]
            if (trial_us := self.lap_us(trial)) >= lap_us:
                return tour
            tour, lap_us = trial, trial_us

    def best(self, need: int, starts: Iterable[Tour] = (), effort: int = 150) -> Tour:
        """The quickest tour found. It is never slower than a start that covers the ground.

        `need` must be ground that the looks can cover. `effort` limits the search for fewer looks.
        """
        starts = list(starts)
        covers = [self.pruned(self.completed(start, need), need) for start in [*starts, ()]]
        if (fewest := min(map(len, covers))) <= _MOST_BRANCHED:
            covers += self._fewer(need, fewest, effort)
        tour = min(map(self.ordered, covers), key=self.lap_us)
        tours = [self.ordered(self.pruned(self._exchanged(tour, need), need)), tour]
        tours += [start for start in starts if not need & ~self.ground(start)]
        return min(tours, key=self.lap_us)

    def completed(self, tour: Tour, need: int) -> Tour:
        """With looks added, each the one that covers most along with the first piece left."""
        left = need & ~self.ground(tour)
        while left:
            holders = self.holders(_first_piece(left))
            gains = [(self.masks[look] & left).bit_count() for look in holders]
            tour += (holders[gains.index(max(gains))],)
            left &= ~self.masks[tour[-1]]
        return tour

    def pruned(self, tour: Tour, need: int) -> Tour:
        """Without looks whose ground the others cover. The earliest go first."""
        after = [0] * len(tour)  # the ground of all the looks after each
        for n in reversed(range(len(tour) - 1)):
            after[n] = after[n + 1] | self.masks[tour[n + 1]]
        kept = []
        for look, others in zip(tour, after, strict=True):
            if self.masks[look] & need & ~others:
                kept.append(look)
                need &= ~self.masks[look]
        return tuple(kept)

    def _exchanged(self, tour: Tour, need: int) -> Tour:
        """Each look gives way to one that does its work and is quicker to get to."""
        for look in tour if len(tour) <= _MOST_REORDERED else ():
            rest = tuple(other for other in tour if other != look)
            if own := need & ~self.ground(rest):
                holders = self.holders(own.bit_length() - 1)
                able = [look, *(n for n in holders if n != look and not own & ~self.masks[n])]
                _, at, chosen = self.cheapest_insertion(rest, able)
                tour = (*rest[:at], able[chosen], *rest[at:])
        return tour

    def _fewer(self, need: int, most: int, effort: int) -> Iterator[Tour]:
        """Covers of at most `most` looks, each smaller than the last, by branch and bound."""
        masks = self.masks
        beside: dict[int, int] = {}  # the ground that shares a look with a piece

        def hard_pieces(left: int) -> list[int]:
            """No two of them share a look, so a cover has at least as many looks as this."""
            found = []
            while left:
                piece = _first_piece(left)
                found.append(piece)
                if piece not in beside:
                    beside[piece] = self.ground(self.holders(piece))
                left &= ~beside[piece]
            return found

        stack: list[tuple[Tour, int]] = [((), need)]  # some looks, and the ground that they leave
        reached: dict[int, int] = {}  # the fewest looks that have left this ground
        while stack and effort:
            tour, left = stack.pop()
            if reached.get(left, most + 1) <= len(tour):
                continue
            reached[left] = len(tour)
            effort -= 1
            pieces = hard_pieces(left)
            if len(tour) + len(pieces) > most:
                continue
            if not left:
                yield tour
                most = len(tour) - 1
                continue
            # Branch on the piece with the fewest looks, and skip a look that another outdoes.
            holders = min(map(self.holders, pieces), key=len)
            useful: dict[int, int] = {}  # by the ground that is left after each
            for look in sorted(holders, key=lambda n: (masks[n] & left).bit_count(), reverse=True):
                rest = left & ~masks[look]
                if all(other & ~rest for other in useful):
                    useful[rest] = look
            stack += [((*tour, look), rest) for rest, look in reversed(useful.items())]
