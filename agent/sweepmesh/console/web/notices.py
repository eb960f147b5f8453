"""What is wrong, for a guard: where, why, and what to do. The words are those of the alerts."""

import math
from collections.abc import Iterator

from sweepmesh.console.alerts.announcer import Began
from sweepmesh.console.alerts.guard_words import camera_name, tell_began
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.pieces import Json
from sweepmesh.console.health.problems import Kind
from sweepmesh.console.health.troubles import OutageCause, Trouble, find_troubles
from sweepmesh.console.health.verdict import Health, Verdict
from sweepmesh.site.model import Site

_EVERY_S = 1.0
_MOST_APART = 8  # troubles with one cause that get a notice each
_TOLD_BY_TROUBLES = (Kind.CAMERA, Kind.PICTURE, Kind.GROUND, Kind.STAND_IN, Kind.LATE)
_GO_AND_LOOK = "Send someone to look, or watch that ground in another way."
_REMEDIES = {
    OutageCause.OFFLINE: "Have its power and its network checked.",
    OutageCause.FAULT: "Have its head and its cables checked.",
    OutageCause.STOPPED: "Ask whoever stopped it to start it again.",
    OutageCause.STARTING: "If this lasts for more than a minute, call the installer.",
    OutageCause.HELD: "If nobody needs it there, open the camera and choose Resume.",
    OutageCause.PARKED: "If nobody needs it there, open the camera and choose Resume.",
    OutageCause.BLIND: "Open the camera to see its picture. Clean its lens, or clear its view.",
    OutageCause.MOVED: "Open the camera to see its picture. Turn it back, or use the new aim.",
}
_ON_PATROL = (" is sweeping.", " is on patrol.")
_OTHERWISE = "If this lasts, call the installer."


class Notices:
    def __init__(self, fleet: Fleet) -> None:
        self.latest: list[Json] = []
        self._fleet = fleet
        self._made_at, self._made_for = -math.inf, (Health.UNKNOWN, 0)

    def follow(self, verdict: Verdict) -> None:
        """They are worded anew once a second, or sooner if they would be at odds with the page."""
        now, made_for = self._fleet.clock(), (verdict.health, len(verdict.problems))
        if made_for != self._made_for or now - self._made_at >= _EVERY_S:
            self._made_at, self._made_for = now, made_for
            known = verdict.health != Health.UNKNOWN
            self.latest = list(_notices(self._fleet, verdict, now)) if known else []


def _notices(fleet: Fleet, verdict: Verdict, now: float) -> Iterator[Json]:
    """All that leaves ground unwatched is one notice, which comes first."""
    troubles = find_troubles(fleet, verdict, now)
    if losing := [trouble for trouble in troubles if trouble.unwatched]:
        yield _notice(fleet, losing)
    for cause in OutageCause:
        same = [trouble for trouble in troubles if trouble.cause == cause and not trouble.unwatched]
        for group in [same] if len(same) > _MOST_APART else [[trouble] for trouble in same]:
            yield _notice(fleet, group)
    told = {place for trouble in troubles for place in (*trouble.unwatched, *trouble.late)}
    all_needs_told = all(need.place.id in told for need in verdict.needs if need.met is False)
    for kind, text in verdict.problems:
        if not ((kind in _TOLD_BY_TROUBLES and troubles) or (kind == Kind.NEED and all_needs_told)):
            yield {"level": "warning", "text": text, "remedy": "", "cameras": [], "places": []}


def _notice(fleet: Fleet, troubles: list[Trouble]) -> Json:
    unwatched = [place for trouble in troubles for place in trouble.unwatched]
    late = [place for trouble in troubles for place in trouble.late]
    remedies = [_REMEDIES.get(trouble.cause, _OTHERWISE) for trouble in troubles]
    if len(troubles) > 1:
        remedies = [words.replace(" its ", " their ") for words in remedies]
    return {
        "level": "alarm" if unwatched else "warning",
        "text": tell_began(fleet, [Began(trouble, False) for trouble in troubles]).body,
        "remedy": " ".join(dict.fromkeys([_GO_AND_LOOK] * bool(unwatched) + remedies)),
        "cameras": list(dict.fromkeys(filter(None, (trouble.camera for trouble in troubles)))),
        "places": list(dict.fromkeys(unwatched + late)),
    }


def with_label(site: Site, camera_id: str | None, text: str) -> str:
    """An event about a camera begins with its id, which a guard may not know."""
    if camera_id and text.startswith(f"{camera_id} "):
        return camera_name(site, camera_id) + text.removeprefix(camera_id).replace(*_ON_PATROL)
    return text
