"""Whether the cameras and this console go by one revision, one site and one survey."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from sweepmesh.console.health.coverage import StripCover
from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.console.health.problems import Kind, Problem
from sweepmesh.console.health.wording import name_some, revision_name
from sweepmesh.mqtt.messages.state import State

_PUSH = "`sweepmesh push`"
_MOST_GROUPS = 4


def revision_problems(heard: Observations, live: Mapping[str, State]) -> Iterator[Problem]:
    running: dict[int, list[str]] = defaultdict(list)
    losses: dict[str, list[str]] = defaultdict(list)
    for camera_id, state in live.items():
        running[state.revision].append(camera_id)
        if state.lost:
            losses[state.lost].append(camera_id)
    for words, names in list(losses.items())[:_MOST_GROUPS]:
        yield Problem(Kind.REVISION, f"{name_some(names)}: {words}")
    # An older one that we lack does not matter to the judgement, and is reported below.
    newest = max(running, default=0)
    if newest not in heard.sites:
        cause, remedy = "which the broker does not have", f"Send the site again with {_PUSH}."
        if heard.unreadable and heard.unreadable[0] == newest:
            cause, remedy = "which cannot be read here", heard.unreadable[1]
        yield Problem(
            Kind.REVISION,
            f"Revision {newest}, {cause}, is running on {name_some(running[newest])}. This report "
            f"goes by {revision_name(heard.revision)}, and may miss cameras or ground. {remedy}",
        )
    if len(running) > 1:
        newest_first = sorted(running, reverse=True)[:_MOST_GROUPS]
        groups = (f"{number} on {name_some(running[number])}" for number in newest_first)
        words = f"The cameras run different revisions of the site: {'; '.join(groups)}."
        yield Problem(Kind.REVISION, f"{words} Send one to all with {_PUSH}.")


def survey_problems(heard: Observations, live: Mapping[str, State]) -> Iterator[Problem]:
    """One site can have several surveys, which share out its ground in different ways."""
    running: dict[str, list[str]] = defaultdict(list)
    for camera_id, state in live.items():
        if state.result and state.survey == heard.digest:
            running[state.result].append(camera_id)
    if len(running) > 1:
        largest_first = sorted(running, key=lambda result: -len(running[result]))[:_MOST_GROUPS]
        groups = (f"{result} on {name_some(running[result])}" for result in largest_first)
        yield Problem(
            Kind.RESULT,
            f"The cameras run different surveys of the site: {'; '.join(groups)}. Laps are longer "
            f"meanwhile, and some standbys are missing. Send one to all with {_PUSH}.",
        )
    if lacks_survey(heard.site):
        yield Problem(
            Kind.SURVEY,
            "The site's survey is not on this machine, so the ground cannot be checked. Use the "
            "site file in a provisioned folder, run `sweepmesh plan` on this one, or send the "
            f"survey with {_PUSH}.",
        )
        return
    explained = {name for names in running.values() for name in names} if len(running) > 1 else ()
    if others := [name for name in _on_another_survey(heard, live) if name not in explained]:
        yield Problem(
            Kind.SURVEY,
            f"The survey on {name_some(others)} is not the one that this report goes by, so it "
            "cannot tell which ground is theirs. Use the folder that they were provisioned from, "
            f"or send one survey to all with {_PUSH}.",
        )


def _on_another_survey(heard: Observations, live: Mapping[str, State]) -> list[str]:
    """The cameras that have our site, and other strips. A node of 0.2.0 shows it no other way."""
    return [
        name
        for name, record in heard.cameras.items()
        if name in live and live[name].survey == heard.digest and not heard.in_other_period(record)
        if heard.reports_unknown_strips(record)
    ]


def site_problems(
    heard: Observations, live: Mapping[str, State], covers: list[StripCover]
) -> Iterator[Problem]:
    remedy = f"Use the cameras' own site file here, or send this one to all with {_PUSH}."
    disputed = [found.planned for found in covers if found.mismatch]
    if heard.changing_period or any(state.period != heard.site.period for state in live.values()):
        disputed = []  # strips differ from one period to another
    resurveyed = set(_on_another_survey(heard, live) if disputed else ())
    if keys := [
        planned.strip.key for planned in disputed if resurveyed.isdisjoint(planned.visible)
    ]:
        yield Problem(Kind.MISMATCH, f"Site files disagree about {name_some(keys)}. {remedy}")
    elif others := [c for c in heard.cameras if c in live and _has_other_site(heard, c, live[c])]:
        words = f"The site on {name_some(others)} differs from {revision_name(heard.revision)}."
        yield Problem(Kind.MISMATCH, f"{words} {remedy}")
    if unlisted := [name for name in heard.all_cameras() if name not in heard.cameras]:
        yield Problem(
            Kind.UNLISTED,
            f"The broker has news of {name_some(unlisted)}, which {revision_name(heard.revision)} "
            "does not list. Use the cameras' own site file, or switch off a removed camera.",
        )


def _has_other_site(heard: Observations, camera_id: str, state: State) -> bool:
    """For differences that do not show on any of our own strips."""
    if state.simulated not in (None, heard.site.cameras[camera_id].profile.ideal):
        return True
    if state.survey:
        return state.survey != heard.digest
    return heard.reports_unknown_strips(heard.cameras[camera_id])
