"""What would go unwatched if one camera left the patrol now, going by what the others can take."""

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import NOTICEABLE_M, PlannedStrip
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.mqtt.messages.state import EdgeState
from sweepmesh.site.extent import Extent, extent_of
from sweepmesh.site.intervals import Interval, difference, intersection, length_m, mirrored


def unwatched_without(
    fleet: Observations, camera_id: str, before: CameraRecord | None = None
) -> Extent:
    """The ground that rests on this camera alone.

    One that has left the patrol reports no extra ground, so give its record from `before`.
    """
    record = before or (fleet.cameras | fleet.unlisted).get(camera_id)
    if record is None:  # a push has just removed it
        return Extent()
    holes = holes_without(fleet, camera_id, record)
    ground = (
        stretch
        for key, parts in holes.items()
        for part in parts
        for stretch in on_paths(fleet.strips[key].strip, *part)
    )
    unplaced_m = 0.0
    for key, said in record.strips.items():
        if key not in fleet.strips or not record.report_on(fleet.strips[key]):
            unplaced_m += length_m(_hole_in_unknown_strip(fleet, said))
    return extent_of(fleet.site, ground).plus(Extent(unplaced_m))


def holes_without(
    fleet: Observations, camera_id: str, record: CameraRecord
) -> dict[str, list[Interval]]:
    """The same ground by strip, as far as it lies on those that we know."""
    holes = {}
    for key, planned in fleet.strips.items():
        if camera_id not in planned.keepers and key not in record.extra:
            continue
        taken = []
        for other, theirs in fleet.cameras.items():
            if other != camera_id and (other in planned.keepers or key in theirs.extra):
                taken += _left_to(fleet, planned, other)
        own = _can_cover(fleet, planned, camera_id, record)
        if hole := difference(own, taken, NOTICEABLE_M):
            holes[key] = hole
    return holes


def _left_to(fleet: Observations, planned: PlannedStrip, camera_id: str) -> list[Interval]:
    record = fleet.cameras[camera_id]
    said = record.report_on(planned)
    # The blind ground under its pole is uncovered in any case.
    blind = [planned.from_first_end(camera_id, (0.0, said.blind_m))] if said else []
    if record.status != Status.SWEEPING:
        return blind
    return blind + _can_cover(fleet, planned, camera_id, record)


def _can_cover(
    fleet: Observations, planned: PlannedStrip, camera_id: str, record: CameraRecord
) -> list[Interval]:
    key, said = planned.strip.key, record.report_on(planned)
    ground = [(part.from_m, part.to_m) for part in record.extra.get(key, ())]
    if said:
        ground.append(planned.from_first_end(camera_id, (said.blind_m, said.limit_m)))
    if fleet.runs_our_survey(record):
        ground += intersection(planned.standby_of(camera_id), planned.covered)
    return difference(ground, record.declined.get(key, ()))


def _hole_in_unknown_strip(fleet: Observations, said: EdgeState) -> list[Interval]:
    """Without the survey we know of no standby, so only the far end counts."""
    other, taken = (fleet.cameras | fleet.unlisted).get(said.to), []
    if other and (theirs := other.strips.get(said.edge)) and theirs.shape == said.shape:
        far_m = theirs.limit_m if other.status == Status.SWEEPING else theirs.blind_m
        taken.append(mirrored((0.0, far_m), said.length_m))
    return difference([(said.blind_m, said.limit_m)], taken)


def fellow_keepers(fleet: Observations, camera_id: str) -> set[str]:
    """The other cameras that the plan names for any of this one's ground, standbys included."""
    lines = (planned.keepers for planned in fleet.strips.values())
    return {other for line in lines if camera_id in line for other in line} - {camera_id}
