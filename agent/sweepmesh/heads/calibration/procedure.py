"""One calibration, whoever does it and however the head is reached: steer, record, fit, save.

The terminal and the dashboard are two faces of `Calibration`. A head on this machine's own port
and one that is reached through its node are two kinds of `Steering`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.fit import Fit, Pictured, fit_mount, mount_with, signs
from sweepmesh.heads.calibration.landmarks import Landmark
from sweepmesh.heads.calibration.save import save_keys
from sweepmesh.heads.calibration.spans import Scales
from sweepmesh.heads.calibration.steering import Steering
from sweepmesh.heads.control.guard import Guard
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose, fov_at

STEPS_DEG = (0.1, 0.5, 2.0, 10.0)
LEAST_POINTS = 3  # without pictures
MAX_LANDMARKS = 50
_ONE_LINE_DEG = 0.5  # landmarks that lie as nearly in line as this can share an aim


class Calibration:
    def __init__(
        self, path: Path, camera: Camera, steering: Steering, marks: Sequence[Landmark]
    ) -> None:
        self.path, self.camera, self.steering = path, camera, steering
        self.marks = list(marks)
        self.chosen = self.marks[0] if marks else None
        self.aims: dict[Landmark, Pose] = {}
        # Those that were recorded where the head had been put by a guess. They prove nothing.
        self.unaimed: set[Landmark] = set()
        self.pictured: Pictured | None = None
        self.fit: Fit | None = None
        # Whether the picture goes the other way than the site file would have it.
        self.swapped = (False, False)
        self._scales: Scales | None = None  # by which `aims` were sent, and pictures taken
        self._aimed_pose: Pose | None = None  # to which the user last turned it

    async def measure(self, private: PrivateView | None, say: Callable[[str], None]) -> Pictured:
        """Learn what pictures can tell. `say` gets the progress. Raises `SweepmeshError`."""
        try:
            from sweepmesh.heads.calibration.from_pictures import LensSurvey
        except ImportError:
            raise SweepmeshError(
                "That needs numpy and Pillow: pip install 'sweepmesh[pictures]'."
            ) from None
        self._check_scales()
        pictured = await LensSurvey(self.camera, self.steering, private, say).run()
        self.pictured, self._scales = pictured, self.steering.scales
        pan, tilt = (a != b for a, b in zip(pictured.signs, signs(self.camera), strict=True))
        self.swapped = pan, tilt
        self._refit()
        return pictured

    def follow_file(self, camera: Camera, moved: Callable[[Landmark], Landmark]) -> None:
        """Keep the work after an edit of the site file. `moved` gives a mark as it is now."""
        pan, tilt = (a != b for a, b in zip(signs(camera), signs(self.camera), strict=True))
        self.camera, self.swapped = camera, (self.swapped[0] != pan, self.swapped[1] != tilt)
        now = {mark: moved(mark) for mark in self.marks}
        self.marks, self.chosen = list(now.values()), self.chosen and now[self.chosen]
        self.aims = {now[mark]: pose for mark, pose in self.aims.items()}
        self.unaimed = {now[mark] for mark in self.unaimed}
        self._refit()

    def choose(self, mark: Landmark) -> None:
        if mark not in self.marks:
            if len(self.marks) >= MAX_LANDMARKS:
                raise SweepmeshError(f"There are {MAX_LANDMARKS} landmarks already. Use those.")
            self.marks.append(mark)
        self.chosen = mark

    def choose_next(self, way: int = 1) -> None:
        if self.chosen:
            self.chosen = self.marks[(self.marks.index(self.chosen) + way) % len(self.marks)]

    def jog(self, right_deg: float, up_deg: float) -> None:
        self._turn_from(self.steering.target, right_deg, up_deg)

    def zoom_by(self, factor: float) -> None:
        if lens := self.camera.profile.lens:
            target = self.steering.target
            self.steering.target = target._replace(zoom=lens.clamp(target.zoom * factor))

    def centre_on(self, taken_at: Pose, right: float, up: float) -> None:
        """Turn to a spot of a snapshot, given from its middle in halves of its width.

        How far to turn depends on how steeply the camera looks, which is not known yet. But the
        spot should be the chosen landmark, and the map gives the elevation of that.
        """
        hfovs_deg = self.pictured.hfovs_deg if self.pictured else {1.0: self.camera.hfov_deg}
        near = min(hfovs_deg, key=lambda zoom: abs(math.log(zoom / taken_at.zoom)))
        half = math.tan(math.radians(fov_at(hfovs_deg[near], taken_at.zoom / near)) / 2)
        x, y, spot = right * half, up * half, 0.0
        if self.chosen:
            mount = Mount(self.camera)
            spot = math.radians(mount.direction(mount.aim(self.chosen.point))[1])
        rise = math.sin(spot) * math.hypot(x, y, 1) / math.hypot(y, 1)
        middle = math.asin(min(max(rise, -1), 1)) - math.atan(y)
        turn = math.atan2(x, math.cos(middle) - y * math.sin(middle))
        self._turn_from(taken_at, math.degrees(turn), math.degrees(spot - middle))

    def _turn_from(self, pose: Pose, *turns_deg: float) -> None:
        profile = self.camera.profile
        ways = (-s if swap else s for s, swap in zip(signs(self.camera), self.swapped, strict=True))
        axes = zip((profile.pan, profile.tilt), pose.angles, turns_deg, ways, strict=True)
        # Clamped here, or a press at an end stop could send pan a whole turn the other way.
        pan_deg, tilt_deg = (axis.clamp(at + way * turn) for axis, at, turn, way in axes)
        self.steering.target = Pose(pan_deg, tilt_deg, self.steering.target.zoom)
        self._aimed_pose = self.steering.target

    def turn_towards(self) -> None:
        """To where the chosen landmark should be, by what is known so far."""
        mount = mount_with(self.camera, self.fit.keys if self.fit else {})
        wanted = mount.aim(self._landmark().point)
        # Counted from the nearest recorded aim, which makes up for most of what is still wrong.
        meant, sent = min(
            ((mount.aim(mark.point), pose) for mark, pose in self.aims.items()),
            key=lambda pair: _apart_deg(pair[0], wanted),
            default=(wanted, wanted),
        )
        pan_deg, tilt_deg = (wanted[n] + sent[n] - meant[n] for n in (0, 1))
        if self.pictured and self._scales:  # the head still counts by the scale that it had
            start = sent.tilt_deg if self.aims else 0.0
            tilt_deg = start + (tilt_deg - start) / self.pictured.tilt_gain
        pose = Pose(math.remainder(pan_deg, 360), tilt_deg)
        self.steering.target = Guard(self.camera.profile).within_travel(pose)
        self._aimed_pose = None

    async def record(self) -> Landmark:
        """The picture is centred on the chosen landmark. Raises `SweepmeshError`."""
        mark = self._landmark()
        await self.steering.arrive()
        self._check_scales()
        # What was sent, not what was read back: a patrol will send its angles the same way.
        pose, aim = self.steering.target, Mount(self.camera).aim
        for other, earlier in self.aims.items():
            in_line = _apart_deg(aim(other.point), aim(mark.point)) < _ONE_LINE_DEG
            if earlier.angles == pose.angles and not in_line:
                raise SweepmeshError(f"the head still points at {other.name}. Aim at {mark.name}.")
        self.aims[mark], self._scales = pose, self.steering.scales
        # A node may round the pose that it was sent.
        is_aimed = self._aimed_pose and _apart_deg(self._aimed_pose, pose) < STEPS_DEG[0]
        (self.unaimed.discard if is_aimed else self.unaimed.add)(mark)
        self._refit()
        return mark

    def forget(self, mark: Landmark) -> None:
        self.aims.pop(mark, None)
        self.unaimed.discard(mark)
        self._refit()

    def save(self) -> None:
        """Raises `SweepmeshError`."""
        if not self.fit:
            raise SweepmeshError("Record at least two points first.")
        save_keys(self.path, self.camera.id, self.fit.keys)

    def _check_scales(self) -> None:
        if self.steering.scales == self._scales:
            return
        if self.aims:
            raise SweepmeshError(
                "a push has changed the camera's scale. Save the points that you have, or forget "
                "them and record them again."
            )
        self.pictured = self.fit = None

    def _landmark(self) -> Landmark:
        if not self.chosen:
            raise SweepmeshError("Choose a landmark first.")
        return self.chosen

    def _refit(self) -> None:
        aimed = {mark: pose for mark, pose in self.aims.items() if mark not in self.unaimed}
        enough = len(aimed) >= (1 if self.pictured else LEAST_POINTS)
        used = aimed if enough else self.aims
        if len(used) < 2 and not self.pictured:
            self.fit = None
            return
        self.fit = fit = fit_mount(self.camera, used, self._scales, self.pictured)
        if not (names := ", ".join(mark.name for mark in self.aims if mark in self.unaimed)):
            return
        remedy = "Centre each in the picture yourself, if only by a nudge, and record it again."
        if enough:
            note = f"Left out, since nobody aimed at them: {names}. {remedy}"
            self.fit = replace(fit, notes=[*fit.notes, note])
        else:
            doubt = f"These points were never aimed, so they only repeat a guess: {names}. {remedy}"
            self.fit = replace(fit, residuals_deg={}, doubts=[doubt, *fit.doubts])


def _apart_deg(a: Pose, b: Pose) -> float:
    return math.hypot(math.remainder(a.pan_deg - b.pan_deg, 360), a.tilt_deg - b.tilt_deg)
