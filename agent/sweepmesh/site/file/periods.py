"""The periods of a site file: their checks, and the file as it reads during each."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo, available_timezones

from sweepmesh.errors import shown, suggest
from sweepmesh.site.file.checks import Raw, tables
from sweepmesh.site.file.document import Place, Problem
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.schema import DEFAULT_PERIOD, SUN_TIMES, SiteFile

_SINGLE, _LISTED = ("defaults", "needs"), ("camera", "edge", "path", "area")


def period_problems(data: Raw, file: SiteFile) -> Iterator[Problem]:
    """Of a file that the schema has passed."""
    yield from _schedule_problems(file)
    ids = [period.id for period in file.period]
    single: list[tuple[Place, Raw]] = [((kind,), data.get(kind, {})) for kind in _SINGLE]
    for place, table in [*single, *tables(data, *_LISTED)]:
        for name in table.get("during", {}):
            if normal(name) in ids:
                continue
            remedy = suggest(name, ids) if ids else "Add it as [[period]]."
            if name == DEFAULT_PERIOD:
                remedy = "Write the values for outside every period as plain keys."
            yield (*place, "during"), f"has no period {shown(name)}. {remedy}"


def _schedule_problems(file: SiteFile) -> Iterator[Problem]:
    if file.timezone is not None and not _is_time_zone(file.timezone):
        remedy = suggest(file.timezone, sorted(available_timezones()) or ["(install tzdata)"])
        yield ("timezone",), f"is {shown(file.timezone)}, which is no time zone here. {remedy}"
    if file.timezone is None and any(period.start for period in file.period):
        remedy = 'Add one at the top of the file, such as timezone = "Europe/London".'
        yield ("period",), f"has times, but the site has no timezone. {remedy}"
    seen = set()
    for index, period in enumerate(file.period):
        place = ("period", index)
        if period.id.casefold() in seen:
            yield (*place, "id"), "is a duplicate. Give each its own id."
        seen.add(period.id.casefold())
        if bool(period.start) != bool(period.end) or (period.days and not period.start):
            yield place, "needs both from and to. To choose it only by hand, give it only an id."
        for key, time in (("from", period.start), ("to", period.end)):
            if time in SUN_TIMES and file.camera[0].lat is None:
                remedy = 'Write a time such as "19:00", or give the site in lat and lon.'
                yield (*place, key), f"is {shown(time)}, but the site is in metres. {remedy}"


def _is_time_zone(name: str) -> bool:
    if name == "localtime":  # it would differ from one machine to the next
        return False
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return False
    return True


def overlaid(data: Raw, period: str) -> Raw:
    """The file with that period's values in place, and with no `during` left in it."""

    def overlay(table: Raw) -> Raw:
        merged = {key: value for key, value in table.items() if key != "during"}
        for name, values in table.get("during", {}).items():
            if normal(name) == period:
                merged |= values
        return merged

    single = {kind: overlay(data[kind]) for kind in _SINGLE if kind in data}
    listed = {kind: list(map(overlay, data[kind])) for kind in _LISTED if kind in data}
    return data | single | listed
