"""The dashboard's calibrations: one for each camera, and the one page that owns each.

The page asks every second, which renews the camera's loan. Recorded points belong to the camera's
calibration and not to the page, so they outlast a reload, an edit of the file and a new owner.
"""

import asyncio
import secrets
import time
from collections import defaultdict
from functools import partial
from typing import Any

from sweepmesh.console.health.summary import Json
from sweepmesh.console.session import Console
from sweepmesh.console.snapshots import Snapshots
from sweepmesh.console.steering import RemoteSteering
from sweepmesh.console.web import calibration_job
from sweepmesh.console.web.calibration_job import Job
from sweepmesh.console.web.repeats import Repeats, check_name
from sweepmesh.console.web.site_file import SiteFile
from sweepmesh.errors import InputError, SweepmeshError, shown, suggest
from sweepmesh.heads.calibration.landmarks import default_landmarks
from sweepmesh.heads.calibration.procedure import Calibration
from sweepmesh.heads.calibration.save import check_editable
from sweepmesh.heads.registry import real_camera
from sweepmesh.mqtt.messages.commands import STEERING_LEASE_S
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Camera, Site

FIELDS = ("action", "camera", "session", "value", "request")
_ACTIONS = ("begin", *calibration_job.ACTIONS, "push", "end")
_ENDED = "This calibration has ended, or another page has taken it over, with its points."
_TAKEN = "Another page is calibrating this camera."


class Calibrations:
    def __init__(self, console: Console, site_file: SiteFile, snapshots: Snapshots) -> None:
        self._console, self._site_file, self._snapshots = console, site_file, snapshots
        self._jobs: dict[str, Job] = {}  # by camera, as are the locks
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._repeats = Repeats()
        # To a node, all of our pages are one operator, so a new one need not wait out a loan.
        self._borrower = secrets.token_hex(8)

    async def act(
        self, action: Any, camera: Any, session: Any, value: Any, request: Any = None
    ) -> Json:
        """The arguments are any JSON values. Raises `SweepmeshError`."""
        if action not in _ACTIONS:
            raise InputError("action", f"is {shown(action)}. {suggest(str(action), _ACTIONS)}")
        if not isinstance(camera, str):
            raise InputError("camera", f"is {shown(camera)}. Name one of the site's cameras.")
        check_name("session", session)
        return await self._repeats.once(request, partial(self._act, action, camera, session, value))

    async def _act(self, action: str, camera_id: str, session: str | None, value: Any) -> Json:
        if action == "begin":
            check_editable(self._site_file.path)
            site = await asyncio.to_thread(load_site, self._site_file.path)
            camera = real_camera(site, camera_id)
            async with self._locks[camera.id]:
                return await self._begin(site, camera, session, take_over=value is True)
        if not (job := self._owned(camera_id, session)):
            return {"ok": False, "detail": _ENDED, "session": None}
        try:
            if action == "push":  # it takes long, and needs no camera
                if not job.saved:
                    raise SweepmeshError("Save it first.")
                return job.state(True, await self._site_file.push())
            async with self._locks[camera_id]:
                if job is not self._owned(camera_id, session):
                    return {"ok": False, "detail": _ENDED, "session": None}
                if action == "end":
                    return await self._end(job, keep=value == "keep")
                return job.state(True, await job.do(action, value))
        except InputError:
            raise
        except SweepmeshError as error:
            return job.state(False, str(error))
        finally:
            job.heard_at = time.monotonic()

    def _owned(self, camera_id: str, session: str | None) -> Job | None:
        job = self._jobs.get(camera_id)
        return job if job and session and job.owner == session else None

    async def _begin(
        self, site: Site, camera: Camera, session: str | None, take_over: bool
    ) -> Json:
        job, words = self._jobs.get(camera.id), ""
        if job and not job.saved:
            idle_s = time.monotonic() - job.heard_at
            if job.owner not in (None, session) and idle_s < STEERING_LEASE_S and not take_over:
                return {"ok": False, "detail": _TAKEN, "taken": True}
            job.follow_file(site)
            if job.calibration.aims:
                words = f"The points of {_ago(idle_s)} are kept. Forget any that no longer hold."
        else:
            steering = RemoteSteering(self._console, camera, self._snapshots, self._borrower)
            marks = await asyncio.to_thread(default_landmarks, site, camera)
            job = Job(site, Calibration(self._site_file.path, camera, steering, marks), steering)
        if not job.is_measuring:
            await job.steering.open()
        job.owner, job.heard_at = session or secrets.token_hex(8), time.monotonic()
        self._jobs[camera.id] = job
        return job.state(True, words)

    async def _end(self, job: Job, keep: bool) -> Json:
        await job.give_back()
        kept = keep and job.calibration.aims and not job.saved
        words = "Not saved. The points are kept for as long as the dashboard runs." if kept else ""
        answer, job.owner = job.state(True, words), None
        if not kept:
            del self._jobs[job.calibration.camera.id]
        return answer


def _ago(seconds: float) -> str:
    if seconds < 120:
        return "a moment ago"
    return (
        f"{seconds / 60:.0f} minutes ago" if seconds < 7200 else f"{seconds / 3600:.0f} hours ago"
    )
