"""A calibration on the dashboard: what each of the page's requests does, and what it is told.

Nothing here runs by itself. The page asks every second, and only that renews the camera's loan.
"""

import asyncio
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweepmesh.console.health.summary import Json
from sweepmesh.console.places import on_the_ground
from sweepmesh.console.pushing import push_file
from sweepmesh.console.session import Console
from sweepmesh.console.steering import RemoteSteering
from sweepmesh.errors import InputError, SweepmeshError, shown, suggest
from sweepmesh.heads.calibration.landmarks import default_landmarks, landmark_at, parse_landmark
from sweepmesh.heads.calibration.procedure import Calibration
from sweepmesh.heads.calibration.save import check_editable, toml_value
from sweepmesh.heads.registry import offers_snapshots, real_camera
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.sweep.optics.aim import Pose

LEAST_POINTS = 3
FIELDS = ("action", "camera", "session", "value")
_STEERING = (
    "jog",
    "zoom",
    "centre",
    "swap",
    "pick",
    "choose",
    "towards",
    "record",
    "forget",
    "save",
)
_ACTIONS = ("begin", "renew", *_STEERING, "push", "end")


@dataclass
class _Job:
    site: Site  # as the file had it at the beginning
    calibration: Calibration
    steering: RemoteSteering
    session: str = ""  # of the one page that may go on with it
    saved: bool = False
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


class Calibrations:
    """`site_file` is None where there is no file to save in."""

    def __init__(self, console: Console, site_file: Path | None) -> None:
        self._console = console
        self._site_file = site_file
        self._jobs: dict[str, _Job] = {}  # by camera
        self._beginning = asyncio.Lock()

    async def act(self, action: Any, camera: Any, session: Any, value: Any) -> Json:
        """The arguments are any JSON values. Raises `SweepmeshError`."""
        if action not in _ACTIONS:
            raise InputError("action", f"is {shown(action)}. {suggest(str(action), _ACTIONS)}")
        if not isinstance(camera, str):
            raise InputError("camera", f"is {shown(camera)}. Name one of the site's cameras.")
        if action == "begin":
            async with self._beginning:
                return _state(await self._begin(camera), True, "")
        job = self._jobs.get(camera)
        if not job or job.session != session:
            words = "This calibration has ended, or another page has taken it over."
            return {"ok": False, "detail": words, "session": None}
        async with job.lock:
            try:
                return _state(job, True, await self._do(job, action, value))
            except InputError:
                raise
            except SweepmeshError as error:
                return _state(
                    job, False, f"Not recorded: {error}" if action == "record" else str(error)
                )

    async def _begin(self, camera_id: str) -> _Job:
        """After a reload of the page, the points that were recorded are still there."""
        if not (path := self._site_file):
            raise SweepmeshError(
                "A demo has no site file to save a calibration in. Use `sweepmesh up`."
            )
        check_editable(path)
        site = await asyncio.to_thread(load_site, path)
        camera = real_camera(site, camera_id)
        job = self._jobs.get(camera.id)
        if not job or job.saved:
            steering = RemoteSteering(self._console, camera)
            marks = await asyncio.to_thread(default_landmarks, site, camera)
            job = _Job(site, Calibration(path, camera, steering, marks), steering)
        elif job.site.text != site.text:
            await job.steering.close()
            del self._jobs[camera.id]
            return await self._begin(camera_id)
        async with job.lock:
            await job.steering.open()
        job.session, self._jobs[camera.id] = secrets.token_hex(8), job
        return job

    async def _do(self, job: _Job, action: str, value: Any) -> str:
        calibration, words = job.calibration, ""
        if action == "end":
            self._jobs.pop(calibration.camera.id, None)
            await job.steering.close()
        elif action == "push" and job.saved:
            return await push_file(calibration.path, job.site, self._console.link.broker)
        elif action == "push" or (job.saved and action != "renew"):
            raise SweepmeshError("It is saved already." if job.saved else "Save it first.")
        elif action == "record":
            words = f"Recorded {(await calibration.record()).name}."
            waiting = (mark for mark in calibration.marks if mark not in calibration.aims)
            calibration.chosen = next(waiting, calibration.chosen)
        elif action == "save":
            return await _save(job, insist=value is True)
        elif not job.saved:
            _adjust(job, action, value)
            await job.steering.step()
        return words


def _adjust(job: _Job, action: str, value: Any) -> None:
    calibration, camera = job.calibration, job.calibration.camera
    if action == "jog":
        calibration.jog(*numbers_in(value, right_deg=180, up_deg=180))
    elif action == "zoom":
        calibration.zoom_by(*numbers_in(value, factor=1000))
    elif action == "centre":
        right, up, *pose = numbers_in(value, right=1, up=10, pan_deg=720, tilt_deg=720, zoom=1000)
        calibration.centre_on(Pose(pose[0], pose[1], max(pose[2], 1.0)), right, up)
    elif action == "swap":
        across, upright = numbers_in(value, pan=1, tilt=1)
        calibration.swapped = (bool(across), bool(upright))
    elif action == "pick":
        x_m, y_m, within_m = numbers_in(value, x_m=1e8, y_m=1e8, within_m=1e8)
        calibration.choose(
            landmark_at(job.site, camera, on_the_ground(job.site, (x_m, y_m)), within_m)
        )
    elif action == "towards":
        calibration.turn_towards()
    elif action != "renew":
        if not isinstance(value, str):
            raise InputError("value", f"is {shown(value)}. Name a landmark.")
        mark = next((mark for mark in calibration.marks if mark.name == value), None)
        mark = mark or parse_landmark(job.site, camera, value, "The landmark")
        (calibration.forget if action == "forget" else calibration.choose)(mark)


async def _save(job: _Job, insist: bool) -> str:
    calibration = job.calibration
    if not calibration.fit or len(calibration.aims) < LEAST_POINTS:
        raise SweepmeshError(f"Record at least {LEAST_POINTS} landmarks first.")
    if calibration.fit.doubts and not insist:
        raise SweepmeshError("The fit is in doubt. To save it anyway, send the value true.")
    await asyncio.to_thread(calibration.save)
    job.saved = True
    await job.steering.close()
    return f"Saved in {calibration.path}."


def numbers_in(value: Any, **limits: float) -> list[float]:
    """The values of an object with exactly these keys, each within its limit either side of 0."""
    if not (isinstance(value, dict) and value.keys() == limits.keys()):
        raise InputError("value", f"is {shown(value)}. Give an object with {', '.join(limits)}.")
    for key, limit in limits.items():
        if not (isinstance(value[key], int | float) and -limit <= value[key] <= limit):
            raise InputError(
                key, f"is {shown(value[key])}. Give a number from {-limit:g} to {limit:g}."
            )
    return [float(value[key]) for key in limits]


def _state(job: _Job, ok: bool, detail: str) -> Json:
    calibration, steering = job.calibration, job.steering
    fit, profile = calibration.fit, calibration.camera.profile
    return {
        "ok": ok,
        "detail": detail,
        "session": job.session,
        "file": str(calibration.path),
        "saved": job.saved,
        "problem": None if job.saved else steering.problem,
        "unwatched_m": round(steering.unwatched_m, 1),
        "cover": steering.cover_meanwhile,
        "snapshots": offers_snapshots(calibration.camera),
        "max_zoom": profile.lens.max_zoom if profile.lens else 1.0,
        "target": steering.target._asdict(),
        "swapped": calibration.swapped,
        "landmarks": [
            {
                "name": mark.name,
                "at": mark.point[:2],
                "chosen": mark == calibration.chosen,
                "recorded": mark in calibration.aims,
                "error_deg": fit.residuals_deg.get(mark) if fit else None,
            }
            for mark in calibration.marks
        ],
        "least_points": LEAST_POINTS,
        "fit": fit
        and {
            "keys": {key: toml_value(value) for key, value in fit.keys.items()},
            "error_deg": fit.residual_deg,
            "doubts": fit.doubts,
            "notes": fit.notes,
        },
    }
