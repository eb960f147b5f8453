"""Sentences that both the verdict and the event log use."""

from collections.abc import Iterable, Sequence

from sweepmesh.console.health.cameras import CameraRecord, Status
from sweepmesh.console.health.dropouts import Cause
from sweepmesh.mqtt.messages.presence import Twin
from sweepmesh.mqtt.messages.sightings import Alert
from sweepmesh.mqtt.messages.state import DROPOUT_WINDOW_S, State
from sweepmesh.site.areas import LANE_WIDTH_M
from sweepmesh.site.geometry import place_in_words
from sweepmesh.site.model import Site

_STATUS_WORDS = {
    Status.STOPPED: "was stopped",
    Status.FAULT: "has a head fault",
}
_DROPOUT_WORDS = {  # what happens, and what to do about it
    Cause.HEAD: ("its head fails", "Check the head and the link to it."),
    Cause.RESTART: ("its node restarts", "Check the node's power, and read `sweepmesh logs`."),
    Cause.LINK: ("it loses its link to the broker", "Check its network."),
}
_MOST_NAMED = 3
_LONG_YIELD_S = 600.0


def describe_status(camera_id: str, status: Status, detail: str) -> str:
    return f"{camera_id} {_STATUS_WORDS.get(status, f'is {status}')}. {detail}".strip()


def describe_flapping(camera_id: str, record: CameraRecord, now: float) -> str:
    causes, last_fault = record.count_dropouts(now), record.dropouts.last_fault
    commonest_first = [cause for cause, _ in causes.most_common()]
    why = " and ".join(_DROPOUT_WORDS[cause][0] for cause in commonest_first)
    remedy = _DROPOUT_WORDS[commonest_first[0]][1]
    if last_fault and commonest_first[0] == Cause.HEAD:
        remedy = f"The last fault was: {last_fault}"
    return (
        f"{camera_id} is flapping: it has dropped out {causes.total()} times in "
        f"{DROPOUT_WINDOW_S / 60:.0f} minutes, because {why}. {remedy}"
    )


def describe_steering(camera_id: str, state: State | None) -> str | None:
    """None unless the patrol is losing the head to somebody else for long, or again and again."""
    if state and state.yielded_s is not None and state.yielded_s > _LONG_YIELD_S:
        return (
            f"Somebody else has been steering {camera_id} for over {_LONG_YIELD_S / 60:.0f} "
            "minutes. If nobody is, turn off its own tours and auto-tracking."
        )
    if state and state.parks_after_s is not None:
        return (
            f"{camera_id} parks itself after about {state.parks_after_s:.0f} s at rest, and has to "
            "be aimed again each time. Turn off its idle action."
        )
    return None


def describe_twin(camera_id: str, twin: Twin) -> str:
    return f"Two nodes have the id {camera_id}. The one on host {twin.host} stands by: stop it."


def describe_spot(site: Site, path: str, along_m: float) -> str:
    name = site.place_of[path].name
    if path not in site.lanes:
        return f"{along_m:.0f} m along {name}"
    x_m, y_m, _ = site.paths[path].at(along_m)
    return f"in {name} at {place_in_words(site.origin, x_m, y_m)}"


def describe_alert(site: Site, camera_id: str, alert: Alert) -> str:
    words = f"{camera_id} saw: {alert.label}"
    if alert.edge is None:
        return f"{words}."
    place = site.place_of.get(alert.edge) or site.places.get(alert.edge)
    aside_m = alert.off_edge_m or 0.0
    if place and not site.lanes.keys().isdisjoint(place.paths):
        return f"{words}, {'near' if aside_m > LANE_WIDTH_M else 'in'} {place.name}."
    if alert.along_m is not None:
        words += f", {alert.along_m:.0f} m along {place.name if place else alert.edge}"
        if aside_m >= 1:
            words += f", {aside_m:.0f} m to its side"
    return f"{words}."


def revision_name(number: int) -> str:
    return f"revision {number} of the site" if number else "the site file"


def name_all(names: Sequence[str]) -> str:
    """With "and" before the last, unless there are too many to name."""
    if 1 < len(names) <= _MOST_NAMED:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return name_some(names)


def name_some(names: Iterable[str]) -> str:
    listed = list(names)
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return ", ".join(listed[:_MOST_NAMED]) + more
