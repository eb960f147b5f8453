"""A calibration at a terminal: the keys of `sweepmesh head calibrate`, and what it says."""

import asyncio
import time

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.fit import Fit
from sweepmesh.heads.calibration.landmarks import Landmark
from sweepmesh.heads.calibration.procedure import STEPS_DEG, Calibration
from sweepmesh.heads.calibration.save import toml_value
from sweepmesh.heads.calibration.terminal import Terminal
from sweepmesh.heads.self_test import describe
from sweepmesh.site.geometry import bearing_deg, ground_distance_m
from sweepmesh.sweep.motion.privacy import PrivateView

_ARROWS = {"left": (-1, 0), "right": (1, 0), "down": (0, -1), "up": (0, 1)}
_ZOOMS = {"i": 2.0, "o": 0.5}
_HELP = """\
Centre the picture on the ground at {count} or more of these points.
ID@10 is 10 m along this camera's edge to ID, and ID#2 is the second corner of ID.
{marks}
  Arrows  turn          Tab    another point     s  save and leave
  + -     step size     g      turn towards it   q  leave without saving
  i o     zoom in, out  Enter  record it         x  forget it
"""


def describe_fit(fit: Fit) -> list[str]:
    each = ", ".join(f"{mark.name} {off:.2f}°" for mark, off in fit.residuals_deg.items())
    residual = [f"Residual {fit.residual_deg:.2f}° ({each})."] if each else []
    keys = [f"  {key} = {toml_value(value)}" for key, value in fit.keys.items()]
    return [*keys, *residual, *fit.notes, *fit.doubts]


class CalibrationSession:
    """With `pictures`, it begins by measuring what they can tell, clear of the `private` zones."""

    def __init__(
        self,
        calibration: Calibration,
        terminal: Terminal,
        pictures: bool = False,
        private: PrivateView | None = None,
    ) -> None:
        self._pictures, self._private = pictures, private
        self._calibration = calibration
        self._steering = calibration.steering
        self._terminal = terminal
        self._step = STEPS_DEG.index(2.0)
        self._problem: str | None = None  # as last said
        self._asking = False  # whether to save in spite of doubts

    async def run(self) -> bool:
        """Whether it saved."""
        steering, terminal = self._steering, self._terminal
        try:
            await steering.open()
            if self._pictures:
                await self._measure()
            marks = "".join(map(self._listed, self._calibration.marks))
            count = "one" if self._calibration.pictured else "three"
            terminal.say(_HELP.format(marks=marks, count=count))
            due = 0.0
            while True:
                if time.monotonic() >= due:
                    await steering.step()
                    due = time.monotonic() + steering.period_s
                self._show_problem()
                terminal.status(self._status())
                for key in await asyncio.to_thread(terminal.keys, max(due - time.monotonic(), 0)):
                    if key in ("q", "end"):
                        return False
                    if await self._press(key):
                        return True
        finally:
            await steering.close()

    async def _measure(self) -> None:
        try:
            pictured = await self._calibration.measure(self._private, self._terminal.status)
        except SweepmeshError as error:
            self._terminal.say(f"Nothing was learnt from pictures: {error}\n")
        else:
            self._terminal.say(pictured.words)
            self._show_fit()

    def _listed(self, mark: Landmark) -> str:
        foot = self._calibration.camera.foot
        away_m, bearing = ground_distance_m(foot, mark.point), bearing_deg(foot, mark.point)
        return f"  {mark.name}: {away_m:.1f} m away, bearing {round(bearing) % 360}°\n"

    def _status(self) -> str:
        mark = self._calibration.chosen
        assert mark
        where = describe(self._steering.target) + " (not following)" * bool(self._problem)
        done = " (recorded)" if mark in self._calibration.aims else ""
        return f"{where}, step {STEPS_DEG[self._step]:g}° | aim at {mark.name}{done}"

    def _show_problem(self) -> None:
        if (problem := self._steering.problem) != self._problem:
            self._problem = problem
            self._terminal.say(
                f"{problem} The recorded points are kept." if problem else "The head is back."
            )

    async def _press(self, key: str) -> bool:
        """Act on a key. True once the file is saved."""
        calibration, asked, self._asking = self._calibration, self._asking, False
        if key == "s" or (key == "y" and asked):
            return self._save(insist=key == "y")
        if key in _ARROWS:
            calibration.jog(*(way * STEPS_DEG[self._step] for way in _ARROWS[key]))
        elif key in ("+", "=", "-"):  # = is + without Shift
            self._step = min(max(self._step + (-1 if key == "-" else 1), 0), len(STEPS_DEG) - 1)
        elif key in _ZOOMS:
            calibration.zoom_by(_ZOOMS[key])
        elif key in ("tab", "backtab"):
            calibration.choose_next(1 if key == "tab" else -1)
        elif key == "g":
            calibration.turn_towards()
        elif key == "enter":
            await self._record()
        elif key == "x" and (mark := calibration.chosen) and mark in calibration.aims:
            calibration.forget(mark)
            self._terminal.say(f"Forgot {mark.name}.")
            self._show_fit()
        return False

    async def _record(self) -> None:
        try:
            mark = await self._calibration.record()
        except SweepmeshError as error:
            self._terminal.say(f"Not recorded: {error}")
            return
        self._terminal.say(f"Recorded {mark.name} at {describe(self._steering.target)}.")
        self._calibration.choose_next()
        self._show_fit()

    def _show_fit(self) -> None:
        if fit := self._calibration.fit:
            lines = describe_fit(fit)
            if not fit.doubts:
                lines.append("Press s to save, or record more points.")
            self._terminal.say("\n".join(lines) + "\n")

    def _save(self, insist: bool) -> bool:
        if not (fit := self._calibration.fit):
            self._terminal.say("Record at least two points first.")
        elif fit.doubts and not insist:
            self._asking = True
            self._terminal.say("The fit is in doubt (see above). Press y to save it anyway.")
        else:
            try:
                self._calibration.save()
                return True
            except SweepmeshError as error:
                self._terminal.say(f"Not saved. {error}\nPress s to try again.")
        return False
