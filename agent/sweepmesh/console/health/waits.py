"""How long the ground has waited: one `LastSeen` for each strip, fed by every camera's states.

A state's ages span the whole strip, and include what its sender learnt from the far end. So ground
keeps its age when its owner dies, and a console that has just started knows it too.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.console.health.planned import PlannedStrip
from sweepmesh.mqtt.messages.state import CameraStatus, EdgeState
from sweepmesh.sweep.patrol.ages import SLIVER_M, LastSeen, Seen, from_ages, from_far_end

# Nodes round the ends of their stretches, so the great age of uncovered ground spills a little.
_MARGIN_M = 0.02


class StripWait(NamedTuple):
    oldest: Seen | None  # of the covered ground
    oldest_measured: Seen | None
    unmeasured_m: float


class StripAges:
    def __init__(self, planned: PlannedStrip, now: float) -> None:
        self.planned = planned
        self.updates = 0  # lets a reader tell whether anything has come since it last looked
        self._last_seen = LastSeen(planned.strip.length_m, now)
        self._wait: StripWait | None = None

    def hear(self, camera_id: str, cameras: Mapping[str, CameraRecord]) -> None:
        """Take in the state that has just come from one end."""
        record, strip = cameras[camera_id], self.planned.strip
        said = self._report(record)
        if said is None:
            return
        self.updates, self._wait = self.updates + 1, None
        if said.ages:
            stretches = from_ages(said.ages, record.received_at)
            if record.heard_at is None:  # retained: it is older than it says, by who knows how much
                stretches = [stretch._replace(measured=False) for stretch in stretches]
            if camera_id != strip.between[0]:
                stretches = from_far_end(stretches, strip.length_m)
            self._last_seen.merge(stretches)
        # For both ends, since the ages just merged know nothing of what such a camera has swept.
        for end in self.planned.visible:
            self._assume_lap(end, cameras[end])

    def _report(self, record: CameraRecord) -> EdgeState | None:
        said = record.edges.get(self.planned.strip.key)
        return said if said and said.shape == self.planned.strip.shape else None

    def _assume_lap(self, camera_id: str, record: CameraRecord) -> None:
        """A camera that sends no ages is taken at its word: its ground has waited one lap."""
        state, said = record.live_state, self._report(record)
        if state and said and said.ages is None and state.status == CameraStatus.SWEEPING:
            from_m, to_m = self.planned.from_first_end(camera_id, (said.blind_m, said.reach_m))
            at = record.received_at - state.lap_s
            self._last_seen.merge([Seen(from_m, to_m, at, False)])  # replaces a younger guess
            self._last_seen.assume(from_m, to_m, at)  # replaces anything older

    def stretches(self) -> Iterator[Seen]:
        """The record of the covered ground, in order."""
        length_m = self.planned.strip.length_m
        for from_m, to_m in self.planned.covered:
            start_m = from_m + _MARGIN_M if from_m > SLIVER_M else 0.0
            end_m = to_m - _MARGIN_M if to_m < length_m - SLIVER_M else length_m
            for stretch in self._last_seen.within(start_m, end_m):
                if stretch.to_m - stretch.from_m > SLIVER_M:
                    yield stretch

    @property
    def wait(self) -> StripWait:
        """Worked out once after each state, however often it is asked for."""
        if self._wait is None:
            stretches = list(self.stretches())
            self._wait = StripWait(
                min(stretches, key=_time, default=None),
                min((s for s in stretches if s.measured), key=_time, default=None),
                sum((s.to_m - s.from_m for s in stretches if not s.measured), 0.0),
            )
        return self._wait


def _time(stretch: Seen) -> float:
    return stretch.at
