"""Which period a site's schedule gives at a moment. Pure. Times are seconds since 1970."""

from bisect import bisect
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

from sweepmesh.site.file.schema import DEFAULT_PERIOD, SUN_TIMES, PeriodTable, Weekday
from sweepmesh.site.model import Site

_DAY_S = 86_400
_LOOK_BACK_DAYS = (9, 370)  # a week nearly always holds a change, but a polar day lasts months
_LONG_AGO = 1  # the date of a change that was not found; 0 would mean that none was applied
_HORIZON_DEG = -0.833  # of the sun's centre as its top rises or sets, with refraction
_NOON, _EARLIEST_SUNRISE = 12 * 60, 3 * 60  # in minutes


class Scheduled(NamedTuple):
    period: str
    since: int  # the change that began it
    until: int  # ask again then: it is the next change, or sooner


class _Span(NamedTuple):
    start: int
    end: int
    period: str


def scheduled_at(site: Site, now: float) -> Scheduled:
    """`site` is as it was written. Far from the equator this can take a second, so it blocks."""
    for days_back in _LOOK_BACK_DAYS:
        spans = _spans(site, now, days_back)
        period, earliest = _period_in(spans, now), now - days_back * _DAY_S
        ends = sorted({end for span in spans for end in span[:2] if end > earliest})
        until = next((end for end in ends if end > now), int(now) + _DAY_S)
        for end in reversed(ends):
            if end <= now and _period_in(spans, end - 1) != period:
                return Scheduled(period, end, until)
    return Scheduled(period, _LONG_AGO, until)


def _period_in(spans: list[_Span], moment: float) -> str:
    return next((span.period for span in spans if span.start <= moment < span.end), DEFAULT_PERIOD)


def _spans(site: Site, now: float, days_back: int) -> list[_Span]:
    """In the order of the file, since the first period wins."""
    today = datetime.fromtimestamp(now, ZoneInfo(site.timezone or "UTC")).date()
    days = [today + timedelta(days=n) for n in range(-days_back - 2, 3)]
    spans = (_span(site, period, day) for period in site.schedule for day in days)
    return [span for span in spans if span and span.start < span.end]


def _span(site: Site, period: PeriodTable, day: date) -> _Span | None:
    weekday = get_args(Weekday)[day.weekday()]
    if not (period.start and period.end) or (period.days and weekday not in period.days):
        return None
    last_day = day + timedelta(days=int(_ends_next_day(period.start, period.end)))
    return _Span(_moment(site, day, period.start), _moment(site, last_day, period.end), period.id)


def _ends_next_day(start: str, end: str) -> bool:
    """By the words alone. So "sunset" to "21:00" is empty in summer, and not 23 hours long."""
    if end == "sunset":
        return start == "sunset"
    if end == "sunrise":
        return start in SUN_TIMES or _minutes(start) >= _NOON
    if start in SUN_TIMES:
        return _minutes(end) < (_NOON if start == "sunset" else _EARLIEST_SUNRISE)
    return _minutes(end) <= _minutes(start)


def _minutes(clock_time: str) -> int:
    hours, minutes = clock_time.split(":")
    return 60 * int(hours) + int(minutes)


def _moment(site: Site, day: date, words: str) -> int:
    """A time that the clocks skip comes as much later. One that they repeat counts once."""
    midnight = datetime.combine(day, time(), ZoneInfo(site.timezone or "UTC"))
    if words not in SUN_TIMES:
        return int((midnight + timedelta(minutes=_minutes(words))).timestamp())
    return _sun_moment(site, midnight, rising=words == "sunrise")


def _sun_moment(site: Site, midnight: datetime, rising: bool) -> int:
    """When the sun crosses the horizon, to the minute.

    astral's own sunrise and sunset fail on polar days. Here a sun that stays up sets and rises at
    its lowest, and one that stays down does both at its highest.
    """
    from astral import Observer, sun

    assert site.origin  # loading the site saw to it
    observer = Observer(site.origin.lat, site.origin.lon)

    def noon(days_on: int) -> int:
        local = midnight + timedelta(days=days_on, hours=12)
        solar_date = (local.astimezone(UTC) + timedelta(hours=observer.longitude / 15)).date()
        return 60 * round(sun.noon(observer, solar_date).timestamp() / 60)

    def has_crossed(moment: int) -> bool:
        when = datetime.fromtimestamp(moment, UTC)
        return rising == (sun.elevation(observer, when, with_refraction=False) > _HORIZON_DEG)

    highest = noon(0)
    lowest = 60 * ((highest + noon(-1 if rising else 1)) // 120)
    first, last = sorted((highest, lowest))
    return first + 60 * bisect(range(first, last, 60), False, key=has_crossed)
