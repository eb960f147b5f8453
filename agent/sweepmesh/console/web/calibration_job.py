"""One camera's calibration on the dashboard: what each action does, and what the page is told."""

import asyncio
import time
from typing import Any

from sweepmesh.console.health.summary import Json
from sweepmesh.console.places import on_the_ground
from sweepmesh.console.steering import RemoteSteering
from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.heads.calibration.landmarks import Landmark, landmark_at, parse_landmark
from sweepmesh.heads.calibration.procedure import LEAST_POINTS, Calibration
from sweepmesh.heads.calibration.save import toml_value
from sweepmesh.heads.registry import offers_snapshots, real_camera
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose

_MOVES = ("jog", "zoom", "centre", "towards")
ACTIONS = ("renew", *_MOVES, "swap", "pick", "choose", "measure", "record", "forget", "save")


class Job:
    def __init__(self, site: Site, calibration: Calibration, steering: RemoteSteering) -> None:
        self.site, self.calibration, self.steering = site, calibration, steering
        self.owner: str | None = None  # the session of the one page that may go on with it
        self.heard_at = time.monotonic()  # from that page
        self.saved = False
        self._measuring: asyncio.Task[None] | None = None
        self._lens_words = ""  # the progress of the pictures, and then their outcome

    @property
    def is_measuring(self) -> bool:
        return bool(self._measuring and not self._measuring.done())

    def follow_file(self, site: Site) -> None:
        camera = real_camera(site, self.calibration.camera.id)

        def moved(mark: Landmark) -> Landmark:
            try:
                return parse_landmark(site, camera, mark.name)
            except InputError:  # it was picked on the map, or has left the file
                return mark

        self.calibration.follow_file(camera, moved)
        self.site, self.steering.camera = site, camera

    async def do(self, action: str, value: Any) -> str:
        """Returns what was done, if that needs words. Raises `SweepmeshError`."""
        if action == "save":
            return await self._save(insist=value is True)
        if self.saved:
            if action != "renew":
                raise SweepmeshError("It is saved already.")
        elif action == "record":
            return await self._record(value)
        elif action == "measure":
            self._start_measuring()
        else:
            if action in _MOVES:
                await self.stop_measuring()
            self._adjust(action, value)
            if not self.is_measuring:
                await self.steering.step()
        return ""

    async def give_back(self) -> None:
        await self.stop_measuring()
        await self.steering.close()

    async def stop_measuring(self) -> None:
        if self._measuring and self._measuring.cancel():
            await asyncio.wait([self._measuring])
            self._lens_words = "The measuring was stopped, so nothing was learnt from pictures."

    def _start_measuring(self) -> None:
        if not self.is_measuring:
            self.steering.target = self.steering.target  # which takes a camera that was given back
            self._lens_words = "Measuring the lens and the axes."
            self._measuring = asyncio.create_task(self._measure())

    async def _measure(self) -> None:
        def say(words: str) -> None:
            self._lens_words = words

        camera = self.calibration.camera
        try:
            private = await asyncio.to_thread(PrivateView, self.site, camera, Mount(camera))
            say((await self.calibration.measure(private or None, say)).words)
        except SweepmeshError as error:
            say(f"Nothing was learnt from pictures: {error}")

    def _mark(self, name: Any) -> Landmark:
        if not isinstance(name, str):
            raise InputError("value", f"is {shown(name)}. Name a landmark.")
        known = next((mark for mark in self.calibration.marks if mark.name == name), None)
        return known or parse_landmark(self.site, self.calibration.camera, name, "The landmark")

    def _adjust(self, action: str, value: Any) -> None:
        calibration = self.calibration
        if action == "jog":
            calibration.jog(*numbers_in(value, right_deg=180, up_deg=180))
        elif action == "zoom":
            calibration.zoom_by(*numbers_in(value, factor=1000))
        elif action == "centre":
            limits = {"right": 1, "up": 10, "pan_deg": 720, "tilt_deg": 720, "zoom": 1000}
            right, up, pan_deg, tilt_deg, zoom = numbers_in(value, **limits)
            calibration.centre_on(Pose(pan_deg, tilt_deg, max(zoom, 1.0)), right, up)
        elif action == "swap":
            across, upright = numbers_in(value, pan=1, tilt=1)
            calibration.swapped = (bool(across), bool(upright))
        elif action == "pick":
            x_m, y_m, within_m = numbers_in(value, x_m=1e8, y_m=1e8, within_m=1e8)
            place = on_the_ground(self.site, (x_m, y_m))
            calibration.choose(landmark_at(self.site, calibration.camera, place, within_m))
        elif action == "towards":
            calibration.turn_towards()
        elif action == "choose":
            calibration.choose(self._mark(value))
        elif action == "forget":
            calibration.forget(self._mark(value))

    async def _record(self, name: Any) -> str:
        """A page names the landmark, so that a second click cannot record the next one."""
        calibration = self.calibration
        if self.is_measuring:
            raise SweepmeshError("Not recorded: the head is busy with its pictures.")
        if name is not None:
            calibration.choose(self._mark(name))
        try:
            mark = await calibration.record()
        except SweepmeshError as error:
            raise SweepmeshError(f"Not recorded: {error}") from None
        waiting = (each for each in calibration.marks if each not in calibration.aims)
        calibration.chosen = next(waiting, mark)
        if mark in calibration.unaimed:
            return f"Recorded {mark.name}, but you did not aim at it, so it proves nothing."
        return f"Recorded {mark.name}."

    @property
    def _missing_points(self) -> int:
        calibration = self.calibration
        return 0 if calibration.pictured else max(LEAST_POINTS - len(calibration.aims), 0)

    async def _save(self, insist: bool) -> str:
        calibration = self.calibration
        if not self.saved:
            if not (fit := calibration.fit) or self._missing_points:
                raise SweepmeshError(f"Record at least {LEAST_POINTS} landmarks first.")
            self.follow_file(await asyncio.to_thread(load_site, calibration.path))
            if calibration.fit != fit:
                raise SweepmeshError(
                    "Not saved: the site file has changed, and so has the fit. Check it, and save "
                    "again."
                )
            if fit.doubts and not insist:
                raise SweepmeshError("The fit is in doubt. To save it anyway, send the value true.")
            await asyncio.to_thread(calibration.save)
            self.saved = True
            await self.give_back()
        return f"Saved in {calibration.path}."

    def state(self, ok: bool, detail: str) -> Json:
        calibration, steering = self.calibration, self.steering
        fit, profile = calibration.fit, calibration.camera.profile
        return {
            "ok": ok,
            "detail": detail,
            "session": self.owner,
            "file": str(calibration.path),
            "saved": self.saved,
            "problem": None if self.saved else steering.problem,
            "unwatched_m": round(steering.unwatched_m, 1),
            "cover": steering.cover_meanwhile,
            "snapshots": offers_snapshots(calibration.camera),
            "measuring": self.is_measuring,
            "lens": self._lens_words,
            "max_zoom": profile.lens.max_zoom if profile.lens else 1.0,
            "target": steering.target._asdict(),
            "swapped": calibration.swapped,
            "landmarks": [
                {
                    "name": mark.name,
                    "at": mark.point[:2],
                    "chosen": mark == calibration.chosen,
                    "recorded": mark in calibration.aims,
                    "aimed": mark in calibration.aims and mark not in calibration.unaimed,
                    "error_deg": fit.residuals_deg.get(mark) if fit else None,
                }
                for mark in calibration.marks
            ],
            "least_points": 0 if calibration.pictured else LEAST_POINTS,
            "fit": fit
            and {
                "keys": {key: toml_value(value) for key, value in fit.keys.items()},
                "error_deg": fit.residual_deg,
                "doubts": fit.doubts,
                "notes": fit.notes,
            },
        }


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
