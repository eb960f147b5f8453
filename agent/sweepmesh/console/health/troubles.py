"""What is wrong at one moment, by cause: a pure function of a verdict.

A camera that is out is one trouble, which takes in the places that suffer by it and the cameras
that cover for it. A place has a trouble of its own only if no such camera explains it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.needs import MISSED, SLIPS, TOO_SLOW, UNWATCHED
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.pictures import picture_of
from sweepmesh.console.health.planned import NOTICEABLE_M, PlannedStrip
from sweepmesh.console.health.problems import Kind
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.verdict import Verdict
from sweepmesh.site.intervals import Interval, difference, intersection

_TAKEN_M = 0.1  # a neighbour that overlaps a camera's ground by less is not covering for it


class OutageCause(StrEnum):
    # Of a camera.
    OFFLINE = "offline"
    FAULT = "fault"
    STOPPED = "stopped"
    STARTING = "starting"
    HELD = "held"
    PARKED = "parked"
    OUT = "out"
    BLIND = "blind"
    MOVED = "moved"
    # Of a place.
    UNWATCHED = "unwatched"
    LATE = "late"
    # Of the console.
    BROKER = "broker"


_OF_PICTURES = (OutageCause.BLIND, OutageCause.MOVED)
_WORDS = {
    OutageCause.OFFLINE: "does not answer",
    OutageCause.FAULT: "has a head fault",
    OutageCause.STOPPED: "was stopped",
    OutageCause.STARTING: "is slow to start",
    OutageCause.HELD: "is held off its patrol",
    OutageCause.PARKED: "is parked",
    OutageCause.OUT: "is out",
    OutageCause.BLIND: "is blind",
    OutageCause.MOVED: "has been moved",
    OutageCause.UNWATCHED: "is partly unwatched",
    OutageCause.LATE: "waits too long to be seen",
}


@dataclass(slots=True)
class Trouble:
    cause: OutageCause
    camera: str | None = None
    place: str | None = None
    detail: str = ""
    covering: set[str] = field(default_factory=set)  # the cameras that have some of its ground
    # By the id of a place: when its ground that nobody has now was last seen.
    unwatched: dict[str, float] = field(default_factory=dict)
    # By the id of a place whose need is not met: when its longest wait began.
    late: dict[str, float] = field(default_factory=dict)
    foreseen: bool = False  # of a place: the rounds that its cameras run now cannot meet its need


def describe_trouble(heard: Observations, trouble: Trouble) -> str:
    """Such as "Entrance dome does not answer.", with no detail."""
    if trouble.cause == OutageCause.BROKER:
        return "The broker cannot be reached."
    name = trouble.camera or trouble.place
    if camera := heard.site.cameras.get(trouble.camera or ""):
        name = camera.settings.label or camera.id
    elif place := heard.site.places.get(trouble.place or ""):
        name = place.name
    return f"{name} {_WORDS[trouble.cause]}."


def find_troubles(heard: Observations, verdict: Verdict, now: float) -> list[Trouble]:
    """Call it only with a verdict whose health is known."""
    out = {
        camera_id: Trouble(cause, camera_id, detail=_detail_of(record, cause))
        for camera_id, record in heard.cameras.items()
        if (cause := _cause_of(record))
    }
    unexplained: dict[str, float] = {}
    for found in verdict.covers:
        for camera_id in out.keys() & found.planned.visible.keys():
            out[camera_id].covering.update(_covering(heard, found, camera_id))
        for hole in found.lost if found.gaps else ():
            blamed = [out[c].unwatched for c in _keepers_of(found.planned, hole) if c in out]
            for place, seen_at in _places_in(heard, found.planned, hole, now):
                for places in blamed or [unexplained]:
                    places[place] = min(places.get(place, now), seen_at)
    of_places = {
        place: Trouble(OutageCause.UNWATCHED, place=place, unwatched={place: seen_at})
        for place, seen_at in unexplained.items()
    }
    for place, wait_s, slow_cameras in _late_places(heard, verdict):
        causes = [
            trouble
            for trouble in (*out.values(), *of_places.values())
            if place in trouble.unwatched or trouble.covering & slow_cameras
        ]
        if not causes:
            causes = [of_places.setdefault(place, Trouble(OutageCause.LATE, place=place))]
        for trouble in causes:
            trouble.late[place] = now - wait_s
    for need in verdict.needs:
        if need.place.id in of_places:
            of_places[need.place.id].foreseen = TOO_SLOW in need.faults
    return [*out.values(), *of_places.values()]


def _cause_of(record: CameraRecord) -> OutageCause | None:
    picture = picture_of(record)
    if record.status in (Status.SWEEPING, Status.OUT) and picture in _OF_PICTURES:
        return OutageCause(picture)
    if record.status in (Status.SWEEPING, Status.UNKNOWN):
        return None
    return OutageCause(record.status)


def _detail_of(record: CameraRecord, cause: OutageCause) -> str:
    return record.state.picture_detail if record.state and cause in _OF_PICTURES else record.detail


def _covering(heard: Observations, found: StripCover, camera_id: str) -> Iterator[str]:
    """The cameras that have ground on one strip which the plan gives to this one."""
    planned, strip = found.planned, found.planned.strip
    own = [planned.visible[camera_id]]
    if strip.home_m is not None:
        first = camera_id == strip.between[0]
        own = intersection(own, [(0.0, strip.home_m) if first else (strip.home_m, strip.length_m)])
    if heard.cameras[camera_id].patrols:
        own = intersection(own, heard.cameras[camera_id].declined.get(strip.key, []))
    for other, part in found.parts():
        covered = difference([part], heard.cameras[other].declined.get(strip.key, []))
        if other != camera_id and intersection(own, covered, _TAKEN_M):
            yield other


def _keepers_of(planned: PlannedStrip, hole: Interval) -> Iterator[str]:
    for camera_id in planned.keepers:
        visible = planned.visible.get(camera_id)
        ground = [visible] if visible else planned.standby_of(camera_id)
        if intersection(ground, [hole], NOTICEABLE_M):
            yield camera_id


def _places_in(
    heard: Observations, planned: PlannedStrip, hole: Interval, now: float
) -> Iterator[tuple[str, float]]:
    """Each place in a part of a strip, and when all of it there had last been seen."""
    for stretch in on_paths(planned.strip, *hole):
        parts = [part for key, part in heard.index.locate(*stretch) if key == planned.strip.key]
        oldest = heard.ages[planned.strip.key].wait(parts).oldest
        yield heard.site.place_of[stretch.path].id, oldest.at if oldest else now


def _late_places(heard: Observations, verdict: Verdict) -> Iterator[tuple[str, float, set[str]]]:
    """Each with its wait, and any cameras that are too slow for it."""
    for need in verdict.needs:
        if need.faults.keys() & {UNWATCHED, TOO_SLOW, MISSED, SLIPS}:
            yield need.place.id, need.wait_s or 0.0, set(filter(None, need.faults.values()))
    wait = verdict.longest_wait
    if wait and any(problem.kind == Kind.LATE for problem in verdict.problems):
        strips = heard.index.locate(wait.path, wait.along_m - _TAKEN_M, wait.along_m + _TAKEN_M)
        ends = {end for key, _ in strips for end in heard.strips[key].visible}
        yield heard.site.place_of[wait.path].id, wait.unseen_s, ends
