"""Puts on the broker what consoles and absent cameras need, and a new broker has forgotten."""

import asyncio
import logging
from contextlib import suppress

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.hosting.up.agents import Agents, with_whole_survey
from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.mqtt.transport.link import Link
from sweepmesh.mqtt.transport.retained import retained_messages
from sweepmesh.provision.survey_upload import survey_messages, upload
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site

_CHECK_S = 0.1  # less than the link's shortest wait and a broker's start together
_ABSENT_S = 0.5  # MQTT does not say that a topic is empty


async def keep_retained(agents: Agents, link: Link, with_revision: bool) -> None:
    """The survey and, if asked, the last push: at each connection, for ever.

    On a named broker, the revision is left to the operator.
    """
    async with asyncio.TaskGroup() as tasks:
        for broker, carrier in zip(link.broker.each(), link.carriers, strict=True):
            tasks.create_task(_keep_on(broker, carrier, agents, with_revision))


async def _keep_on(broker: Broker, carrier: Carrier, agents: Agents, with_revision: bool) -> None:
    while True:
        while not carrier.up:
            await asyncio.sleep(_CHECK_S)
        with suppress(SweepmeshError):  # the broker has gone again
            try:
                await _restore(agents.site, agents.revision if with_revision else 0, broker)
            except InputError as error:
                logging.warning("Other consoles will lack the survey. %s", error)
        while carrier.up:
            await asyncio.sleep(_CHECK_S)


async def _restore(site: Site, revision: int, broker: Broker) -> None:
    topics = Topics(site.name)
    if site.survey:
        site = await asyncio.to_thread(with_whole_survey, site, broker)
    if site.survey and not await _is_retained(topics.survey_index(site.survey.digest), broker):
        await upload(broker, await asyncio.to_thread(survey_messages, site))
    if revision:
        payload = await asyncio.to_thread(pack, site, revision)
        async with retained_messages(broker, _ABSENT_S) as retained:
            if not await retained.read([topics.site]):
                await retained.write({topics.site: payload})


async def _is_retained(topic: str, broker: Broker) -> bool:
    async with retained_messages(broker, _ABSENT_S) as retained:
        return bool(await retained.read([topic]))
