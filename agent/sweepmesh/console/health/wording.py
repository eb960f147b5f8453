"""Sentences that both the verdict and the event log use."""

from collections.abc import Iterable

from sweepmesh.console.health.cameras import Status
from sweepmesh.mqtt.messages.presence import Twin

_STATUS_WORDS = {
    Status.STOPPED: "was stopped",
    Status.FAULT: "has a head fault",
}
_MOST_NAMED = 3


def describe_status(camera_id: str, status: Status, detail: str) -> str:
    return f"{camera_id} {_STATUS_WORDS.get(status, f'is {status}')}. {detail}".strip()


def describe_twin(camera_id: str, twin: Twin) -> str:
    return f"Two nodes have the id {camera_id}. The one on host {twin.host} stands by: stop it."


def name_some(names: Iterable[str]) -> str:
    listed = list(names)
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return ", ".join(listed[:_MOST_NAMED]) + more
