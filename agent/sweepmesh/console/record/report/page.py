"""A report as one page, to print or to send."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sweepmesh import __version__
from sweepmesh.console.record import wording
from sweepmesh.console.record.report import text
from sweepmesh.console.record.report.model import Report
from sweepmesh.console.record.report.months import months
from sweepmesh.console.record.report.site_map import as_map
from sweepmesh.console.record.rows import DAY_S, HOUR_S, EventKind
from sweepmesh.plan.output.html.markup import (
    Markup,
    bad,
    figures,
    page,
    remark,
    section,
    table,
    tag,
)

MOST_ROWS = 2000  # in one table: some fifty sheets of paper

_METHOD = (
    "A spot's wait is the time since a camera last had it in view. A place is in time while none "
    "of the ground that the cameras can cover there has waited longer than its need. A place with "
    "less cover than it needs is never in time. Each share is of the recorded time, and seconds in "
    "which the wait was not known count against it. Waits come from the cameras' own reports, "
    "about once a second, so one may be out by some seconds. The record shows where the "
    "cameras looked. It does not show that video was kept, and it is not signed."
)


def as_html(report: Report) -> str:
    made = f"Made by sweepmesh {__version__} on {text.moment(report, report.made_at)}."
    return page(
        report.account.site,
        f"Patrol record, {text.span_in_words(report)}",
        *(tag("p", words, class_="warning") for words in text.cautions(report)),
        figures(_figures(report)),
        Markup(as_map(report)),
        section("Places", _places(report), *map(remark, text.notes(report))),
        section(
            "Calendar",
            *months(report),
            remark(
                "Each day gives the share of time for the place that did worst. Its colour is as "
                "on the map, but also counts the time that is not recorded against the day."
            ),
        ),
        section("Outages", *_outages(report)),
        section("Time not recorded", *_gaps(report)),
        section("Operators' actions and changes", *_actions(report)),
        section("Sightings", *_sightings(report)),
        section("Moves", *_moves(report)),
        section("How to read this", remark(_METHOD), remark(made)),
    )


def _figures(report: Report) -> Iterator[tuple[str, str]]:
    account = report.account
    if places := text.worst_first(report):
        worst = places[0].whole
        yield wording.percent(worst.in_time_s, worst.judged_s), "in time while recorded, at worst"
        longest = max(places, key=lambda place: (place.never_seen, place.whole.longest_wait_s))
        yield wording.longest_wait(longest), "longest wait"
    yield f"{len(account.outages):,}", "outage" if len(account.outages) == 1 else "outages"
    yield wording.duration(report.recorded_s), "recorded"
    missing_s = sum(account.not_recorded_s)
    yield bad(wording.duration(missing_s), missing_s), "not recorded"


def _listing(header: Sequence[str], rows: list[list[str]], numbers: Sequence[str]) -> Iterator[str]:
    if not rows:
        yield tag("p", "None.")
        return
    yield table(header, rows[:MOST_ROWS], numbers)
    if len(rows) > MOST_ROWS:
        more = f"{len(rows) - MOST_ROWS:,} later ones are left out"
        yield tag("p", bad(f"{more}. The CSV and the JSON have them all."))


def _time(report: Report, at: int) -> str:
    return tag("time", text.moment(report, at))


def _places(report: Report) -> str:
    rows = [text.place_row(report, place) for place in text.worst_first(report)]
    if not rows:
        return tag("p", "Nothing was recorded in this time.")
    return table(text.PLACE_HEADER, rows, text.PLACE_HEADER[1:])


def _outages(report: Report) -> Iterator[str]:
    account = report.account
    rows = [
        [
            _time(report, outage.start),
            ("" if outage.ended else "≥ ") + wording.duration(outage.end - outage.start),
            wording.camera_names(account, outage.cameras),
            wording.cause(outage),
            wording.camera_names(account, outage.covered_by) or ("none" if outage.cameras else ""),
            bad(effect) if (effect := wording.effect(account, outage)) else "",
        ]
        for outage in account.outages
    ]
    yield from _listing(("From", "For", "Cameras", "Cause", "Covered by", "Effect"), rows, ["For"])
    if not all(outage.ended for outage in account.outages):
        yield remark("≥ marks one whose end the record did not see.")


def _gaps(report: Report) -> Iterator[str]:
    rows = [
        [_time(report, start), _time(report, end), wording.duration(end - start)]
        for start, end in report.account.gaps
    ]
    if rows:
        yield remark(
            "Nothing was recording, or it could not hear the cameras. They may have been on "
            "patrol, but none of this time counts as watched."
        )
    yield from _listing(("From", "To", "For"), rows, ["For"])


def _actions(report: Report) -> Iterator[str]:
    rows = [
        [_time(report, event.at), wording.event_in_words(report.account, event)]
        for event in report.account.events
        if event.kind != EventKind.SIGHTING
    ]
    return _listing(("When", "What"), rows, [])


def _sightings(report: Report) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for event in report.account.events:
        if event.kind == EventKind.SIGHTING:
            counts[event.place or ""] += event.times
    rows = [
        [report.account.place_name(key) or "(not placed)", f"{count:,}"]
        for key, count in counts.most_common()
    ]
    yield from _listing(("Place", "Sightings"), rows, ["Sightings"])
    if rows:
        yield remark("The CSV and the JSON list them one by one.")


def _moves(report: Report) -> Iterator[str]:
    days = report.recorded_s / DAY_S
    rows = [
        [
            camera.name,
            f"{camera.moves:,}",
            f"{camera.moves / days:,.0f}" if report.recorded_s >= HOUR_S else "",
            f"{camera.odometer:,}",
        ]
        if camera.odometer or camera.moves
        else [camera.name, "–", "", "–"]
        for camera in report.account.cameras.values()
    ]
    header = ("Camera", "Moves while recorded", "A day", "Odometer")
    return _listing(header, rows, header[1:])
