"""Where to join a route, so as to see the oldest ground first."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sweepmesh.site.intervals import Stretch
from sweepmesh.sweep.motion.moves import Leg, Move
from sweepmesh.sweep.patrol.ages import SLIVER_M, LastSeen, Seen
from sweepmesh.sweep.routes.camera_ground import CameraGround


class LeadIn(NamedTuple):
    """Lets a leg begin up to `most_s` early, to take in ground last seen before `late_at`.

    Where ground gets older along a leg, beginning at the oldest each time would sweep the end of
    the leg again for every stretch before it.
    """

    most_s: float
    late_at: float


class Entry(NamedTuple):
    step: int  # its number in the route
    move: Move  # for a leg, only the rest of it
    next_seen_at: float  # of the oldest ground that the move goes on to


def best_entry(
    route: Sequence[Move],
    ground: CameraGround,
    ages: Mapping[str, LastSeen],
    oldest_at: float,
    lead_in: LeadIn | None,
) -> Entry:
    """Of the moves that see ground as old as `oldest_at`, the one that leads on to older ground.

    At a first start all is equally old, and the route is taken from its beginning.
    """

    def entries() -> Iterator[Entry]:
        for step, move in enumerate(route):
            for stretch in map(ground.in_view, move.seen(0.0, math.inf)):
                record = ages[stretch.path]
                oldest = record.oldest(stretch.from_m, stretch.to_m)
                if oldest is None or oldest.at > oldest_at:
                    continue
                if isinstance(move, Leg):
                    yield _on_leg(step, move, stretch, record, oldest, lead_in)
                else:
                    yield Entry(step, move, 0.0)

    first = Entry(0, route[0], 0.0)
    return min(entries(), key=lambda entry: (entry.next_seen_at, entry.step), default=first)


def _on_leg(
    step: int, leg: Leg, swept: Stretch, record: LastSeen, oldest: Seen, lead_in: LeadIn | None
) -> Entry:
    below, above = (swept.from_m, oldest.from_m), (oldest.to_m, swept.to_m)
    if leg.onward:
        first_m, before, start_m, after = swept.from_m, below, oldest.from_m, above
    else:
        first_m, before, start_m, after = swept.to_m, above, oldest.to_m, below
    if lead_in:
        earliest_s = leg.time_at(start_m) - lead_in.most_s
        late = (seen for seen in record.within(*before) if seen.at < lead_in.late_at)
        ends_m = (end_m for seen in late for end_m in (seen.from_m, seen.to_m))
        starts_m = [start_m, *(end_m for end_m in ends_m if leg.time_at(end_m) >= earliest_s)]
        start_m = min(starts_m, key=leg.time_at)
    if abs(start_m - first_m) > SLIVER_M:
        leg = leg.starting_at(start_m)
    following = record.oldest(*after)
    return Entry(step, leg, following.at if following else math.inf)
