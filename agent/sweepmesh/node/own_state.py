"""The one place where a node turns what it has negotiated into the state that it publishes."""

import math

from sweepmesh import __version__
from sweepmesh.mqtt.messages.state import MAX_RUNS, MAX_WAITS, State
from sweepmesh.node.machine_clock import machine_boot
from sweepmesh.node.presence import wired_head_id
from sweepmesh.node.router import Router
from sweepmesh.node.services.base import Node
from sweepmesh.node.status import Status
from sweepmesh.site.strips import Run
from sweepmesh.sweep.routes.route import Route


def complete(
    state: State,
    node: Node,
    status: Status,
    router: Router,
    moves: int,
    extra_words: str,
    ignored: int,
) -> State:
    """Fill in every field that the negotiator does not know."""
    now, survey, assignment = node.runtime.clock(), node.site.written.survey, router.wanted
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
    report = node.motion.report
    state.yielded_s = None if report.yielded_at is None else max(now - report.yielded_at, 0.0)
    state.parks_after_s = report.parks_after_s
    state.head = wired_head_id(node.motion.head)
    state.declined = [Run(*stretch) for stretch in assignment.declined]
    state.unvisited = [Run(*stretch) for stretch in router.unvisited[:MAX_RUNS]]
    state.moves, state.under_up = moves, node.runtime.under_up
    if node.pictures:
        node.pictures.annotate(state)
    if node.periods:
        node.periods.annotate(state)
    if router.planned.route.retried and not state.reason:
        state.lap_s = max(state.lap_s, router.planned.route.lap_s * state.slowdown)
    if node.site.has_needs and not state.reason:
        _add_round(state, router.planned.route)
    with node.motion.ages() as ages:
        ages.annotate(state, now, [] if state.reason else assignment.covered_extra)
    return state


def _add_round(state: State, route: Route) -> None:
    """With needs, the lap that was negotiated is really strain. The state gives the true round."""
    slowdown, places = state.slowdown, route.planner.site.places
    state.lap_s = route.lap_s + (slowdown - 1) * (route.lap_s - route.rest_s)
    state.strain = round(route.strain or 0.0, 4)
    waits_s = route.slowed_waits_s(slowdown)
    worst_first = sorted(waits_s, key=lambda id_: -waits_s[id_] / (places[id_].max_wait_s or 1.0))
    state.waits = {id_: math.ceil(100 * waits_s[id_]) / 100 for id_ in worst_first[:MAX_WAITS]}
    state.slips = [Run(*stretch) for stretch in route.slips(slowdown)]  # `MeasuredWaits` adds more
