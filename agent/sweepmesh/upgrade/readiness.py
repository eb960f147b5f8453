"""What the fleet's messages say about a restart: whether it may begin, and whether it went well."""

from collections.abc import Collection

from sweepmesh import __version__
from sweepmesh.console.cover_without import holes_without
from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.wording import describe_status, name_all
from sweepmesh.mqtt.messages.state import EdgeStatus

_BORROWED = (Status.HELD, Status.PARKED)
_UNHEARD = (EdgeStatus.ALONE, EdgeStatus.JOINING)


def neighbours(fleet: Fleet, camera_id: str) -> list[str]:
    """The cameras that share ground with this one: by the site, or by what either of them says."""
    cameras = fleet.all_cameras()
    found = set(fleet.site.neighbours(camera_id) if camera_id in fleet.site.cameras else ())
    if own := cameras.get(camera_id):
        found |= {said.to for said in own.strips.values()}
    found |= {
        other
        for other, record in cameras.items()
        if record.live_state and any(said.to == camera_id for said in record.strips.values())
    }
    return sorted(found & cameras.keys())


def partners(fleet: Fleet, camera_id: str) -> list[str]:
    """Those that must not restart with it: its neighbours, and standbys where a keeper is out."""
    found = set(neighbours(fleet, camera_id))
    for planned in fleet.strips.values():
        if planned.standby and camera_id in planned.keepers:
            ends = (fleet.cameras[end] for end in planned.visible if end != camera_id)
            if any(end.status != Status.SWEEPING for end in ends):
                found.update(fleet.cameras.keys() & planned.keepers)
    return sorted(found - {camera_id})


def why_not_now(fleet: Fleet, camera_id: str, allow_unwatched: bool) -> str | None:
    """Why this camera must not be restarted at this moment."""
    if not fleet.connected:
        return fleet.broker_problem or "There is no connection to the broker."
    cameras = fleet.all_cameras()
    record = cameras.get(camera_id, CameraRecord(Status.OFFLINE))
    status = record.status
    if status == Status.HELD:
        return "It is held, so somebody is using it. Resume it first."
    if status == Status.PARKED and not (record.state and record.state.version):
        return "It is parked, and version 0.1.0 forgets that when it restarts. Resume it first."
    if allow_unwatched or status in (Status.FAULT, Status.STOPPED, Status.PARKED):
        return None
    holes = holes_without(fleet, camera_id, record)
    # An offline camera may well be sweeping, as when its key has been revoked.
    for other in neighbours(fleet, camera_id):
        out = cameras[other].status != Status.SWEEPING
        if out and not _has_standbys(fleet, camera_id, other, holes.keys()):
            return (
                f"It shares ground with {other}, which is {cameras[other].status}. "
                "Get that camera sweeping first, or add --allow-unwatched."
            )
    for key in holes:
        ends = fleet.strips[key].visible
        if key in record.extra or camera_id not in ends:
            return (
                f"It stands in for {name_all([end for end in ends if end != camera_id])}, and no "
                "other camera can. Get that ground covered first, or add --allow-unwatched."
            )
    return None


def _has_standbys(fleet: Fleet, camera_id: str, other: str, holes: Collection[str]) -> bool:
    """Whether working standbys would take all the ground that the two cameras share."""
    record = fleet.cameras.get(camera_id)
    if record is None or fleet.reports_unknown_strips(record):
        return False
    shared = [p for p in fleet.strips.values() if p.visible.keys() == {camera_id, other}]
    return bool(shared) and all(
        planned.standby and record.report_on(planned) and planned.strip.key not in holes
        for planned in shared
    )


class Trial:
    """Watches one camera, from just before it is restarted. Call `problem` often."""

    def __init__(self, fleet: Fleet, camera_id: str, watch_s: float) -> None:
        self._fleet, self._camera_id, self._watch_s = fleet, camera_id, watch_s
        self._began = fleet.clock()
        self._before = self._record.state
        self._instance: str | None = None
        self._well_since: float | None = None
        self.has_swept = False
        self.hopeless = False  # waiting longer would not help

    @property
    def _record(self) -> CameraRecord:
        return self._fleet.all_cameras().get(self._camera_id, CameraRecord())

    @property
    def caveat(self) -> str:
        return "" if self.has_swept else "It is parked, so it has not been seen to sweep."

    def problem(self) -> str | None:
        """None once the new version has been well for long enough without a break."""
        if problem := self._problem_now():
            self._well_since = None
            return problem
        now = self._fleet.clock()
        if self._well_since is None:
            self._well_since = now
        if now - self._well_since < self._watch_s:
            return f"It did not stay well for {self._watch_s:g} s."
        if not self.has_swept and self._record.status != Status.PARKED:
            return "It was held, and was not seen to sweep."
        return None

    def _problem_now(self) -> str | None:
        fleet, record = self._fleet, self._record
        if not fleet.connected:
            return "This machine lost the broker, so it could not watch the camera."
        state, before = record.state, self._before
        if (
            not (state and record.online)
            or (before and before.instance == state.instance)
            or state.uptime_s > fleet.clock() - self._began + 1
        ):
            return "The broker did not hear from it."
        if self._instance not in (None, state.instance) or record.twin:
            self.hopeless = True
            return "It restarted by itself, or a second node has its id."
        self._instance = state.instance
        if state.version != __version__:
            return f"It says that it runs {state.version or 'the first release'}."
        if state.simulated and before and before.simulated is False:
            self.hopeless = True
            return "Its folder gives it the ideal profile, so its head stopped moving."
        if record.status in _BORROWED:  # a detector or an operator may borrow it at any time
            return None
        if record.status != Status.SWEEPING:
            return describe_status(self._camera_id, record.status, record.detail)
        self.has_swept = True
        for key, said in record.strips.items():
            other = fleet.all_cameras().get(said.to)
            expected = other and other.status == Status.SWEEPING and key in other.strips
            if expected and said.status in _UNHEARD:
                return f"It does not hear {said.to}."
        return None
