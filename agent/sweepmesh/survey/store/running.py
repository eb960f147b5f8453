"""Tells from the cameras' states which survey they run."""

from collections import Counter
from collections.abc import Collection, Iterable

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


def most_run(surveys: Iterable[Survey], states: Collection[State]) -> Survey | None:
    """None if no camera runs any of them."""
    counted = [(count_running(survey, states), survey) for survey in surveys]
    count, survey = max(counted, key=lambda pair: pair[0], default=(0, None))
    return survey if count else None


def commonest_digest(states: Iterable[State]) -> str | None:
    """Of the surveys that the cameras on the newest revision run."""
    counts = Counter((state.revision, state.survey) for state in states if state.survey)
    return max(counts, key=lambda key: (key[0], counts[key]))[1] if counts else None
