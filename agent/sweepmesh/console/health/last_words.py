"""When did a dead camera send the state that the broker retains? The message does not say.

The living do. A neighbour's state tells how long ago it last heard that camera, and cameras on one
machine share its clock.
"""

from collections.abc import Mapping

from sweepmesh.console.health.cameras import CameraRecord
from sweepmesh.mqtt.messages.state import PeerState, State

_LOST_STATES = 2  # a neighbour or the broker may have missed the last few


def date_last_states(cameras: Mapping[str, CameraRecord]) -> dict[str, float]:
    """When it was sent, for each retained state that has no date yet and can be given one."""
    undated = {
        name: record.state
        for name, record in cameras.items()
        if record.state and record.sent_at is None and record.gone
    }
    if not undated:
        return {}
    found: dict[str, float] = {}
    outdated = set()
    clocks_s: dict[str, float] = {}  # how far our clock is ahead of each machine's
    for record in cameras.values():
        if record.state is None or record.sent_at is None:
            continue
        if record.state.machine_boot:
            clocks_s[record.state.machine_boot] = record.sent_at - record.state.clock_s
        for name in record.state.peers.keys() & undated.keys():
            echo, state = record.state.peers[name], undated[name]
            if _heard_later(echo, state):
                outdated.add(name)
            elif echo.boot == state.boot and echo.seq >= state.seq - _LOST_STATES:
                found[name] = record.sent_at - echo.held_s
    for name, state in undated.items():
        if state.machine_boot in clocks_s:
            found[name] = state.clock_s + clocks_s[state.machine_boot]
    return {name: sent_at for name, sent_at in found.items() if name not in outdated}


def _heard_later(echo: PeerState, state: State) -> bool:
    """A broker that has restarted may retain a state from long before the camera died."""
    return (echo.boot, echo.seq) > (state.boot, state.seq + _LOST_STATES)
