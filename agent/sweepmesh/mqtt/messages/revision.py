"""A pushed site as a message, its revision number, and what each node says to it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.fields import Count, Word
from sweepmesh.mqtt.messages.survey import checksum, zip_survey
from sweepmesh.site.load import parse_site
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Run

FORMAT = 1
MAX_PACKET_BYTES = 2_000_000  # the default of Mosquitto 2.1
MAX_REVISION_BYTES = MAX_PACKET_BYTES - 1000  # the topic is in the packet too

_DIGITS = "%Y%m%d%H%M%S"
_STAMP = re.compile(r"# Provisioned as revision (\d{1,15})\b.*\n")


class _Header(BaseModel):
    """What every format will have, so that an old node can say which revision it refuses."""

    model_config = ConfigDict(strict=True, defer_build=True)

    format: int
    revision: Count


class Revision(_Header):
    site: str  # the site file's text
    profiles: dict[str, str] = {}  # the text of each profile that it names by path


class StripKeepers(NamedTuple):
    """Who keeps the ground of one strip: all that its earlier owners need to know of it."""

    strip: Word
    shape: Word
    cameras: tuple[Word, ...]
    runs: tuple[Run, ...]


def keepers_of(site: Site) -> list[StripKeepers]:
    """Of every strip that `site` knows of, to the millimetre."""
    successors = site.survey.successors if site.survey and site.surveyed else ()
    return [
        StripKeepers(
            strip.key,
            strip.shape,
            tuple(end for end in strip.between if end in site.cameras),
            tuple(Run(path, round(a, 3), round(b, 3)) for path, a, b in strip.runs),
        )
        for strip in (*site.strips, *successors)
    ]


class Push(Revision):
    """A revision as it is published. The first release sends, and reads, none of these."""

    sent: Count | None = None  # the sender's clock as digits; `revision` may have been raised
    newest_stamp: Count = 0  # the latest provisioned site file that the sender knew of
    may_simulate: list[str] = []  # cameras that may give up a real head for the ideal profile
    survey: Word | None = None  # the digest of the survey that came with it
    parts: dict[str, Word] = {}  # the checksum of each camera's part of that
    keepers: list[StripKeepers] = []  # on a surveyed site; edges name their own
    # Version 0.2.0 sends, and reads, none of these.
    period_keepers: dict[str, list[StripKeepers]] = {}  # `keepers` is for the period default
    result: Word | None = None  # the result id of the survey
    whole: str | None = None  # the survey, zipped, so that a copy of this message is all one needs


@dataclass(slots=True)
class RevisionReply:
    """What a node keeps retained on its `revision` topic."""

    format: int
    newest: Count  # it ignores numbers below this
    offered: Count | None = None  # the last revision that it heard
    outcome: Word | None = None  # taken, refused, removed or older
    detail: Word = ""
    installed: Count | None = None  # its site file's stamp, or 0. The first release sends none.
    # It vouches that it runs the push with this number and checksum. Nodes up to 0.2.0 do not.
    running: Count | None = None
    checksum: Word | None = None


def clock_number(ahead_s: float = 0.0) -> int:
    """This machine's UTC time as digits."""
    return int((datetime.now(UTC) + timedelta(seconds=ahead_s)).strftime(_DIGITS))


def next_number(seen: Iterable[int]) -> int:
    return max([clock_number(), *(number + 1 for number in seen)])


def date_of(number: int) -> datetime | None:
    try:
        return datetime.strptime(f"{number:014}", _DIGITS).replace(tzinfo=UTC)
    except ValueError:
        return None


def stamp(text: str, number: int) -> str:
    """Mark a site file, so that a node installed with it ignores what was pushed before."""
    words = "A node keeps this file until a later one is pushed."
    return f"# Provisioned as revision {number}. {words}\n{_STAMP.sub('', text)}"


def stamp_of(site: Site) -> int:
    stamped = _STAMP.match(site.text)
    return int(stamped[1]) if stamped else 0


def pack(site: Site, number: int, newest_stamp: int = 0, may_simulate: Iterable[str] = ()) -> bytes:
    """The message for `Topics.site`."""
    revision = Push(
        format=FORMAT,
        revision=number,
        site=site.text,
        profiles=dict(site.profile_texts),
        sent=clock_number(),
        newest_stamp=newest_stamp,
        may_simulate=list(may_simulate),
    )
    if survey := site.survey:
        revision.survey, revision.result = survey.digest, survey.result_id
        revision.parts = {name: checksum(survey.part_for(name).to_json()) for name in site.cameras}
        revision.keepers = keepers_of(site) if site.surveyed else []
        if site.surveyed:
            revision.period_keepers = {name: keepers_of(site.during(name)) for name in site.periods}
        whole = zip_survey(survey)
        if len(revision.model_dump_json().encode()) + len(whole) <= MAX_REVISION_BYTES:
            revision.whole = whole
    payload = revision.model_dump_json().encode()
    if len(payload) > MAX_REVISION_BYTES:
        raise InputError(
            site.source,
            f"makes a message of {len(payload)} bytes; the limit is {MAX_REVISION_BYTES}. "
            "Simplify its drawing, split the site, or install it on each node instead.",
        )
    return payload


def number_of(payload: bytes) -> int | None:
    try:
        return _Header.model_validate_json(payload[:MAX_REVISION_BYTES]).revision
    except ValidationError:
        return None


def unpack(payload: bytes) -> Site:
    """The site in a message from `Topics.site`. Raises `InputError`."""
    return site_in(read_revision(payload))


def read_revision(payload: bytes) -> Push:
    """Raises `InputError`."""
    try:
        header = _Header.model_validate_json(payload[:MAX_REVISION_BYTES])
        if header.format > FORMAT:
            raise InputError(
                f"revision {header.revision}",
                f"has format {header.format}; this version reads up to {FORMAT}. Upgrade.",
            )
        return Push.model_validate_json(payload)
    except ValidationError:
        raise InputError(
            "the message", "is too large or is no site revision. Send one with `sweepmesh push`."
        ) from None


def site_in(revision: Revision) -> Site:
    return parse_site(revision.site, f"revision {revision.revision}", revision.profiles)
