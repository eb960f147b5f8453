"""Which period the cameras are in, and whether they agree."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.pieces import Json
from sweepmesh.console.health.problems import Kind, Problem
from sweepmesh.console.health.wording import name_some
from sweepmesh.mqtt.messages.state import ExtraRun, PeriodChoice, State
from sweepmesh.site.file.schema import DEFAULT_PERIOD
from sweepmesh.site.model import Site

CHANGE_S = 15.0  # the longest that a change of period may take before it is a problem
AGREE_S = 2.5  # once all have changed, for neighbours to hear each other's new strips


def carrying(heard: Observations) -> dict[str, State]:
    """The states of the site's living cameras that know of periods."""
    live = heard.live_states().items()
    return {name: state for name, state in live if state.period_choice and name in heard.cameras}


def highest_choice(states: Mapping[str, State]) -> PeriodChoice | None:
    return max(filter(None, (state.period_choice for state in states.values())), default=None)


def awaited_period(heard: Observations) -> str | None:
    """The chosen one, while no camera patrols it."""
    states = carrying(heard)
    choice = highest_choice(states)
    if choice is None or choice.period not in heard.site.period_ids:
        return None
    return None if any(s.period == choice.period for s in states.values()) else choice.period


def period_to_judge_by(heard: Observations, site: Site) -> str:
    """The chosen one, as soon as a camera patrols it. If none lives, their last words tell."""
    if not site.periods:
        return DEFAULT_PERIOD
    last = {name: record.state for name, record in heard.cameras.items() if record.state}
    states = carrying(heard) or last
    choice = highest_choice(states)
    counts = Counter(state.period for state in states.values())
    likely = [choice and choice.period, heard.site.period, *dict(counts.most_common())]
    known = (name for name in likely if name and name in counts and name in site.period_ids)
    return next(known, DEFAULT_PERIOD)


def reached_in(site: Site, camera_id: str, state: State) -> Iterator[ExtraRun]:
    """The ground within a camera's reaches, by the strips of its own period, which is `site`."""
    known = site.survey or not site.surveyed
    strips = {strip.key: strip for strip in site.strips_at[camera_id]} if known else {}
    for edge in state.edges:
        strip, from_m = strips.get(edge.edge), edge.blind_m
        if strip is None or edge.shape not in site.shapes_of(strip):
            continue
        for to_m, age_s, measured in edge.ages or [(edge.reach_m, state.lap_s, False)]:
            for run in strip.runs_from(camera_id, from_m, min(to_m, edge.reach_m)):
                yield ExtraRun(*run, age_s, measured)
            from_m = max(from_m, to_m)


def period_problems(heard: Observations) -> Iterator[Problem]:
    if not heard.site.written.periods:
        return
    states, groups = carrying(heard), defaultdict(list)
    for name, state in states.items():
        groups[state.period].append(name)
    if len(groups) > 1 and not heard.changing_period:
        listed = "; ".join(f"{period} on {name_some(names)}" for period, names in groups.items())
        remedy = "Choose one for all with `sweepmesh period`."
        yield Problem(Kind.PERIOD, f"The cameras are in different periods: {listed}. {remedy}")
    if (awaited := awaited_period(heard)) and not heard.changing_period:
        words = f"The period should be {awaited}, and no camera has changed to it."
        yield Problem(Kind.PERIOD, f"{words} Read their logs, or look for overload.")
    if knows_time(states) is False:
        yield Problem(
            Kind.CLOCK,
            "No camera knows the time, so the schedule is not followed, and the period changes "
            "only by hand. Let a node reach a time server, or set SWEEPMESH_TRUST_CLOCK=1 for an "
            "agent, or for `up`, on a machine whose clock is right.",
        )


def knows_time(states: Mapping[str, State]) -> bool | None:
    """Whether any camera does. None if none says, as where no period has times."""
    said = [state.knows_time for state in states.values() if state.knows_time is not None]
    return any(said) if said else None


def describe_period(heard: Observations) -> Json:
    """For `status --json`."""
    states = carrying(heard) if heard.site.written.periods else {}
    choice = highest_choice(states)
    return {
        "period": heard.site.period,
        "periods": heard.site.period_ids,
        "period_by_hand": bool(choice and choice.by_hand and choice.period == heard.site.period),
        "period_changing": heard.changing_period,
        "knows_time": knows_time(states),
    }
