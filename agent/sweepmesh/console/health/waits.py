"""How long the ground has waited: one `LastSeen` for each strip, fed by every camera's states.

A state's ages span the whole strip, and include what its sender learnt from the far end. So ground
keeps its age when its owner dies, and a console that has just started knows it too.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.console.health.planned import NOTICEABLE_M, PlannedStrip
from sweepmesh.console.health.strip_index import StripIndex, on_paths
from sweepmesh.mqtt.messages.state import CameraStatus
from sweepmesh.site.intervals import Interval, Stretch, difference, intersection
from sweepmesh.site.model import Site
from sweepmesh.site.same_ground import Match, same_ground
from sweepmesh.sweep.patrol.ages import SLIVER_M, LastSeen, Seen, from_ages, from_far_end

# Nodes round the ends of their stretches, so the great age of uncovered ground spills a little.
_MARGIN_M = 0.02


class StripWait(NamedTuple):
    oldest: Seen | None
    oldest_measured: Seen | None
    oldest_unmeasured: Seen | None


class StripAges:
    def __init__(self, planned: PlannedStrip, now: float) -> None:
        self.planned = planned
        self.updates = 0  # lets a reader tell whether anything has come since it last looked
        self.new_ground: list[Interval] = []  # what a push has only now given to the patrol
        self._began = now
        self._last_seen = LastSeen(planned.strip.length_m, now)
        self._wait: StripWait | None = None

    def hear(self, camera_id: str, cameras: Mapping[str, CameraRecord]) -> None:
        """Take in the state that has just come, from one end or from a camera with extra ground."""
        record = cameras[camera_id]
        if record.heard_at is None or record.sent_at is None:
            # It was retained, so the ground may have waited longer, or have been seen since.
            stretches = self._told_by(camera_id, record, record.received_at)
            self.merge(stretch._replace(measured=False) for stretch in stretches)
        else:
            self.merge(self._told_by(camera_id, record, record.sent_at))
        # For both ends, since the ages just merged know nothing of what such a camera has swept.
        for end in self.planned.visible:
            self._assume_lap(end, cameras[end])
        for from_m, to_m in self.new_ground:  # a node may count from when it was switched on
            self._last_seen.assume(from_m, to_m, self._began)

    def hear_last_words(self, cameras: Mapping[str, CameraRecord]) -> None:
        """Retained states do measure a wait, if they are dated and nobody can have looked since."""
        planned = self.planned
        dates = {
            name: record.sent_at
            for name in planned.keepers
            if (record := cameras.get(name)) and record.heard_at is None
            if record.sent_at is not None
        }
        if not all(end in dates and cameras[end].report_on(planned) for end in planned.visible):
            return

        def tells_its_extra(name: str) -> bool:
            state = cameras[name].state if name in dates else None
            return state is not None and state.status == CameraStatus.SWEEPING

        unsure = [
            part[:2] for part in planned.standby if not all(map(tells_its_extra, part.cameras))
        ]
        for name, sent_at in dates.items():
            for seen in self._told_by(name, cameras[name], sent_at):
                parts = difference([(seen.from_m, seen.to_m)], unsure)
                self.merge(Seen(*part, seen.at, seen.measured) for part in parts)

    def merge(self, stretches: Iterable[Seen]) -> None:
        self.updates, self._wait = self.updates + 1, None
        self._last_seen.merge(stretches)

    def _told_by(self, camera_id: str, record: CameraRecord, sent_at: float) -> list[Seen]:
        strip, stretches = self.planned.strip, []
        if camera_id in self.planned.visible and (said := record.report_on(self.planned)):
            stretches = from_ages(said.ages or (), sent_at)
            if camera_id != strip.between[0]:
                stretches = from_far_end(stretches, strip.length_m)
        for from_m, to_m, age_s, measured in record.extra.get(strip.key, ()):
            stretches.append(Seen(from_m, to_m, sent_at - age_s, measured))
        return stretches

    def _assume_lap(self, camera_id: str, record: CameraRecord) -> None:
        """A camera that sends no ages is taken at its word: its ground has waited one lap."""
        said = record.report_on(self.planned)
        if said and said.ages is None and record.state and record.patrols:
            from_m, to_m = self.planned.from_first_end(camera_id, (said.blind_m, said.reach_m))
            at = record.received_at - record.state.lap_s
            self._last_seen.merge([Seen(from_m, to_m, at, False)])  # replaces a younger guess
            self._last_seen.assume(from_m, to_m, at)  # replaces anything older

    def stretches(self, within: list[Interval] | None = None) -> Iterator[Seen]:
        """The record of the ground that the plan covers, or of a part of that, in order."""
        length_m = self.planned.strip.length_m
        ground = [
            (
                from_m + _MARGIN_M if from_m > SLIVER_M else 0.0,
                to_m - _MARGIN_M if to_m < length_m - SLIVER_M else length_m,
            )
            for from_m, to_m in self.planned.covered
        ]
        for from_m, to_m in ground if within is None else intersection(ground, within):
            for stretch in self._last_seen.within(from_m, to_m):
                if stretch.to_m - stretch.from_m > NOTICEABLE_M:
                    yield stretch

    def wait(self, within: list[Interval] | None = None) -> StripWait:
        """That of the whole is worked out once after each state, however often it is asked for."""
        if within is not None:
            return _wait_of(self.stretches(within))
        if self._wait is None:
            self._wait = _wait_of(self.stretches())
        return self._wait


def _wait_of(stretches: Iterable[Seen]) -> StripWait:
    measured: list[Seen] = []
    guessed: list[Seen] = []
    for stretch in stretches:
        (measured if stretch.measured else guessed).append(stretch)
    oldest_measured, oldest_guessed = (min(s, key=_time, default=None) for s in (measured, guessed))
    return StripWait(
        min(filter(None, (oldest_measured, oldest_guessed)), key=_time, default=None),
        oldest_measured,
        oldest_guessed,
    )


def _time(stretch: Seen) -> float:
    return stretch.at


def carry_over(
    old_site: Site,
    old: Iterable[StripAges],
    new_site: Site,
    new: Mapping[str, StripAges],
    index: StripIndex,
) -> None:
    """Give the `new` records what the `old` ones measured of the same places.

    A push may change every strip, and rename or redraw the paths. `index` is of the new strips.
    """
    old = list(old)
    if not (new and any(ages.wait().oldest_measured for ages in old)):
        return
    matches: dict[str, list[Match]] = {}
    whole_paths = (Stretch(key, 0.0, path.length_m) for key, path in old_site.paths.items())
    for match in same_ground(old_site, whole_paths, new_site):
        matches.setdefault(match.old.path, []).append(match)

    def carried(ages: StripAges, from_m: float, to_m: float) -> Iterator[tuple[str, Interval]]:
        for path, start_m, end_m in on_paths(ages.planned.strip, from_m, to_m):
            for match in matches.get(path, ()):
                near = min(match.old[1:]) < end_m and max(match.old[1:]) > start_m
                if near and (stretch := match.carried(start_m, end_m)):
                    yield from (found for found in index.locate(*stretch) if found[0] in new)

    patrolled: dict[str, list[Interval]] = {key: [] for key in new}
    for ages in old:
        for part in ages.planned.covered:
            for key, interval in carried(ages, *part):
                patrolled[key].append(interval)
        for seen in (seen for seen in ages.stretches() if seen.measured):
            for key, interval in carried(ages, seen.from_m, seen.to_m):
                new[key].merge([Seen(*interval, seen.at, True)])
    for key, ages in new.items():
        ages.new_ground = difference(ages.planned.covered, patrolled[key], NOTICEABLE_M)
