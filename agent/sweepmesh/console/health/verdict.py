"""The health of a fleet, as a pure function of what has been heard and of the time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sweepmesh.console.health.agreement import revision_problems, site_problems, survey_problems
from sweepmesh.console.health.brokers import describe_split, lacking_spare, split_pairs
from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.coverage import StripCover, cover_all
from sweepmesh.console.health.needs import Need, judge_needs, need_problems
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.periods import period_problems
from sweepmesh.console.health.pictures import BLIND_ENDINGS, describe_picture
from sweepmesh.console.health.problems import Kind, Problem
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.wording import (
    describe_flapping,
    describe_spot,
    describe_status,
    describe_steering,
    describe_twin,
    name_all,
    name_some,
)
from sweepmesh.mqtt.messages.state import State
from sweepmesh.site.extent import extent_of
from sweepmesh.site.intervals import Interval, Stretch, difference
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Strip
from sweepmesh.sweep.patrol.ages import Seen

# Ground that changes hands can wait out its old owner's lap and then its new owner's. The seconds
# allow for the time that it takes to notice a silent neighbour, and for a state to come.
LATE_LAPS = 2
LATE_EXTRA_S = 5.0

_HEALTHY = (Status.SWEEPING, Status.HELD, Status.PARKED, Status.UNKNOWN)
_MOST_STAND_INS = 4  # in one sentence
_SPOT_M = 0.1


class Health(StrEnum):
    OK = "ok"
    DEGRADED = "degraded"
    UNWATCHED = "unwatched"
    UNKNOWN = "unknown"


class Wait(NamedTuple):
    """A place, and how long it has gone unseen."""

    unseen_s: float
    path: str
    along_m: float  # from the path's start
    measured: bool


@dataclass(frozen=True)
class Verdict:
    health: Health
    problems: list[Problem]
    cameras: Mapping[str, CameraRecord]  # every one that was judged
    covers: list[StripCover]
    longest_wait: Wait | None  # None while the health is unknown, or if no ground can be checked
    late_after_s: float
    needs: list[Need]


def judge(heard: Observations, now: float) -> Verdict:
    cameras, live = heard.all_cameras(), heard.live_states()
    covers = cover_all(heard)
    laps_s = (max(state.lap_s, state.peak_lap_s or 0.0) for state in live.values())
    late_after_s = LATE_LAPS * max(laps_s, default=0.0) + LATE_EXTRA_S
    needs = judge_needs(heard, covers, now)
    if needs:  # each place is judged by its own, and no ground is late while it keeps to that
        late_after_s = max(late_after_s, *(need.max_wait_s for need in needs))

    def verdict(health: Health, problems: list[Problem], wait: Wait | None = None) -> Verdict:
        return Verdict(health, problems, cameras, covers, wait, late_after_s, needs)

    troubles = dict.fromkeys([*heard.troubles.values(), *heard.others_troubles.current(now)])
    of_consoles = [Problem(Kind.CONSOLE, words) for words in troubles]
    if not heard.connected:
        words = heard.broker_problem or "There is no connection to the broker."
        return verdict(Health.UNKNOWN, [Problem(Kind.BROKER, words), *of_consoles])
    problems = [
        *of_consoles,
        *_broker_problems(heard, live),
        *revision_problems(heard, live),
        *period_problems(heard),
        *survey_problems(heard, live),
        *site_problems(heard, live, covers),
        *_camera_problems(cameras, now),
    ]
    if not heard.known:
        waiting = Problem(Kind.CAMERA, "Waiting to hear from every camera.")
        return verdict(Health.UNKNOWN, [waiting, *problems])
    if not heard.changing_period:  # in which cameras keep their old ground until it is taken
        problems += _stand_ins(heard.site, covers)
        problems += _unchecked_ground(heard.site, covers)
    wait = _longest_wait(heard, covers, now)
    problems += need_problems(heard, needs, now)
    if wait and wait.unseen_s > late_after_s and not needs:
        problems += _late_ground(heard, covers, now, late_after_s)
    if lost := _lost_ground(heard.site, covers):
        return verdict(Health.UNWATCHED, [lost, *problems], wait)
    return verdict(Health.DEGRADED if problems else Health.OK, problems, wait)


def _broker_problems(heard: Observations, live: Mapping[str, State]) -> Iterator[Problem]:
    if pairs := split_pairs(heard, live):
        yield Problem(Kind.SPLIT, describe_split(pairs))
    yield from (Problem(Kind.SPARE, words) for words in lacking_spare(heard, live))


def _camera_problems(cameras: Mapping[str, CameraRecord], now: float) -> Iterator[Problem]:
    for camera_id, record in cameras.items():
        if picture := describe_picture(camera_id, record):
            yield Problem(Kind.PICTURE, picture)
        if record.status not in _HEALTHY and not (picture and record.status == Status.OUT):
            yield Problem(Kind.CAMERA, describe_status(camera_id, record.status, record.detail))
        if record.flapping(now):
            yield Problem(Kind.FLAPPING, describe_flapping(camera_id, record, now))
        if steered := describe_steering(camera_id, record.live_state):
            yield Problem(Kind.STEERED, steered)
        if record.twin:
            yield Problem(Kind.TWIN, describe_twin(camera_id, record.twin))


def _lost_ground(site: Site, covers: list[StripCover]) -> Problem | None:
    lost = [s for found in covers if found.gaps for s in _on_paths(found, found.lost)]
    if not lost:
        return None
    words = f"{extent_of(site, lost)} of ground is unwatched, on {_names(site, lost)}."
    if unseen := [s for found in covers for s in _on_paths(found, _blind_gaps(found))]:
        part = "it" if extent_of(site, unseen) == extent_of(site, lost) else extent_of(site, unseen)
        words += f" The cameras that still patrol {part} are blind there."
    return Problem(Kind.GROUND, words)


def _blind_gaps(found: StripCover) -> list[Interval]:
    return [(gap.from_m, gap.to_m) for gap in found.gaps if gap.why.endswith(BLIND_ENDINGS)]


def _unchecked_ground(site: Site, covers: list[StripCover]) -> Iterator[Problem]:
    ground = [s for found in covers if found.unchecked for s in _on_paths(found, found.unchecked)]
    if ground:
        words = f"{extent_of(site, ground)} of ground is watched, on {_names(site, ground)}"
        yield Problem(Kind.UNCHECKED, f"It is not known whether {words}.")


def _on_paths(found: StripCover, parts: list[Interval]) -> list[Stretch]:
    return [stretch for part in parts for stretch in on_paths(found.planned.strip, *part)]


def _names(site: Site, ground: list[Stretch]) -> str:
    return name_some(dict.fromkeys(site.place_of[stretch.path].name for stretch in ground))


def _stand_ins(site: Site, covers: list[StripCover]) -> Iterator[Problem]:
    grounds: dict[str, list[Stretch]] = defaultdict(list)
    keepers: dict[str, set[str]] = defaultdict(set)
    for found in covers:
        for camera_id, from_m, to_m in found.stand_ins:
            grounds[camera_id] += _on_paths(found, [(from_m, to_m)])
            keepers[camera_id] |= found.planned.visible.keys() - {camera_id}
    extents = {name: extent_of(site, ground) for name, ground in grounds.items()}
    clauses = [
        f"{name} stands in on {extents[name]} for {name_all(sorted(keepers[name]))}"
        for name in sorted(extents, key=extents.__getitem__, reverse=True)
    ]
    if len(clauses) > _MOST_STAND_INS:
        clauses[_MOST_STAND_INS:] = [f"{len(clauses) - _MOST_STAND_INS} more stand in"]
    if clauses:
        yield Problem(Kind.STAND_IN, f"{'; '.join(clauses)}.")


def _longest_wait(heard: Observations, covers: list[StripCover], now: float) -> Wait | None:
    oldest: list[tuple[Seen | None, Strip]] = []
    lost_at_a_guess: list[tuple[Seen | None, Strip]] = []
    for found in covers:
        strip, ages = found.planned.strip, heard.ages[found.planned.strip.key]
        checked = difference(found.planned.covered, found.unchecked) if found.unchecked else None
        oldest.append((ages.wait(checked).oldest, strip))
        if found.gaps and found.lost:
            lost_at_a_guess.append((ages.wait(found.lost).oldest_unmeasured, strip))
    wait = _oldest_of(oldest, now)
    if wait is None:
        return None
    # Ground that nobody watches, since nobody knows when, may have waited longer than any other.
    if unknown := _oldest_of(lost_at_a_guess, now):
        return unknown._replace(unseen_s=wait.unseen_s)
    return wait._replace(measured=False) if any(found.unchecked for found in covers) else wait


def _late_ground(
    heard: Observations, covers: list[StripCover], now: float, late_after_s: float
) -> Iterator[Problem]:
    """Of the ground that some camera says it covers. The rest has its own problem."""
    oldest = []
    for found in covers:
        planned = found.planned
        watched = difference(planned.covered, found.unseen) if found.unseen else None
        waits = heard.ages[planned.strip.key].wait(watched)
        # A guess about the ground of a camera that sends no ages proves nothing.
        assumed = any(heard.cameras[end].sends_no_ages for end in planned.visible)
        oldest.append((waits.oldest_measured if assumed else waits.oldest, planned.strip))
    wait = _oldest_of(oldest, now)
    if not (wait and wait.unseen_s > late_after_s):
        return
    waited = f"{'' if wait.measured else 'at least '}{wait.unseen_s:.0f} s"
    cause = "Look for a camera that is often held, restarts, or is slower than its profile."
    if back := _only_just_back(heard, wait, now - late_after_s):
        cause = f"After a break in the patrol, {name_all(back)} may need a round to reach it."
    if heard.stall and now - heard.stall.ended_at < wait.unseen_s:
        cause = f"This program was itself paused or overloaded for {heard.stall.length_s:.0f} s."
    yield Problem(
        Kind.LATE,
        f"The ground {describe_spot(heard.site, wait.path, wait.along_m)} has waited {waited}, "
        f"and {late_after_s:.0f} s is the limit. {cause}",
    )


def _only_just_back(heard: Observations, wait: Wait, since: float) -> list[str]:
    """The cameras of that spot which have returned to their patrol since then."""
    strips = heard.index.locate(wait.path, wait.along_m - _SPOT_M, wait.along_m + _SPOT_M)
    records = {end: heard.cameras[end] for key, _ in strips for end in heard.strips[key].visible}
    return sorted(end for end, each in records.items() if each.patrols and each.status_at > since)


def _oldest_of(found: Iterable[tuple[Seen | None, Strip]], now: float) -> Wait | None:
    candidates = [(seen, strip) for seen, strip in found if seen]
    if not candidates:
        return None
    oldest, strip = min(candidates, key=lambda candidate: candidate[0].at)
    path, from_m, to_m = max(on_paths(strip, *oldest[:2]), key=lambda stretch: stretch.length_m)
    return Wait(max(now - oldest.at, 0.0), path, (from_m + to_m) / 2, oldest.measured)
