"""Where a camera says that it is at each of its presets, in its own numbers.

Nobody has calibrated those numbers, so they are only ever compared with each other.
"""

import math

from sweepmesh.heads.onvif.device import Status

Reading = tuple[float, float, float]  # pan, tilt and zoom

# As shares of an axis's range. Guesses: a recorded Pelco rounds its reports to 0.5%.
SAME_PLACE = 0.01
STILL = 0.001


class PresetPlaces:
    def __init__(self) -> None:
        self.learnt: dict[str, Reading] = {}  # by token
        self.confirmed: set[str] = set()  # it has come back to that place
        self.has_changed = False  # some cameras report one position for ever
        self._first: Reading | None = None
        self._ranges = [2.0, 2.0, 1.0]  # ONVIF's generic ones, until a report is outside them

    def read(self, status: Status) -> Reading | None:
        if status.pan_tilt is None:
            return None
        reading = (*status.pan_tilt, status.zoom or 0.0)
        for n, value in enumerate(reading):
            if abs(value) > 1.05:  # degrees or motor steps; for zoom, any count
                self._ranges[n] = max(self._ranges[n], abs(value), 360 if n < 2 else 0)
        self._first = self._first or reading
        pan, tilt, _ = self.shares(self._first, reading)
        self.has_changed |= max(abs(pan), abs(tilt)) > SAME_PLACE
        return reading

    def shares(self, start: Reading, end: Reading) -> list[float]:
        """How far each axis has gone, as a share of its range. Pan may wrap."""
        pan, *others = ((b - a) / size for a, b, size in zip(start, end, self._ranges, strict=True))
        return [math.remainder(pan, 1), *others]

    def distance(self, a: Reading, b: Reading) -> float:
        return max(map(abs, self.shares(a, b)))
