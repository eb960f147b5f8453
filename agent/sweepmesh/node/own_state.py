"""The one place where a node turns what it has negotiated into the state that it publishes."""

from sweepmesh import __version__
from sweepmesh.mqtt.messages.state import State
from sweepmesh.node.machine_clock import machine_boot
from sweepmesh.node.presence import wired_head_id
from sweepmesh.node.router import Assignment
from sweepmesh.node.services.base import Node
from sweepmesh.node.status import Status
from sweepmesh.site.strips import Run


def complete(
    state: State,
    node: Node,
    status: Status,
    assignment: Assignment,
    extra_words: str,
    ignored: int,
) -> State:
    """Fill in every field that the negotiator does not know."""
    now, survey = node.runtime.clock(), node.site.survey
    state.version, state.instance = __version__, node.instance
    state.uptime_s, state.machine_boot, state.clock_s = node.uptime_s, machine_boot(), now
    state.revision, state.lost = node.revision, node.lost
    state.survey = survey.digest if survey else None
    state.detail = status.detail if state.reason else extra_words[:500]
    state.ignored, state.dropouts = ignored, status.dropouts(now)
    state.last_fault = status.last_fault if state.dropouts else ""
    state.result = survey.result_id if survey else None
    state.simulated = node.planner.camera.profile.ideal
    state.confirms_position = node.motion.report.confirms_position
    state.head = wired_head_id(node.motion.head)
    state.declined = [Run(*stretch) for stretch in assignment.declined]
    with node.motion.ages() as ages:
        ages.annotate(state, now, [] if state.reason else assignment.covered_extra)
    return state
