"""Who sweeps what, and what nobody does: the cameras' own reports, set against the plan."""

from collections.abc import Mapping
from dataclasses import dataclass

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.intervals import Interval, subtract, total_m
from sweepmesh.console.health.planned import PlannedStrip, StripGap
from sweepmesh.mqtt.messages.state import EdgeState, EdgeStatus
from sweepmesh.site.laps import Span, unseen

NOTICEABLE_M = 0.001


@dataclass(slots=True)
class StripCover:
    """One strip. Pairs are in the order of `Strip.between`; stretches run from the first end."""

    planned: PlannedStrip
    reach_m: list[float]
    blind_m: list[float]
    unseen: list[Interval]
    gaps: list[StripGap]  # the same ground, split by its reason
    mismatch: bool

    @property
    def unseen_m(self) -> float:
        return total_m(self.unseen)

    @property
    def lost_m(self) -> float:
        """Ground that the plan covers, and that nobody sweeps now."""
        return total_m((gap.from_m, gap.to_m) for gap in self.gaps if not gap.planned)


def cover(planned: PlannedStrip, cameras: Mapping[str, CameraRecord]) -> StripCover:
    strip = planned.strip
    swept, mismatch = [], False
    for end, span in zip(strip.between, planned.spans, strict=True):
        record = cameras.get(end) if span else None
        said = record.edges.get(strip.key) if record else None
        alive = bool(record and record.live_state)
        if span is None or said is None or said.shape != strip.shape:
            # It means other ground, or says nothing, so it is given credit for none of this.
            swept.append((0.0, 0.0))
            mismatch |= alive
            continue
        reach_m = min(said.reach_m, strip.length_m) if alive else 0.0
        swept.append((min(said.blind_m, strip.length_m), reach_m))
        mismatch |= alive and (said.status == EdgeStatus.MISMATCH or _differs(said, span))
    stretches = unseen(strip.length_m, *swept)
    return StripCover(
        planned,
        reach_m=[reach_m for _, reach_m in swept],
        blind_m=[blind_m for blind_m, _ in swept],
        unseen=stretches,
        gaps=_explain(stretches, planned, cameras) if stretches else [],
        mismatch=mismatch,
    )


def _differs(said: EdgeState, span: Span) -> bool:
    """Whether a camera's limits on an edge are not those that our site file gives it."""
    pairs = [(said.limit_m, span.limit_m), (said.blind_m, span.blind_m)]
    if said.max_reach_m and span.max_reach_m:
        pairs += zip(said.max_reach_m, span.max_reach_m, strict=True)
    return any(abs(theirs_m - ours_m) > NOTICEABLE_M for theirs_m, ours_m in pairs)


def _explain(
    stretches: list[Interval], planned: PlannedStrip, cameras: Mapping[str, CameraRecord]
) -> list[StripGap]:
    swept = subtract([(0.0, planned.strip.length_m)], stretches)
    gaps = [
        StripGap(*part, gap.why, planned=True)
        for gap in planned.gaps
        for part in subtract([(gap.from_m, gap.to_m)], swept)
    ]
    for from_m, to_m in subtract(planned.covered, swept):
        able = [
            end
            for end, (start_m, end_m) in planned.visible.items()
            if min(end_m, to_m) - max(start_m, from_m) > NOTICEABLE_M
        ]
        gaps.append(StripGap(from_m, to_m, _why_lost(able, cameras), planned=False))
    return sorted(gaps)


def _why_lost(able: list[str], cameras: Mapping[str, CameraRecord]) -> str:
    sweeping = [end for end in able if cameras[end].status == Status.SWEEPING]
    if sweeping or not able:
        return f"not swept by {' or '.join(sweeping) or 'any camera'}"
    if len(able) == 1:
        return f"{able[0]} is out, with no backup"
    return f"{able[0]} and {able[1]} are both out"
