"""Levelling a fence in one pass, however many different laps it ends up with.

Plot the metres that the first k cameras sweep against the sum of their rates. Each cut's limits
make a gate that the line must pass through, and its slope at a camera is that camera's lap.
The optimum is the line pulled taut.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple


class _Corner(NamedTuple):
    x: float
    y: float
    gate: int  # its number, from 1
    slope: float  # of the straight run that leads to it


def taut_line(gates: Iterable[tuple[float, float, float]]) -> list[tuple[int, float]]:
    """The straight runs of the shortest line from (0, 0) through gates of (x, low, high).

    Each is the count of gates passed at its end, and its slope. The last gate must be a point.
    This is the funnel algorithm for the shortest path through a corridor.
    """
    start = _Corner(0.0, 0.0, 0, 0.0)
    # The two walls of the funnel: the tightest ways from the last fixed corner to the low and the
    # high post of the newest gate.
    lower, upper = deque([start]), deque([start])
    fixed: list[_Corner] = []
    for number, (x, low, high) in enumerate(gates, 1):
        # `sign` makes the lower wall a mirror image of the upper one.
        for wall, facing, y, sign in ((upper, lower, high, 1), (lower, upper, low, -1)):
            while True:
                last = wall[-1]
                slope = (y - last.y) / (x - last.x)
                if len(wall) > 1:
                    if sign * slope > sign * last.slope:
                        break
                    wall.pop()  # the way to the new post no longer touches this corner
                elif len(facing) > 1 and facing[1].x < x and sign * slope < sign * facing[1].slope:
                    facing.popleft()  # the walls would cross, so the line must bend at that corner
                    wall[0] = facing[0]
                    fixed.append(facing[0])
                else:
                    break
            wall.append(_Corner(x, y, number, slope))
    lower.popleft()
    return [(corner.gate, corner.slope) for corner in (*fixed, *lower)]
