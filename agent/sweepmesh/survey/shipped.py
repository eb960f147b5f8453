"""Surveys that were computed elsewhere: in a provisioned folder, or on the broker.

The install scripts of every release import this module by its name, so it must stay here.
"""

import asyncio
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.files import read_bytes
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.messages.survey import SurveyIndex, unpack_survey
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.retained import retained_messages
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site
from sweepmesh.site.strips import MAX_SURVEY_BYTES, Survey
from sweepmesh.survey.store.cache import cached_results, store_survey
from sweepmesh.survey.store.running import count_running

WHOLE_FILE = "survey.json"  # in the folders of the operator and the viewer
PART_FILE = "survey-part.json"  # in a camera's


async def find_survey(
    site: Site, broker: Broker, patience_s: float = 2.0, states: Collection[State] = ()
) -> Site | None:
    """For a console: `site` with its whole survey, or None. It never computes one.

    One site can have several surveys. This is the one that most of the cameras run, going by
    their `states`. It looks on this machine, and then on the broker, which it gives up after
    `patience_s` of silence. What comes from there is cached.
    """
    states = [state for state in states if state.survey == site.survey_digest]
    found = await asyncio.to_thread(on_this_machine, site, folders_of(site, broker), states)
    best = found.survey if found else None
    for one in broker.each():  # so that pieces from two brokers are never mixed
        if best and count_running(best, states) == len(states):
            break
        with suppress(SweepmeshError, BadMessage):
            if pieces := await _download(site, one, patience_s):
                survey = await asyncio.to_thread(unpack_survey, pieces)
                if best is None or count_running(survey, states) > count_running(best, states):
                    found, best = attach_for(site, survey, None, one.url), survey
                    await asyncio.to_thread(store_survey, survey)
    return found


async def _download(site: Site, broker: Broker, patience_s: float) -> list[bytes] | None:
    topics, digest = Topics(site.name), site.survey_digest
    async with retained_messages(broker, patience_s) as retained:
        if not (index := await retained.read([topics.survey_index(digest)])):
            return None
        numbers = range(decode(SurveyIndex, index[0]).pieces)
        return await retained.read([topics.survey_piece(digest, number) for number in numbers])


def folders_of(site: Site, broker: Broker) -> list[Path]:
    """Where `provision` may have put a survey: with the site file, or with the credentials."""
    files = (Path(site.source), broker.key_file, broker.password_file)
    return list(dict.fromkeys(file.parent for file in files if file))


def on_this_machine(
    site: Site, folders: Iterable[Path], states: Collection[State] = ()
) -> Site | None:
    """`site` with a whole survey from one of `folders` or the cache: the one that most run."""
    provisioned = (from_files(site, [folder / WHOLE_FILE], None) for folder in folders)
    surveys = [found.survey for found in provisioned if found and found.survey]
    surveys += cached_results(site.survey_digest)
    for survey in sorted(surveys, key=lambda survey: -count_running(survey, states)):
        with suppress(InputError):
            return site.attach(survey)
    return None


def from_files(site: Site, files: Iterable[Path], camera_id: str | None) -> Site | None:
    """`site` with the first of `files` that fits it. Missing, stale and damaged ones do not."""
    for file in files:
        with suppress(InputError):
            return from_file(site, file, camera_id)
    return None


def from_file(site: Site, file: Path, camera_id: str | None) -> Site:
    """Raises `InputError`."""
    survey = Survey.from_json(read_bytes(file, MAX_SURVEY_BYTES), file)
    return attach_for(site, survey, camera_id, file)


def attach_for(site: Site, survey: Survey, camera_id: str | None, source: object) -> Site:
    """Attach that camera's part, or with None the whole. Raises `InputError` for any other."""
    if survey.only_for != camera_id:
        found, wanted = (
            "the whole survey" if name is None else f"the part for {shown(name)}"
            for name in (survey.only_for, camera_id)
        )
        raise InputError(source, f"holds {found}, not {wanted}. Provision or push the site again.")
    return site.attach(survey, source)
