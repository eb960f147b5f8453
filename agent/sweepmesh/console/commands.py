"""From what an operator asks for to the command that one camera is sent."""

import secrets
from dataclasses import dataclass
from typing import Literal, cast, get_args

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.places import on_the_ground
from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.mqtt.messages.commands import (
    LONGEST_HOLD_S,
    SHORTEST_HOLD_S,
    Action,
    CalibrationAction,
    Command,
    PictureAction,
)
from sweepmesh.mqtt.messages.state import PeriodChoice

_FURTHEST_M = 1e8  # as in a site file


@dataclass(frozen=True)
class CommandRequest:
    action: Action | CalibrationAction | PictureAction | Literal["period"]
    camera: str | None  # as it was typed; None for whichever sees `at` best
    at: tuple[float, float] | None
    for_s: float | None
    zoom: float | None = None
    angles: tuple[float, float] | None = None  # pan and tilt, to steer to
    session: str | None = None
    picture: str | None = None
    period: str | None = None
    period_choice: PeriodChoice | None = None  # to pass on


def check_request(
    action: object, camera: object, at: object, for_s: object, zoom: object = None
) -> CommandRequest:
    """The values may come straight from a web page. Raises `InputError`."""
    if action not in get_args(Action):
        raise InputError("action", f"is {shown(action)}. {suggest(str(action), get_args(Action))}")
    if not (isinstance(camera, str) or (camera is None and action == "look")):
        raise InputError("camera", f"is {shown(camera)}. Name one of the site's cameras.")
    if for_s is not None and not _within(for_s, SHORTEST_HOLD_S, LONGEST_HOLD_S):
        remedy = f"Choose from {SHORTEST_HOLD_S:g} to {LONGEST_HOLD_S:g} seconds."
        raise InputError("for_s", f"is {shown(for_s)}. {remedy}")
    if zoom is not None and not (action == "look" and _within(zoom, 1, 1000)):
        raise InputError("zoom", f"is {shown(zoom)}. Only a look takes one, from 1 to 1000 times.")
    place = None
    if action == "look":
        pair = at if isinstance(at, list | tuple) and len(at) == 2 else [None]
        if not all(_within(metres, -_FURTHEST_M, _FURTHEST_M) for metres in pair):
            raise InputError("the place", f"is {shown(at)}. Give metres east and north on the map.")
        place = cast(tuple[float, float], tuple(pair))
    return CommandRequest(
        cast(Action, action), camera, place, cast(float | None, for_s), cast(float | None, zoom)
    )


def _within(value: object, low: float, high: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high


def why_too_old(fleet: Fleet, camera_id: str, deed: str) -> str | None:
    """Words for a node of the first release, which knows only hold, look, park and resume."""
    record = fleet.cameras.get(camera_id)
    if record and record.live_state and record.live_state.version is None:
        return f"Its node runs a sweepmesh that is too old to {deed}. Upgrade it."
    return None


def make_command(fleet: Fleet, camera_id: str, request: CommandRequest) -> Command:
    """A command for an online camera, dated by that camera's clock."""
    record = fleet.all_cameras()[camera_id]
    assert record.state and record.heard_at is not None
    uptime_s = record.state.uptime_s + fleet.clock() - record.heard_at
    command = Command(
        secrets.token_hex(8), request.action, record.state.instance, uptime_s, 1, request.for_s
    )
    command.zoom, command.session = request.zoom, request.session
    command.period, command.period_choice = request.period, request.period_choice
    command.picture = request.picture
    command.pan_deg, command.tilt_deg = request.angles or (None, None)
    if request.at:
        command.x_m, command.y_m, command.z_m = on_the_ground(fleet.site, request.at)
    return command
