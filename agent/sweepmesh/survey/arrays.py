"""What the survey does with numpy arrays. Every result here is the same on every processor.

A survey must not depend on the machine that made it. Numpy's arithmetic and `sqrt` are exact to the
last bit, but its trigonometry and its matrix product use whichever vector instructions there are.
So take angles through `each`, and use `@` only where a margin makes the last bit harmless.

A set of *stretches* is an array with a row of (start, end) for each. Their arithmetic is that of
`site.intervals`.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweepmesh.site.intervals import TOLERANCE_M, Interval, difference

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Shapes = NDArray[Any]  # of shapely

NOTHING: Floats = np.zeros((0, 2))


def each(function: Callable[..., float], *arguments: Floats) -> Floats:
    """A function from `math`, applied to each element of some arrays of one shape."""
    results = map(function, *(argument.ravel().tolist() for argument in arguments))
    return np.fromiter(results, np.float64, arguments[0].size).reshape(arguments[0].shape)


def batches(count: int, size: int) -> Iterator[slice]:
    """Slices that tile `count` items. Each holds at least one."""
    size = max(size, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def ranges(first: Numbers, last: Numbers) -> Numbers:
    """range(first[0], last[0]), then range(first[1], last[1]), and so on."""
    counts = last - first
    found: Numbers = np.arange(counts.sum()) + np.repeat(last - np.cumsum(counts), counts)
    return found


def to_mask(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def to_flags(mask: int, count: int) -> Flags:
    packed = np.frombuffer(mask.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(np.bool_)


def as_stretches(intervals: Iterable[Interval]) -> Floats:
    return np.array(list(intervals), np.float64).reshape(-1, 2)


def minus(kept: Floats, removed: Floats) -> Floats:
    """`kept` must be in order, with no overlaps."""
    if not len(removed):
        return kept
    return as_stretches(difference(kept.tolist(), merged(removed).tolist()))


def merged(stretches: Floats) -> Floats:
    """As `site.intervals.union`. Shadows come by the million, which is too many for a list."""
    if not len(stretches):
        return stretches
    starts, ends = stretches[np.argsort(stretches[:, 0])].T
    reached = np.maximum.accumulate(ends)
    gaps = np.flatnonzero(starts[1:] > reached[:-1] + TOLERANCE_M)
    return np.column_stack([starts[np.append(0, gaps + 1)], reached[np.append(gaps, -1)]])


def holds(stretches: Floats, places: Floats) -> Flags:
    """Which of `places` lie in one of `stretches`, which must be in order."""
    inside: Flags = np.searchsorted(stretches.ravel(), places, "right") % 2 == 1
    return inside


def indices_in(stretches: Floats, places: Floats) -> Numbers:
    """The indices of the sorted `places` that lie in `stretches`."""
    first, last = np.searchsorted(places, stretches.T)
    return ranges(first, last)


def where_positive(at_start: Floats, at_end: Floats) -> tuple[Floats, Floats]:
    """The part of each segment, from 0 to 1, on which several linear functions are all above zero.

    Each array has a row for each function and a column for each segment. Where there is no such
    part, the end that is returned is not above the start.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        zero = at_start / (at_start - at_end)
    starts = np.where(at_start > 0, 0.0, np.where(at_end > 0, zero, 1.0))
    ends = np.where(at_end > 0, 1.0, np.where(at_start > 0, zero, 0.0))
    return starts.max(axis=0), ends.min(axis=0)
