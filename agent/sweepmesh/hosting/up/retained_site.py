"""Puts on the broker what consoles and absent cameras need, and a new broker has forgotten."""

import asyncio
import logging
from contextlib import suppress

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.hosting.up.agents import Agents
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.mqtt.messages.survey import SurveyIndex
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.mqtt.transport.link import Link
from sweepmesh.mqtt.transport.retained import retained_messages
from sweepmesh.provision.survey_upload import survey_messages, upload
from sweepmesh.site.file.address import Broker
from sweepmesh.site.strips import Survey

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
                await _restore(agents, broker, with_revision)
            except InputError as error:
                logging.warning("Other consoles will lack the survey. %s", error)
        while carrier.up:
            await asyncio.sleep(_CHECK_S)


async def _restore(agents: Agents, broker: Broker, with_revision: bool) -> None:
    site, revision = agents.site, agents.revision
    topics = Topics(site.name)
    site = await asyncio.to_thread(agents.surveys.whole_of, site)
    if site.survey and await _lacks(site.survey, topics, broker):
        await upload(broker, await asyncio.to_thread(survey_messages, site))
    if revision and with_revision:
        payload = await asyncio.to_thread(lambda: agents.pushed_message() or pack(site, revision))
        async with retained_messages(broker, _ABSENT_S) as retained:
            if not await retained.read([topics.site]):
                await retained.write({topics.site: payload})


async def _lacks(survey: Survey, topics: Topics, broker: Broker) -> bool:
    """Another survey of the same inputs gives way to ours, unless it may have come with a push."""
    async with retained_messages(broker, _ABSENT_S) as retained:
        if not (index := await retained.read([topics.survey_index(survey.digest)])):
            return True
        with suppress(BadMessage):
            if decode(SurveyIndex, index[0]).result == survey.result_id:
                return False
        return not await retained.read([topics.site])
