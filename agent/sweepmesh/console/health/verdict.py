"""The health of a fleet, as a pure function of what has been heard and of the time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sweepmesh.console.health.brokers import describe_split, lacking_spare, split_pairs
from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.coverage import NOTICEABLE_M, StripCover, cover
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.wording import describe_status, describe_twin, name_some
from sweepmesh.mqtt.messages.state import State
from sweepmesh.site.strips import Strip
from sweepmesh.sweep.patrol.ages import Seen

# Ground that changes hands can wait out its old owner's lap and then its new owner's. The seconds
# allow for the time that it takes to notice a silent neighbour, and for a state to come.
LATE_LAPS = 2
LATE_EXTRA_S = 5.0

_HEALTHY = (Status.SWEEPING, Status.HELD, Status.PARKED, Status.UNKNOWN)
_PUSH = "`sweepmesh push`"


class Health(StrEnum):
    OK = "ok"
    DEGRADED = "degraded"
    UNWATCHED = "unwatched"
    UNKNOWN = "unknown"


class Kind(StrEnum):
    """What a problem or an event is about."""

    BROKER = "broker"
    SPARE = "spare"
    SPLIT = "split"
    CAMERA = "camera"
    TWIN = "twin"
    GROUND = "ground"
    LATE = "late"
    MISMATCH = "mismatch"
    REVISION = "revision"
    UNLISTED = "unlisted"
    SURVEY = "survey"
    SIGHTING = "sighting"
    SITE = "site"


class Problem(NamedTuple):
    kind: Kind
    text: str


class Wait(NamedTuple):
    """A place, and how long it has gone unseen."""

    unseen_s: float
    path: str
    along_m: float  # from the path's start
    measured: bool

    @property
    def place(self) -> str:
        return f"{self.along_m:.0f} m along {self.path}"


@dataclass(frozen=True)
class Verdict:
    health: Health
    problems: list[Problem]
    cameras: Mapping[str, CameraRecord]  # every one that was judged
    covers: list[StripCover]
    longest_wait: Wait | None  # None while the health is unknown, or if no ground is covered
    late_after_s: float


def judge(heard: Observations, now: float) -> Verdict:
    cameras, live = heard.all_cameras(), heard.live_states()
    covers = [cover(planned, heard.cameras) for planned in heard.strips.values()]
    laps_s = (max(state.lap_s, state.peak_lap_s or 0.0) for state in live.values())
    late_after_s = LATE_LAPS * max(laps_s, default=0.0) + LATE_EXTRA_S

    def verdict(health: Health, problems: list[Problem], wait: Wait | None = None) -> Verdict:
        return Verdict(health, problems, cameras, covers, wait, late_after_s)

    if not heard.connected:
        words = heard.broker_problem or "There is no connection to the broker."
        return verdict(Health.UNKNOWN, [Problem(Kind.BROKER, words)])
    problems = [
        *_broker_problems(heard, live),
        *_revision_problems(heard, live),
        *_site_problems(heard, cameras, live, covers),
        *_camera_problems(cameras),
    ]
    if not heard.known:
        waiting = Problem(Kind.CAMERA, "Waiting to hear from every camera.")
        return verdict(Health.UNKNOWN, [waiting, *problems])
    wait = _longest_wait(heard, now, with_assumed=True)
    if wait and wait.unseen_s > late_after_s:
        problems += _late_ground(heard, now, late_after_s)
    if lost := _lost_ground(covers):
        return verdict(Health.UNWATCHED, [lost, *problems], wait)
    return verdict(Health.DEGRADED if problems else Health.OK, problems, wait)


def _broker_problems(heard: Observations, live: Mapping[str, State]) -> Iterator[Problem]:
    if pairs := split_pairs(heard, live):
        yield Problem(Kind.SPLIT, describe_split(pairs))
    yield from (Problem(Kind.SPARE, words) for words in lacking_spare(heard, live))


def _camera_problems(cameras: Mapping[str, CameraRecord]) -> Iterator[Problem]:
    for camera_id, record in cameras.items():
        if record.status not in _HEALTHY:
            yield Problem(Kind.CAMERA, describe_status(camera_id, record.status, record.detail))
        if record.twin:
            yield Problem(Kind.TWIN, describe_twin(camera_id, record.twin))


def _revision_problems(heard: Observations, live: Mapping[str, State]) -> Iterator[Problem]:
    running: dict[int, list[str]] = defaultdict(list)
    for camera_id, state in live.items():
        running[state.revision].append(camera_id)
    # An older one that we lack does not matter to the judgement, and is reported below.
    newest = max(running, default=0)
    if newest not in heard.sites:
        cause, remedy = "which the broker does not have", f"Send the site again with {_PUSH}."
        if heard.unreadable and heard.unreadable[0] == newest:
            cause, remedy = "which cannot be read here", heard.unreadable[1]
        yield Problem(
            Kind.REVISION,
            f"Revision {newest}, {cause}, is running on {name_some(running[newest])}. This report "
            f"goes by {revision_name(heard.revision)}, and may miss cameras or ground. {remedy}",
        )
    if len(running) > 1:
        groups = (f"{n} on {name_some(running[n])}" for n in sorted(running, reverse=True)[:4])
        words = f"The cameras run different revisions of the site: {'; '.join(groups)}."
        yield Problem(Kind.REVISION, f"{words} Send one to all with {_PUSH}.")


def revision_name(number: int) -> str:
    return f"revision {number} of the site" if number else "the site file"


def _site_problems(
    heard: Observations,
    cameras: Mapping[str, CameraRecord],
    live: Mapping[str, State],
    covers: list[StripCover],
) -> Iterator[Problem]:
    if lacks_survey(heard.site):
        yield Problem(
            Kind.SURVEY,
            "The site's survey is not on this machine, so the ground cannot be checked. Use the "
            "site file in a provisioned folder, run `sweepmesh plan` on this one, or send the "
            f"survey with {_PUSH}.",
        )
    remedy = f"Use the cameras' own site file here, or send this one to all with {_PUSH}."
    if edges := [found.planned.strip.key for found in covers if found.mismatch]:
        yield Problem(Kind.MISMATCH, f"Site files disagree about {name_some(edges)}. {remedy}")
    elif others := [c for c in heard.cameras if c in live and _has_other_site(heard, c, live[c])]:
        words = f"The site on {name_some(others)} differs from {revision_name(heard.revision)}."
        yield Problem(Kind.MISMATCH, f"{words} {remedy}")
    if unlisted := [name for name in cameras if name not in heard.cameras]:
        yield Problem(
            Kind.UNLISTED,
            f"The broker has news of {name_some(unlisted)}, which {revision_name(heard.revision)} "
            "does not list. Use the cameras' own site file, or switch off a removed camera.",
        )


def _has_other_site(heard: Observations, camera_id: str, state: State) -> bool:
    """For differences that do not show on any of our own strips."""
    site = heard.site
    if (site.surveyed or state.survey) and state.survey != site.survey_digest:
        return True
    if state.simulated not in (None, site.cameras[camera_id].profile.ideal):
        return True
    return not lacks_survey(site) and any(edge.edge not in heard.strips for edge in state.edges)


def _lost_ground(covers: list[StripCover]) -> Problem | None:
    lost = [found for found in covers if found.gaps and found.lost_m > NOTICEABLE_M]
    if not lost:
        return None
    paths = dict.fromkeys(
        run.path
        for found in lost
        for gap in found.gaps
        if not gap.planned
        for run in found.planned.strip.runs_from(found.planned.strip.between[0], *gap[:2])
    )
    lost_m = sum(found.lost_m for found in lost)
    return Problem(Kind.GROUND, f"{lost_m:.1f} m of ground is unwatched, on {name_some(paths)}.")


def _late_ground(heard: Observations, now: float, late_after_s: float) -> Iterator[Problem]:
    wait = _longest_wait(heard, now, with_assumed=False)
    if wait and wait.unseen_s > late_after_s:
        waited = f"{'' if wait.measured else 'at least '}{wait.unseen_s:.0f} s"
        yield Problem(
            Kind.LATE,
            f"The ground {wait.place} has waited {waited}, and {late_after_s:.0f} s is the limit. "
            "Look for a camera that is often held, restarts, or is slower than its profile.",
        )


def _longest_wait(heard: Observations, now: float, with_assumed: bool) -> Wait | None:
    """`with_assumed` counts guesses about the ground of cameras that send no ages."""
    found: tuple[Seen, Strip] | None = None
    for ages in heard.ages.values():
        oldest = ages.wait.oldest
        if not with_assumed and any(heard.cameras[c].sends_no_ages for c in ages.planned.visible):
            oldest = ages.wait.oldest_measured
        if oldest and (found is None or oldest.at < found[0].at):
            found = oldest, ages.planned.strip
    if found is None:
        return None
    oldest, strip = found
    runs = strip.runs_from(strip.between[0], oldest.from_m, oldest.to_m)
    run = max(runs, key=lambda run: run.length_m, default=strip.runs[0])
    return Wait(max(now - oldest.at, 0.0), run.path, run.at(run.length_m / 2), oldest.measured)
