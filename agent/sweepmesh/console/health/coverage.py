"""Who covers what, and what nobody does: the cameras' own reports, set against the plan.

A camera covers its reaches and its extra ground, less the ground that it declines.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.pictures import is_blind, name_blind
from sweepmesh.console.health.planned import NOTICEABLE_M, PlannedStrip, StripGap
from sweepmesh.mqtt.messages.state import EdgeState, EdgeStatus, Reason
from sweepmesh.site.intervals import Interval, difference, intersection
from sweepmesh.site.laps import Span


class Extra(NamedTuple):
    """A part of a strip that `camera` covers as extra ground."""

    camera: str
    from_m: float
    to_m: float


@dataclass(slots=True)
class StripCover:
    """One strip. Pairs are in the order of `Strip.between`; stretches run from the first end."""

    planned: PlannedStrip
    reach_m: list[float] = field(default_factory=list)
    blind_m: list[float] = field(default_factory=list)
    mismatch: bool = False
    unseen: list[Interval] = field(default_factory=list)  # all that is not known to be watched
    gaps: list[StripGap] = field(default_factory=list)  # what is known not to be, by its reason
    unchecked: list[Interval] = field(default_factory=list)  # the rest of `unseen`
    extra: list[Extra] = field(default_factory=list)
    stand_ins: list[Extra] = field(default_factory=list)  # the part that nobody else covers

    @property
    def lost(self) -> list[Interval]:
        """Ground that the plan covers, and that nobody covers now."""
        return [(gap.from_m, gap.to_m) for gap in self.gaps if not gap.planned]

    def parts(self) -> Iterator[tuple[str, Interval]]:
        """Each camera's reach and its extra ground, with nothing taken off for what it declines."""
        ends = self.planned.strip.between
        for end, blind_m, reach_m in zip(ends, self.blind_m, self.reach_m, strict=True):
            if reach_m > blind_m:
                yield end, self.planned.from_first_end(end, (blind_m, reach_m))
        for camera_id, from_m, to_m in self.extra:
            yield camera_id, (from_m, to_m)


def cover_all(heard: Observations) -> list[StripCover]:
    with_extra: dict[str, list[str]] = {}
    for camera_id, record in heard.cameras.items():
        for key in record.extra:
            with_extra.setdefault(key, []).append(camera_id)
    covers = [
        _cover(planned, heard.cameras, with_extra.get(key, []))
        for key, planned in heard.strips.items()
    ]
    with_holes = [found for found in covers if found.unseen]
    # Such a camera covers some ground, but we cannot tell which.
    strangers = bool(with_holes) and any(
        record.patrols and heard.reports_unknown_strips(record)
        for record in heard.all_cameras().values()
    )
    for found in with_holes:
        planned = found.planned
        for gap in planned.gaps:
            parts = intersection([(gap.from_m, gap.to_m)], found.unseen)
            found.gaps += [StripGap(*part, gap.why, planned=True) for part in parts]
        missing = intersection(planned.covered, found.unseen, NOTICEABLE_M)
        ends = (heard.cameras[end] for end in planned.visible)
        is_behind = any(end.patrols and heard.in_other_period(end) for end in ends)
        if (strangers and _is_disowned(planned, heard.cameras)) or (
            is_behind and heard.changing_period
        ):
            found.unchecked = missing
        else:
            found.gaps += _explain(missing, planned, heard.cameras)
        found.gaps.sort()
    return covers


def _cover(
    planned: PlannedStrip, cameras: Mapping[str, CameraRecord], with_extra: Iterable[str]
) -> StripCover:
    strip, found = planned.strip, StripCover(planned)
    reached: list[Interval] = []
    for end, span in zip(strip.between, planned.spans, strict=True):
        record = cameras.get(end) if span else None
        said = record.report_on(planned) if record else None
        alive = bool(record and record.live_state)
        blind_m = reach_m = 0.0
        if span and record and said:
            blind_m = min(said.blind_m, strip.length_m)
            reach_m = min(said.reach_m, strip.length_m) if alive else 0.0
            own = [planned.from_first_end(end, (blind_m, reach_m))]
            declined = record.declined.get(strip.key)
            reached += difference(own, declined) if declined else own
            found.mismatch |= alive and (said.status == EdgeStatus.MISMATCH or _differs(said, span))
        else:  # it means other ground, or says nothing, so it is given credit for none of this
            found.mismatch |= alive
        found.blind_m.append(blind_m)
        found.reach_m.append(reach_m)
    if not _plainly_whole(reached, strip.length_m):
        found.unseen = difference([(0.0, strip.length_m)], reached, NOTICEABLE_M)
    for camera_id in with_extra:
        extra = cameras[camera_id].extra_on(strip.key)
        found.extra += [Extra(camera_id, *part) for part in extra]
        if planned.visible.keys() - {camera_id}:  # nobody stands in for itself
            needed = intersection(extra, found.unseen, NOTICEABLE_M)
            found.stand_ins += [Extra(camera_id, *part) for part in needed]
        found.unseen = difference(found.unseen, extra, NOTICEABLE_M)
    return found


def _plainly_whole(reached: list[Interval], length_m: float) -> bool:
    """Whether two reaches meet. They nearly always do, and a large site asks very often."""
    if len(reached) != 2:
        return False
    (start_m, near_m), (far_m, end_m) = reached
    return start_m <= 0 and end_m >= length_m and far_m - near_m <= NOTICEABLE_M


def _differs(said: EdgeState, span: Span) -> bool:
    """Whether a camera's limits on a strip are not those that our site file gives it."""
    pairs = [(said.limit_m, span.limit_m), (said.blind_m, span.blind_m)]
    if said.max_reach_m and span.max_reach_m:
        pairs += zip(said.max_reach_m, span.max_reach_m, strict=True)
    return any(abs(theirs_m - ours_m) > NOTICEABLE_M for theirs_m, ours_m in pairs)


def _is_disowned(planned: PlannedStrip, cameras: Mapping[str, CameraRecord]) -> bool:
    """Whether one of its ends, alive or dead, has shown that its own plan has no such strip."""
    ends = (cameras[end] for end in planned.visible)
    return any(record.state and not record.report_on(planned) for record in ends)


def _explain(
    lost: Iterable[Interval], planned: PlannedStrip, cameras: Mapping[str, CameraRecord]
) -> Iterator[StripGap]:
    for from_m, to_m in lost:
        hole = [(from_m, to_m)]
        able = [
            end for end, seen in planned.visible.items() if intersection([seen], hole, NOTICEABLE_M)
        ]
        declining = [
            end
            for end in able
            if cameras[end].patrols
            and intersection(cameras[end].declined.get(planned.strip.key, ()), hole, NOTICEABLE_M)
        ]
        why = f"declined by {' and '.join(declining)}" if declining else _why_lost(able, cameras)
        trying = (end for end in able if end in declining or _is_out_blind(cameras[end]))
        if blind := [end for end in trying if is_blind(cameras[end])]:
            why = name_blind(blind)
        yield StripGap(from_m, to_m, why, planned=False)


def _is_out_blind(record: CameraRecord) -> bool:
    return bool(record.live_state and record.live_state.reason == Reason.BLIND)


def _why_lost(able: list[str], cameras: Mapping[str, CameraRecord]) -> str:
    sweeping = [end for end in able if cameras[end].patrols]
    if sweeping or not able:
        return f"not swept by {' or '.join(sweeping) or 'any camera'}"
    if len(able) == 1:
        return f"{able[0]} is out, with no backup"
    return f"{able[0]} and {able[1]} are both out"
