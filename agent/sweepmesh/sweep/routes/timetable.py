"""What the moves of one round come to: when each look is held, and how long its ground waits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sweepmesh.site.intervals import Stretch, without
from sweepmesh.sweep.motion.moves import Move, Stay, duration_s
from sweepmesh.sweep.optics.aim import Pose


class Visit(NamedTuple):
    look: str  # its name
    start_s: float  # into the round: the picture is still from here
    dwell_s: float
    pose: Pose
    view: tuple[Stretch, ...]  # the ground in it that the camera is to cover


class Duty(NamedTuple):
    """The ground for which a look has the shortest wait of all the round's looks that hold it."""

    ground: list[Stretch]
    wait_s: float


def visits_of(moves: Sequence[Move], durations_s: Sequence[float] = ()) -> list[Visit]:
    """`durations_s` stand in for the moves' own."""
    visits, start_s = [], 0.0
    for move, move_s in zip(moves, durations_s or [m.duration_s for m in moves], strict=True):
        if isinstance(move, Stay) and move.look:
            visits.append(Visit(move.look, start_s, move_s, move.target, move.view))
        start_s += move_s
    return visits


def duties_of(moves: list[Move], durations_s: Sequence[float] = ()) -> dict[str, Duty]:
    """By the name of each look."""
    visits, round_s = visits_of(moves, durations_s), sum(durations_s) or duration_s(moves)
    left_at = {visit.look: visit.start_s + visit.dwell_s - round_s for visit in visits}
    waits_s = dict.fromkeys(left_at, -math.inf)
    for look, start_s, dwell_s, _, _ in visits:
        waits_s[look] = max(waits_s[look], start_s - left_at[look])
        left_at[look] = start_s + dwell_s
    views = {visit.look: visit.view for visit in visits}
    duties: dict[str, Duty] = {}
    taken: list[Stretch] = []
    for look in sorted(waits_s, key=waits_s.__getitem__):
        duties[look] = Duty(without(views[look], taken), waits_s[look])
        taken += views[look]
    return duties
