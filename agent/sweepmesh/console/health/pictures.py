"""What the cameras say of their own pictures, in a guard's words."""

from collections.abc import Sequence

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.console.health.pieces import Json
from sweepmesh.console.health.wording import name_all
from sweepmesh.mqtt.messages.state import PictureState

BLIND_ENDINGS = (" is blind", " are blind")  # of the reason for a gap
_FAULTS: dict[str, str] = {PictureState.BLIND: "is blind", PictureState.MOVED: "has been moved"}


def picture_of(record: CameraRecord) -> str:
    """A camera that is away checks nothing, and nor does an old node."""
    state = record.live_state
    return (state.picture if state else None) or PictureState.UNCHECKED


def is_blind(record: CameraRecord) -> bool:
    return picture_of(record) == PictureState.BLIND


def last_said_picture_is_bad(record: CameraRecord) -> bool:
    """Even if it has gone silent since: that cleans no lens."""
    return record.state is not None and record.state.picture in _FAULTS


def name_blind(cameras: Sequence[str]) -> str:
    return name_all(cameras) + BLIND_ENDINGS[len(cameras) > 1]


def describe_picture(camera_id: str, record: CameraRecord) -> str | None:
    """None unless it is blind or has been moved."""
    if not (record.live_state and (fault := _FAULTS.get(picture_of(record)))):
        return None
    return f"{camera_id} {fault}. {record.live_state.picture_detail}".strip()


def picture_fields(record: CameraRecord) -> Json:
    """For the camera's entry in `status --json`."""
    state = record.live_state
    turn = state.turn_deg if state else None
    return {
        "picture": picture_of(record),
        "picture_detail": state.picture_detail if state else "",
        "picture_look": state and state.picture_look,
        "turn": turn and {"bearing_deg": round(turn[0], 2), "elevation_deg": round(turn[1], 2)},
        "detector_problem": state.detector_problem if state else "",
    }
