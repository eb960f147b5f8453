"""Surveys that were computed elsewhere: in a provisioned folder, or on the broker.

The install scripts of every release import this module by its name, so it must stay here.
"""

import asyncio
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.revision import read_revision
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.messages.survey import SurveyIndex, unpack_survey, unzip_survey
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import connected
from sweepmesh.mqtt.transport.recovery import recover_push
from sweepmesh.mqtt.transport.retained import retained_messages
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.store.cache import cached_results, is_digest, store_survey
from sweepmesh.survey.store.folders import PART_FILE as PART_FILE
from sweepmesh.survey.store.folders import WHOLE_FILE as WHOLE_FILE
from sweepmesh.survey.store.folders import provisioned_surveys, read_survey
from sweepmesh.survey.store.lock import read_lock
from sweepmesh.survey.store.running import commonest_digest, count_running, most_run

_PATIENCE_S = 2.0
_HEARTBEAT_S = 1.2  # a broker that has just started retains no states


async def find_survey(
    site: Site, broker: Broker, patience_s: float = _PATIENCE_S, states: Collection[State] = ()
) -> Site | None:
    """For a console: `site` with its whole survey, or None. It never computes one.

    One site can have several surveys. This is the one that most of the cameras run, going by
    their `states`. It looks on this machine, and then on the broker, which it gives up after
    `patience_s` of silence. What comes from there is cached.
    """
    surveys = await _surveys_of(site.survey_digest, site, broker, patience_s, states)
    return await asyncio.to_thread(_attach_most_run, site, surveys, states)


async def running_survey(site: Site, broker: Broker) -> Survey | None:
    """The whole survey that the fleet runs, which may be of another version of `site`.

    Raises `SweepmeshError` if no broker answers.
    """
    states: dict[str, State] = {}
    topics = Topics(site.name)

    def receive(topic: str, payload: bytes, retained: bool) -> None:
        with suppress(BadMessage):
            states[topics.split(topic)[0]] = decode(State, payload)

    async with connected(broker, [topics.camera("+", "state")], receive, "survey"):
        await asyncio.sleep(_HEARTBEAT_S)
    digest = commonest_digest(states.values())
    if digest is None or not is_digest(digest):  # it becomes part of a topic
        return None
    surveys = await _surveys_of(digest, site, broker, _PATIENCE_S, states.values())
    if survey := most_run(surveys, states.values()):
        return survey
    pushed = {state.revision for state in states.values() if state.revision}
    payload = await recover_push(topics, broker, site.cameras, pushed) if pushed else None
    return cache_survey_in(payload) if payload else None


def cache_survey_in(push: bytes) -> Survey | None:
    """The whole survey that a pushed message carries, if it carries one."""
    with suppress(InputError):
        if whole := read_revision(push).whole:
            survey = unzip_survey(whole)
            store_survey(survey)
            return survey
    return None


async def _surveys_of(
    digest: str, site: Site, broker: Broker, patience_s: float, states: Collection[State]
) -> list[Survey]:
    """Those with this digest. The broker is asked unless one here suits all the `states`."""
    states = [state for state in states if state.survey == digest]
    surveys = await asyncio.to_thread(_surveys_here, digest, site, folders_of(site, broker))
    for one in broker.each():  # so that pieces from two brokers are never mixed
        if any(count_running(survey, states) == len(states) for survey in surveys):
            break
        with suppress(SweepmeshError, BadMessage):
            survey = await _download(Topics(site.name), digest, one, patience_s)
            if survey and survey.digest == digest and survey not in surveys:
                await asyncio.to_thread(store_survey, survey)
                surveys.append(survey)
    return surveys


async def _download(
    topics: Topics, digest: str, broker: Broker, patience_s: float
) -> Survey | None:
    async with retained_messages(broker, patience_s) as retained:
        if not (index := await retained.read([topics.survey_index(digest)])):
            return None
        numbers = range(decode(SurveyIndex, index[0]).pieces)
        pieces = await retained.read([topics.survey_piece(digest, number) for number in numbers])
    return await asyncio.to_thread(unpack_survey, pieces) if pieces else None


def folders_of(site: Site, broker: Broker) -> list[Path]:
    """Where `provision` may have put a survey: with the site file, or with the credentials."""
    files = (Path(site.source), broker.key_file, broker.password_file)
    return list(dict.fromkeys(file.parent for file in files if file))


def on_this_machine(
    site: Site, folders: Iterable[Path], states: Collection[State] = ()
) -> Site | None:
    """`site` with a whole survey from its lock, `folders` or the cache: the one that most run."""
    return _attach_most_run(site, _surveys_here(site.survey_digest, site, folders), states)


def _surveys_here(digest: str, site: Site, folders: Iterable[Path]) -> list[Survey]:
    surveys = [read_lock(site, warn=False), *provisioned_surveys(folders), *cached_results(digest)]
    return [survey for survey in surveys if survey and survey.digest == digest]


def _attach_most_run(site: Site, surveys: list[Survey], states: Collection[State]) -> Site | None:
    for survey in sorted(surveys, key=lambda survey: -count_running(survey, states)):
        with suppress(InputError):
            return attach_for(site, survey, None, "the survey")
    return None


def from_files(site: Site, files: Iterable[Path], camera_id: str | None) -> Site | None:
    """`site` with the first of `files` that fits it. Missing, stale and damaged ones do not."""
    for file in files:
        with suppress(InputError):
            return from_file(site, file, camera_id)
    return None


def lacks_part(site: Site, folder: Path, camera_id: str) -> bool:
    """Whether a camera could not start from this folder, for want of its part of the survey."""
    return site.surveyed and not from_files(site, [folder / PART_FILE], camera_id)


def from_file(site: Site, file: Path, camera_id: str | None) -> Site:
    """Raises `InputError`."""
    return attach_for(site, read_survey(file), camera_id, file)


def attach_for(site: Site, survey: Survey, camera_id: str | None, source: object) -> Site:
    """Attach that camera's part, or with None the whole. Raises `InputError` for any other."""
    if survey.only_for != camera_id:
        found, wanted = (
            "the whole survey" if name is None else f"the part for {shown(name)}"
            for name in (survey.only_for, camera_id)
        )
        raise InputError(source, f"holds {found}, not {wanted}. Provision or push the site again.")
    return site.attach(survey, source)
