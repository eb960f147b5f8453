"""A calendar on which each day shows its worst place, and its time that is not recorded."""

from calendar import Calendar
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from sweepmesh.console.record import wording
from sweepmesh.console.record.report.model import Day, Report
from sweepmesh.console.record.report.site_map import grade
from sweepmesh.console.record.report.span import local, next_month
from sweepmesh.plan.output.html.markup import tag

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MOST_EMPTY_MONTHS = 12


def months(report: Report) -> Iterator[str]:
    """Only the weeks that the span touches are shown."""
    start, end = report.account.span
    first, last = local(start, report.zone).date(), local(end - 1, report.zone).date()
    days = {day.date: day for day in report.days()}
    every = [first.replace(day=1)]
    while (month := next_month(every[-1])) <= last:
        every.append(month)
    recorded = sorted({day.replace(day=1) for day in days})
    for month in recorded if len(every) - len(recorded) > _MOST_EMPTY_MONTHS else every:
        rows = []
        for week in Calendar().monthdatescalendar(month.year, month.month):
            shown = [day for day in week if day.month == month.month and first <= day <= last]
            cells = (_cell(report, d, days.get(d)) if d in shown else tag("td") for d in week)
            if shown:
                rows.append(tag("tr", *cells))
        titles = tag("tr", *(tag("th", name, scope="col") for name in _WEEKDAYS))
        yield tag("table", tag("caption", f"{month:%B %Y}"), titles, *rows, class_="month")


def _cell(report: Report, when: date, day: Day | None) -> str:
    number = tag("time", str(when.day), datetime=when.isoformat())
    if not (day and day.places):
        return tag("td", number, tag("small", "" if day else "not recorded"), class_="none")
    key, worst = min(day.places.items(), key=lambda item: item[1].in_time or 0.0)
    lines = [number, tag("b", wording.percent(worst.in_time_s, worst.judged_s))]
    if day.not_recorded_s:
        lines.append(tag("small", f"of {wording.duration(day.recorded_s)}"))
        lines.append(tag("small", f"{wording.duration(day.not_recorded_s)} not recorded"))
    # Time that is not recorded counts against the colour, or a day that is mostly so looks well.
    colour = grade(replace(worst, not_known_s=worst.not_known_s + day.not_recorded_s))
    return tag("td", *lines, class_=colour, title=report.account.place_name(key))
