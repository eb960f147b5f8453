"""Tells from the cameras' states which survey they run."""

from collections.abc import Iterable

from sweepmesh.mqtt.messages.state import State
from sweepmesh.site.strips import Survey


def count_running(survey: Survey, states: Iterable[State]) -> int:
    """How many of the cameras that sent `states` run this whole survey.

    A node with no result id, as those of 0.2.0 are, is judged by the hashes of its strips.
    """
    shapes = {strip.key: strip.shape for strip in survey.strips}

    def runs_it(state: State) -> bool:
        if state.result is not None:
            return state.result == survey.result_id
        same_strips = all(shapes.get(edge.edge) == edge.shape for edge in state.edges)
        return state.survey == survey.digest and same_strips

    return sum(map(runs_it, states))
