"""The longest that anyone could stay unseen, given what is in view at each moment.

For each point it keeps the earliest time since which someone who is there now can have been unseen.
That follows every way of walking at once. A step counts only if both of its ends stay out of view
while it is taken, so the result errs on the short side, by up to a stride and two ticks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweepmesh.sim.evader.field import Field, Flags

InView = Callable[[float, float], Flags]  # at any moment between two times

_TICK_S = 0.2


class Hiding(NamedTuple):
    from_s: float
    to_s: float
    walk: list[tuple[float, int]]  # the time at which it is at each point of its way


def longest_hiding(
    field: Field, speed_m_s: float, in_view: InView, seconds: float, start: int | None = None
) -> Hiding:
    """It may appear anywhere at any time; or only at time 0, at the point `start`."""
    stride_s = field.stride_m / speed_m_s
    ticks = math.ceil(stride_s / _TICK_S)
    tick_s, everywhere = stride_s / ticks, np.arange(len(field.points))
    since_s = np.zeros(len(everywhere))
    if start is not None:
        since_s[everywhere != start] = np.inf
    came_by = []  # for each stride and point, a column of `field.neighbours`
    longest_s, best = 0.0, (0.0, 0.0, 0, start or 0)
    for stride in range(math.ceil(seconds / stride_s)):
        before_s, seen = since_s.copy(), np.zeros(len(everywhere), np.bool_)
        for tick in range(1, ticks + 1):
            now = min(stride * stride_s + tick * tick_s, seconds)
            flags = in_view(now - tick_s, now)
            seen |= flags
            since_s[flags] = now if start is None else np.inf
            point = int(since_s.argmin())
            if now - since_s[point] > longest_s:
                longest_s = now - float(since_s[point])
                best = float(since_s[point]), now, stride, point
            if now == seconds:
                break
        offers_s = np.where(seen, np.inf, before_s)[field.neighbours]
        columns = np.where(seen, 0, offers_s.argmin(axis=1))
        since_s = np.where(seen, since_s, offers_s[everywhere, columns])
        came_by.append(columns.astype(np.min_scalar_type(offers_s.shape[1])))
    from_s, to_s, stride, point = best
    walk = [(to_s, point)]
    while stride * stride_s > from_s + 1e-9:
        walk.append((stride * stride_s, point))
        stride -= 1
        point = int(field.neighbours[point, came_by[stride][point]])
    return Hiding(from_s, to_s, [(from_s, point), *walk[::-1]])
