"""Telling from a head's own reports that it stands still where it was sent, and since when."""

from typing import NamedTuple

from sweepmesh.heads.control.stall import has_moved, is_at
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose


class Rest(NamedTuple):
    """One unbroken stop. The times are by the pilot's clock, just before the head was asked."""

    target: Pose
    found: Pose
    since: float
    confirmed_at: float


class Stillness:
    """The pilot's thread feeds it. Any thread may read `rest` and set the two times."""

    def __init__(self, profile: Profile) -> None:
        self.rest: Rest | None = None
        self.watched_until = 0.0  # until then, the pilot asks for the position more often
        self.held_until = 0.0  # until then, the patrol does not leave the look that it holds
        self.ends_at = 0.0  # when the patrol means to move on
        self._profile = profile
        self._target: Pose | None = None

    def aim(self, target: Pose | None) -> None:
        """Call it before the head is sent there. None is for a head that is on the move."""
        if target != self._target:
            self._target, self.rest = target, None

    def disturb(self) -> None:
        self.aim(None)

    def found(self, now: float, pose: Pose) -> bool:
        """Take a report of the head's position. Returns whether it is resting at its target."""
        profile, target, rest = self._profile, self._target, self.rest
        if not (target and is_at(profile, target, pose)):
            self.rest = None
        elif not rest or any(
            has_moved(profile, n, rest.found, pose) for n in ("pan", "tilt", "zoom")
        ):
            self.rest = Rest(target, pose, now, now)
        else:
            self.rest = rest._replace(confirmed_at=now)
        return self.rest is not None
