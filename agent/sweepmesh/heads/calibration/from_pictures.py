"""Turn a head by known steps, and learn from its pictures all but where north is."""

import asyncio
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.fit import Keys, Pictured, signs
from sweepmesh.heads.calibration.steering import Steering
from sweepmesh.pictures import lens
from sweepmesh.pictures.decoding import Picture, decode
from sweepmesh.pictures.verdict import CannotMeasure
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose

T = TypeVar("T")

_STEP = 0.3  # of the field of view
_PAN_STEPS, _TILT_STEPS = 4, 2
_TRIES = 3
_ZOOM_STEP = 1.6
_SPARE_DEG = 2.0  # from a privacy zone
_STEEPEST_DEG = 45.0  # beyond this a pan mostly rolls the picture, which says little of the lens
_AGREEING = 0.015  # between two measures of the lens
_SAME_ZOOM = 0.02


class _Way(NamedTuple):
    pans: list[Pose]
    tilts: list[Pose]  # from the last of the pans


class LensSurvey:
    """`private` holds the zones, as the camera's present settings place them."""

    def __init__(
        self,
        camera: Camera,
        steering: Steering,
        private: PrivateView | None,
        say: Callable[[str], None],
    ) -> None:
        self._camera, self._steering, self._private, self._say = camera, steering, private, say
        self._taken = 0

    async def run(self) -> Pictured:
        """It leaves the head where it was. Raises `SweepmeshError`, and then gives no figure."""
        start = self._steering.target
        try:
            await self._picture(start)  # if there is none, nothing need move
            fit, pose, picture = await self._wide_end(start)
            keys: Keys = {
                "hfov_deg": round(fit.optics.hfov_deg, 1),
                "vfov_deg": round(fit.optics.vfov_deg, 1),
            }
            views = await self._zooms(pose, picture, fit.optics)
        finally:
            if not self._steering.problem:
                self._steering.target = start
        curve, notes = _curve(self._camera, views)
        return Pictured(
            signs=(fit.pan_sign, fit.tilt_sign),
            tilt_deg=pose.tilt_deg,
            elevation_deg=fit.elevation_deg,
            tilt_gain=fit.tilt_gain,
            hfovs_deg={zoom: optics.hfov_deg for zoom, optics in views.items()},
            keys=keys | curve,
            notes=notes,
        )

    async def _wide_end(self, start: Pose) -> tuple[lens.LensFit, Pose, Picture]:
        """The fit, and the pose and picture at the end of the pans."""
        profile = self._camera.profile
        guess_deg, middle = self._camera.hfov_deg, start
        # In case the first view is of sky or bare ground.
        others = [
            Pose(start.pan_deg + 90, home(profile).tilt_deg),
            Pose(start.pan_deg - 90, (profile.tilt.min_deg + profile.tilt.max_deg) / 2),
        ]
        for tries_left in reversed(range(_TRIES)):
            way = self._clear_way(middle, guess_deg)
            try:
                fit, picture = await self._follow(way, guess_deg)
                is_steep = abs(fit.elevation_deg) > _STEEPEST_DEG
                if tries_left and (is_steep or fit.optics.hfov_deg > 1.5 * guess_deg):
                    turn_deg = fit.tilt_sign * (-20 - fit.elevation_deg) / fit.tilt_gain
                    middle = middle._replace(tilt_deg=way.pans[0].tilt_deg + turn_deg)
                    guess_deg = fit.optics.hfov_deg
                    continue
                _check_scale(self._camera, fit)
                return fit, way.pans[-1], picture
            except CannotMeasure:
                if not tries_left:
                    raise
                middle, guess_deg = others.pop(0), 0.7 * guess_deg
        raise AssertionError("the last try returns or raises")

    async def _follow(self, way: _Way, guess_deg: float) -> tuple[lens.LensFit, Picture]:
        pans = [(pose.pan_deg, await self._picture(pose)) for pose in way.pans[:2]]
        await self._work_out(lambda: lens.check_overlap(pans[0][1], pans[1][1], guess_deg))
        pans += [(pose.pan_deg, await self._picture(pose)) for pose in way.pans[2:]]
        tilts = [(way.pans[-1].tilt_deg, pans[-1][1])]
        tilts += [(pose.tilt_deg, await self._picture(pose)) for pose in way.tilts]
        return await self._work_out(lambda: lens.fit_lens(pans, tilts, guess_deg)), pans[-1][1]

    def _clear_way(self, middle: Pose, guess_deg: float) -> _Way:
        for way in _ways(self._camera, middle, guess_deg):
            if self._is_clear([*way.pans, *way.tilts]):
                return way
        raise CannotMeasure("The head has no room for the turns beside the privacy zones.")

    def _is_clear(self, poses: Sequence[Pose]) -> bool:
        """The steering itself finds a way round the zones to the first of them."""
        if not (private := self._private):
            return True
        shown = any(private.shown(pose, _SPARE_DEG) for pose in poses)
        return not shown and not any(private.crossed(*move) for move in pairwise(poses))

    async def _zooms(
        self, pose: Pose, picture: Picture, optics: lens.Optics
    ) -> dict[float, lens.Optics]:
        """By the zoom that was asked for, for as long as each picture can be found in the last."""
        zoom_lens = self._camera.profile.lens
        views, zoom, step = {1.0: optics}, 1.0, _ZOOM_STEP
        while zoom_lens and zoom < zoom_lens.max_zoom and step > _ZOOM_STEP**0.2:
            wanted = zoom_lens.clamp(round(zoom * step, 2))
            closer = await self._picture(pose._replace(zoom=wanted))
            try:
                optics = await self._work_out(partial(lens.zoomed, picture, optics, closer))
            except CannotMeasure:
                step = math.sqrt(step)
            else:
                views[wanted], zoom, picture = optics, wanted, closer
        return views

    async def _picture(self, pose: Pose) -> Picture:
        steering = self._steering
        await steering.arrive()  # which fails if somebody has taken the camera back
        steering.target = pose
        await steering.arrive()
        self._taken += 1
        self._say(f"Measuring the lens and the axes: picture {self._taken}.")
        data = await steering.snapshot()
        return await self._work_out(lambda: decode(data, lens.SIDE_PX))

    async def _work_out(self, job: Callable[[], T]) -> T:
        """The head is kept meanwhile, however slow this machine is."""
        task = asyncio.ensure_future(asyncio.to_thread(job))
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        while not (await asyncio.wait([task], timeout=self._steering.period_s))[0]:
            await self._steering.step()
        return task.result()


def _ways(camera: Camera, middle: Pose, guess_deg: float) -> Iterator[_Way]:
    """Those within the head's travel, the nearest first. Each axis steps one way, for backlash."""
    pan, tilt = camera.profile.pan, camera.profile.tilt
    low_deg, high_deg = (-180.0, 180.0) if pan.continuous else (pan.min_deg, pan.max_deg)
    pan_step = min(_STEP * guess_deg, (high_deg - low_deg) / _PAN_STEPS)
    tilt_step = min(_STEP * guess_deg * 2 / 3, (tilt.max_deg - tilt.min_deg) / (2 * _TILT_STEPS))
    if min(pan_step, tilt_step) < guess_deg / 15:
        raise CannotMeasure("The head has too little travel to be measured by its pictures.")
    down = -signs(camera)[1]
    for lower_deg in (0, 15, 30):
        tilt_deg = tilt.clamp(middle.tilt_deg + down * lower_deg)
        fits = tilt.min_deg <= tilt_deg + down * _TILT_STEPS * tilt_step <= tilt.max_deg
        tilt_way = down if fits else -down
        for aside_deg in (0, 45, -45, 90, -90, 135, -135, 180):
            centre_deg = middle.pan_deg + aside_deg
            if pan.continuous:
                centre_deg = math.remainder(centre_deg, 360)
            half_deg = _PAN_STEPS * pan_step / 2
            first_deg = min(max(centre_deg - half_deg, low_deg), high_deg - 2 * half_deg)
            pans = [Pose(first_deg + n * pan_step, tilt_deg) for n in range(_PAN_STEPS + 1)]
            tilts = [tilt_deg + tilt_way * n * tilt_step for n in range(1, _TILT_STEPS + 1)]
            yield _Way(pans, [Pose(pans[-1].pan_deg, each) for each in tilts])


def _check_scale(camera: Camera, fit: lens.LensFit) -> None:
    """The field of view rests on the scale of pan. So tilt, or the perspective, must confirm it."""
    optics = fit.optics
    allowed = _AGREEING * max(1, 30 / optics.hfov_deg)
    if fit.unsteadiness > allowed / 2:
        raise CannotMeasure("The head's steps are too uneven to measure the lens by.")
    pan_gain, tilt_off = fit.free_hfov_deg / optics.hfov_deg, abs(fit.tilt_gain - 1)
    if min(abs(pan_gain - 1), tilt_off) > allowed or abs(pan_gain - 1) > 3 * allowed:
        raise SweepmeshError(
            f"Pan seems to turn {pan_gain:.2f}° for each degree that it is sent, and tilt "
            f"{pan_gain * fit.tilt_gain:.2f}°. Find the scales with landmarks, push, and try again."
        )
    width, height = (math.tan(math.radians(a) / 2) for a in (camera.hfov_deg, camera.vfov_deg))
    if tilt_off > 2 * allowed and abs(optics.aspect * width / height - 1) > 0.1:
        raise SweepmeshError(
            "The snapshots seem to be stretched: they are not of the shape that the site file "
            "gives the picture. Choose a stream of the sensor's own shape."
        )


def _curve(camera: Camera, views: dict[float, lens.Optics]) -> tuple[Keys, list[str]]:
    """A `zoom_curve`, if the lens does not magnify as it is thought to; and what else to say."""
    zoom_lens = camera.profile.lens
    if not zoom_lens:
        return {}, []
    widths = {zoom: math.tan(math.radians(each.hfov_deg) / 2) for zoom, each in views.items()}
    real = {zoom: widths[1.0] / width for zoom, width in widths.items()}
    notes, last = [], max(real)
    if last < zoom_lens.max_zoom:
        notes.append(f"Beyond {last:g}× the pictures were too plain, so that zoom is not measured.")
    if all(abs(real[zoom] / zoom - 1) <= _SAME_ZOOM for zoom in real):
        return {}, notes
    if not zoom_lens.curve and camera.profile.protocol != "onvif":
        words = f"At {last:g}× the lens really magnifies {real[last]:.1f}×."
        return {}, [*notes, f"{words} Give its profile a curve, and measure again."]
    measured = [[round(real[zoom], 3), round(zoom_lens.to_units(zoom, 1), 4)] for zoom in real]
    curve = measured[:1]
    for point in [*measured, *(zoom_lens.curve or [[zoom_lens.max_zoom, 1.0]])]:
        if point[0] > (1 + _SAME_ZOOM) * curve[-1][0] and point[1] > curve[-1][1]:
            curve.append(point)
    if real[last] < 1 + 2 * _SAME_ZOOM:
        return {}, [*notes, "The picture did not zoom in. If it cannot, set zoom = 1."]
    return {"zoom_curve": curve}, notes
