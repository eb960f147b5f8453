"""Each place against its own need, from the waits that its cameras measure and promise."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.problems import Kind, Problem
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.wording import name_some
from sweepmesh.site.extent import extent_of
from sweepmesh.site.geometry import place_in_words
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.model import Site
from sweepmesh.site.places import Place

QUIET_S = 2.0  # a camera that has missed a heartbeat may be dead, so its word no longer proves much
_MOST_PROBLEMS = 5
_ROUNDING = 1e-6

# Why a need is not met, or not known to be. The first that applies is given.
TOO_LITTLE_SEEN = "too little can be seen"
UNWATCHED = "partly unwatched"
TOO_SLOW = "its camera has too much to do"
MISSED = "a wait was too long"
SLIPS = "someone could slip through"
NOT_KNOWN = "not known"
SETTLING = "settling"


@dataclass
class Need:
    place: Place
    max_wait_s: float
    wait_s: float | None = None  # the longest that was measured, within about the last round
    promised_s: float | None = None  # the longest that its cameras' present rounds give it
    planned_cover: float = 1.0  # shares of the place
    cover: float | None = 1.0
    faults: dict[str, str] = field(default_factory=dict)  # why it is unmet, each with any camera
    doubts: set[str] = field(default_factory=set)
    slips: list[Stretch] = field(default_factory=list)  # as its cameras report them

    @property
    def met(self) -> bool | None:
        if self.faults:
            return False
        return None if self.doubts else True

    @property
    def why(self) -> str | None:
        reasons = (TOO_LITTLE_SEEN, UNWATCHED, TOO_SLOW, MISSED, SLIPS, NOT_KNOWN, SETTLING)
        return next((why for why in reasons if why in (self.faults or self.doubts)), None)

    def note_wait(self, wait_s: float) -> None:
        self.wait_s = max(self.wait_s or 0.0, wait_s)


def judge_needs(heard: Observations, covers: list[StripCover], now: float) -> list[Need]:
    """In the order of the site file. There are none on a site with no needs."""
    site = heard.site
    if not site.has_needs:
        return []
    needs = {key: Need(place, place.max_wait_s or 0.0) for key, place in site.places.items()}
    if not heard.known or lacks_survey(site):
        for need in needs.values():
            need.cover, need.doubts = None, {NOT_KNOWN}
        return list(needs.values())
    _judge_cover(heard, needs, covers, now)
    for camera_id, record in heard.cameras.items():
        if record.patrols:
            _judge_waits(heard, needs, camera_id, record, now)
    for need in needs.values():
        if need.wait_s is None and need.cover:  # no camera speaks of it yet
            need.doubts.add(SETTLING)
    return list(needs.values())


def _judge_cover(
    heard: Observations, needs: dict[str, Need], covers: list[StripCover], now: float
) -> None:
    site = heard.site
    never: dict[str, float] = defaultdict(float)  # by place, in metres or square metres
    lost: dict[str, float] = defaultdict(float)
    for piece in site.survey.uncovered if site.surveyed and site.survey else ():
        never[site.place_of[piece.path].id] += _size(site, Stretch(*piece[:3]))
    for found in (found for found in covers if found.unseen):
        strip = found.planned.strip
        for gap in found.gaps:
            for stretch in on_paths(strip, gap.from_m, gap.to_m):
                need = needs[site.place_of[stretch.path].id]
                (never if gap.planned else lost)[need.place.id] += _size(site, stretch)
                if not gap.planned:
                    _judge_lost(heard, need, stretch, now)
        for path, _, _ in (each for part in found.unchecked for each in on_paths(strip, *part)):
            need = needs[site.place_of[path].id]
            need.cover = None
            need.doubts.add(NOT_KNOWN)
    for key in never.keys() | lost.keys():
        need = needs[key]
        paths = need.place.paths
        whole = sum(_size(site, Stretch(p, 0.0, site.paths[p].length_m)) for p in paths)
        need.planned_cover = max(1 - never[key] / whole, 0.0)
        if need.cover is not None:
            need.cover = max(need.planned_cover - lost[key] / whole, 0.0)
        if need.planned_cover < need.place.min_cover - _ROUNDING:
            need.faults[TOO_LITTLE_SEEN] = ""


def _size(site: Site, stretch: Stretch) -> float:
    """In metres, or on an area in square metres."""
    return stretch.length_m * (site.width_m(stretch.path) or 1.0)


def _judge_lost(heard: Observations, need: Need, stretch: Stretch, now: float) -> None:
    """Ground is nobody's for a moment at a start or a takeover, which need not be a miss."""
    for key, part in heard.index.locate(*stretch):
        waits = heard.ages[key].wait([part])
        if waits.oldest is None:
            continue
        need.note_wait(now - waits.oldest.at)
        starting = any(
            heard.cameras[c].status == Status.STARTING for c in heard.strips[key].visible
        )
        if not starting and (waits.oldest_unmeasured or now - waits.oldest.at > need.max_wait_s):
            need.faults[UNWATCHED] = ""
    need.doubts.add(SETTLING)


def _judge_waits(
    heard: Observations, needs: dict[str, Need], camera_id: str, record: CameraRecord, now: float
) -> None:
    state, site = record.state, heard.site
    assert state
    if state.strain is None or not heard.runs_our_site(state) or heard.in_other_period(record):
        for strip in site.strips_at[camera_id]:
            for run in strip.runs:
                needs[site.place_of[run.path].id].doubts.add(NOT_KNOWN)
        return
    unvisited = {site.place_of[run.path].id for run in state.unvisited if run.path in site.paths}
    for run in (run for run in state.slips if run.path in site.walked):
        need = needs[site.place_of[run.path].id]
        if state.settling and unvisited:
            need.doubts.add(SETTLING)
        else:
            need.slips.append(Stretch.between(*run))
            need.faults[SLIPS] = camera_id
    for key in needs.keys() & {*state.waits, *state.waited, *unvisited}:
        need, promised_s, wait_s = needs[key], state.waits.get(key), state.waited.get(key)
        if promised_s is not None:
            need.promised_s = max(need.promised_s or 0.0, promised_s)
        if wait_s is not None:
            need.note_wait(wait_s)
        missed = (wait_s or 0.0) > need.max_wait_s
        # A camera that has just started sweeps to its limits, which is not the round it will keep.
        if (promised_s or 0.0) > need.max_wait_s and not (state.settling and unvisited):
            need.faults[TOO_SLOW] = camera_id
        elif missed and not state.settling:
            need.faults[MISSED] = camera_id
        elif missed or unvisited or promised_s is None or wait_s is None:
            need.doubts.add(SETTLING)
        if now - record.received_at > QUIET_S:
            need.doubts.add(NOT_KNOWN)


def need_problems(heard: Observations, needs: list[Need], now: float) -> Iterator[Problem]:
    unmet = [need for need in needs if need.met is False]
    for need in unmet[:_MOST_PROBLEMS]:
        yield Problem(Kind.NEED, _describe(heard, need, now))
    if rest := unmet[_MOST_PROBLEMS:]:
        yield Problem(
            Kind.NEED, f"Nor are the needs of {name_some(n.place.name for n in rest)} met."
        )
    unaware = [
        name
        for name, record in heard.cameras.items()
        if needs and record.state and record.patrols and record.state.strain is None
        if not heard.in_other_period(record)
    ]
    if unaware:
        words = (
            f"The site's needs are not known to {name_some(unaware)}, so they cannot be checked."
        )
        yield Problem(Kind.MISMATCH, f"{words} Send the site to all with `sweepmesh push`.")


def _describe(heard: Observations, need: Need, now: float) -> str:
    name, why = need.place.name, need.why
    ask_the_plan = "`sweepmesh plan` says what would mend that."
    if why == TOO_LITTLE_SEEN:
        percent = int(1000 * need.planned_cover) / 10  # down, or it could read as enough
        return (
            f"{name} needs {100 * need.place.min_cover:g}% of its ground covered, and the cameras "
            f"can see only {percent:g}%. {ask_the_plan}"
        )
    start = f"{name} needs a wait of at most {need.max_wait_s:g} s"
    if why == UNWATCHED:
        return f"{start}, and part of it is unwatched."
    if why == TOO_SLOW:
        words = f"{start}, and {need.faults[why]} can give it only {need.promised_s:.1f} s"
        if out := _out_beside(heard, need.faults[why]):
            return f"{words} while it covers for {name_some(out)}."
        return f"{words}. {ask_the_plan}"
    if why == SLIPS:
        words = f"{name} needs someone at {need.place.intruder_m_s:g} m/s to be seen"
        words += f", and they could slip through on {_where(heard.site, need.slips)}"
        if out := _out_beside(heard, need.faults[why]):
            return f"{words}, while {need.faults[why]} covers for {name_some(out)}."
        return f"{words}, under {need.faults[why]}. {ask_the_plan}"
    camera_id = need.faults[MISSED]
    cause = "Look for a head that has become slower, or a link to it that stalls."
    state = heard.cameras[camera_id].state
    if state and heard.stall and now - heard.stall.ended_at < state.lap_s + (need.wait_s or 0.0):
        cause = f"This program was itself paused or overloaded for {heard.stall.length_s:.0f} s."
    return f"{start}, and has waited {need.wait_s:.1f} s under {camera_id}. {cause}"


def _where(site: Site, slips: list[Stretch]) -> str:
    path, from_m, to_m = max(slips, key=lambda slip: slip.length_m)
    middle = site.paths[path].at((from_m + to_m) / 2)
    where = place_in_words(site.origin, middle.x_m, middle.y_m)
    return f"{extent_of(site, joined(slips))} of it, such as at {where}"


def _out_beside(heard: Observations, camera_id: str) -> list[str]:
    """The cameras that are out, and whose strips this one covers."""
    record = heard.cameras[camera_id]
    keys = heard.strips.keys() & {*record.strips, *record.extra}
    ends = {end for key in keys for end in heard.strips[key].visible}
    return sorted(end for end in ends if heard.cameras[end].status != Status.SWEEPING)
