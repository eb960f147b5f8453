"""Puts a site's survey on the broker ahead of its revision, and clears earlier ones away."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.mqtt.messages.codec import MAX_MESSAGE_BYTES, BadMessage, decode
from sweepmesh.mqtt.messages.revision import MAX_REVISION_BYTES
from sweepmesh.mqtt.messages.survey import SurveyIndex, listed_topics, pack_survey
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import Link
from sweepmesh.mqtt.transport.retained import retained_messages
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.names import check_id
from sweepmesh.site.model import Site

ECHO_S = 5.0
ACL_REMEDY = (
    "Its ACL may be from before surveys: run `sweepmesh provision` again, install the new acl on "
    "the broker and restart it. Only the operator may push: use --credentials DIR/operator."
)


def survey_messages(site: Site) -> dict[str, bytes]:
    """Payloads by topic; none for a site with no survey. Raises `InputError`."""
    if site.survey is None:
        return {}
    topics = Topics(site.name)
    messages = pack_survey(topics, site.survey, site.cameras)
    for topic, payload in messages.items():
        is_index = topic == topics.survey_index(site.survey.digest)
        if len(payload) > (limit := MAX_MESSAGE_BYTES if is_index else MAX_REVISION_BYTES):
            raise InputError(
                site.source,
                f"makes a message of {len(payload)} bytes on {topic}; the limit is {limit}. "
                "Split the site, or install it on each node instead.",
            )
    return messages


async def upload(broker: Broker, messages: Mapping[str, bytes]) -> bool:
    """Returns False if the broker's ACL drops them."""
    index = next(iter(messages))
    async with retained_messages(broker, ECHO_S) as retained:
        try:  # the index alone first, so that a refusal is soon known
            return await retained.write({index: messages[index]}) and await retained.write(messages)
        except SweepmeshError as error:
            raise SweepmeshError(
                f"{error} The survey was on its way, in messages of up to "
                f"{max(map(len, messages.values()))} bytes, and the site was not sent. Check the "
                "broker's max_packet_size and its log, and push again."
            ) from None


def clear_unused(
    link: Link, topics: Topics, indexes: Mapping[str, bytes], in_use: Collection[str | None]
) -> None:
    """`indexes` are those on the broker, by digest. Each goes last, in case we are cut off."""
    for digest, payload in indexes.items():
        with suppress(BadMessage, ValueError):
            if digest not in in_use:
                index = decode(SurveyIndex, payload)
                index.cameras = [check_id(camera) for camera in index.cameras]
                for topic in reversed(listed_topics(topics, digest, index)):
                    link.publish(topic, b"", qos=1, retain=True)
