"""The span of time that a user asks for, and its days. With no zone, it is this machine's."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from sweepmesh.console.record.account import Span
from sweepmesh.errors import InputError, shown
from sweepmesh.site.model import Site

Zone = tzinfo | None

_YEARS = range(1971, 3000)


def zone_of(site: Site) -> Zone:
    return ZoneInfo(site.written.timezone) if site.written.timezone else None


def local(at: float, zone: Zone) -> datetime:
    return datetime.fromtimestamp(at, UTC).astimezone(zone)


def midnight(day: date, zone: Zone) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def parse_time(text: str, flag: str, zone: Zone) -> int:
    """A date, or a date and a time, as ISO 8601 writes them. A date alone means its start."""
    remedy = "Write it as 2026-03-01, 2026-03-01T18:30 or 2026-03-01T18:30:00+01:00."
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(flag, f"is {shown(text)}, which is not a time. {remedy}") from None
    if moment.year not in _YEARS:
        raise InputError(flag, f"is {shown(text)}. Give a year from {_YEARS[0]} to {_YEARS[-1]}.")
    return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())


def parse_month(text: str, zone: Zone) -> Span:
    found = re.fullmatch(r"([0-9]{4})-(0?[1-9]|1[0-2])", text.strip())
    if not (found and int(found[1]) in _YEARS):
        raise InputError("--month", f"is {shown(text)}, which is not a month. Write it as 2026-03.")
    first = date(int(found[1]), int(found[2]), 1)
    return midnight(first, zone), midnight(next_month(first), zone)


def next_month(day: date) -> date:
    return (day.replace(day=1) + timedelta(days=31)).replace(day=1)


def day_edges(span: Span, recorded: Span, zone: Zone) -> list[int]:
    """The span's ends, and each midnight that bounds a day on which something may be recorded."""
    day = local(max(span[0], recorded[0]), zone).date()
    last = local(min(span[1], recorded[1]), zone).date() + timedelta(days=1)
    midnights = (midnight(day + timedelta(days=n), zone) for n in range((last - day).days + 1))
    return [span[0], *(at for at in midnights if span[0] < at < span[1]), span[1]]
