"""A report in words, for a terminal. The page takes its rows and its cautions from here."""

from collections.abc import Iterator

from sweepmesh.console.record import wording
from sweepmesh.console.record.account import PlaceAccount
from sweepmesh.console.record.meter import LAP_EXTRA_S, LAP_MARGIN
from sweepmesh.console.record.report.model import Report
from sweepmesh.console.record.report.span import local
from sweepmesh.plan.output.layout import MOST_ITEMS, MOST_ROWS, and_the_rest, item, listed, table
from sweepmesh.plan.units import counted

PLACE_HEADER = ("Place", "Need", "In time", "Late", "Not known", "Longest wait", "When", "Cover")


def as_text(report: Report) -> str:
    account = report.account
    missing_s = sum(account.not_recorded_s)
    rows = [place_row(report, place) for place in worst_first(report)]
    parts = [
        [f"{account.site}: {span_in_words(report)}"],
        [
            *table(PLACE_HEADER, rows[:MOST_ROWS], words=("Place", "When")),
            *and_the_rest(len(rows), MOST_ROWS),
        ]
        if rows
        else [],
        [
            item("Recorded", f"{wording.duration(report.recorded_s)}."),
            item(
                "Not recorded",
                f"{wording.duration(missing_s)}, in {counted(len(account.gaps), 'gap')}. It does "
                "not count as watched."
                if missing_s
                else "None.",
            ),
            *(item("Note", words) for words in (*cautions(report), *notes(report))),
            *_outages(report),
        ],
    ]
    whole = "\n\n".join("\n".join(part) for part in parts if part)
    return "".join(c if c.isprintable() or c == "\n" else " " for c in whole)


def moment(report: Report, at: int, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return local(at, report.zone).strftime(form)


def span_in_words(report: Report) -> str:
    start, end = report.account.span
    zone = report.site.timezone or moment(report, start, "%Z")
    return f"{moment(report, start)} to {moment(report, end)} ({zone})"


def worst_first(report: Report) -> list[PlaceAccount]:
    return sorted(report.places.values(), key=lambda place: place.whole.in_time or 0.0)


def place_row(report: Report, place: PlaceAccount) -> list[str]:
    whole, cover = place.whole, place.cover
    return [
        place.name,
        wording.need(place),
        wording.percent(whole.in_time_s, whole.judged_s),
        wording.duration(whole.late_s) if whole.late_s else "–",
        wording.duration(whole.not_known_s) if whole.not_known_s else "–",
        wording.longest_wait(place),
        moment(report, place.worst_minute, "%Y-%m-%d %H:%M") if place.worst_minute else "",
        "not known" if cover is None else wording.percent(cover, 1.0),
    ]


def cautions(report: Report) -> Iterator[str]:
    """What a reader must know before trusting the figures."""
    cameras = report.account.cameras.values()
    if simulated := [camera.name for camera in cameras if camera.simulated]:
        yield f"SIMULATED: no real head moved for {listed(simulated)}."
    if believed := [camera.name for camera in cameras if camera.believed]:
        yield (
            f"{listed(believed)} could not confirm where they looked, for some or all of the time. "
            "Their ground counts as seen on trust."
        )
    if report.set_aside:
        yield (
            f"A damaged record was set aside as {listed(report.set_aside)}. "
            "What it held is not in this report."
        )


def notes(report: Report) -> Iterator[str]:
    places = report.places.values()
    if laps_s := sorted({terms.lap_s for place in places for terms in place.terms} - {0.0}):
        laps = " or ".join(f"{lap_s:g} s" for lap_s in laps_s[:MOST_ITEMS])
        yield (
            f"Where the site gave no needs, each place is held to the planned lap ({laps}), "
            f"plus {LAP_MARGIN:.0%} and {LAP_EXTRA_S:g} s."
        )
    if part_time := [place.name for place in places if place.whole.judged_s < report.recorded_s]:
        yield (
            f"{listed(part_time)}: to be watched for only some of the recorded time, and judged "
            "on that."
        )


def _outages(report: Report) -> Iterator[str]:
    outages = report.account.outages
    yield item("Outages", f"{len(outages):,}. The longest:" if outages else "None was recorded.")
    longest = sorted(outages, key=lambda outage: outage.start - outage.end)[:MOST_ITEMS]
    for outage in sorted(longest):
        length = ("" if outage.ended else "at least ") + wording.duration(outage.end - outage.start)
        words = wording.outage_in_words(report.account, outage)
        yield f"  {moment(report, outage.start)}, for {length}. {words}"
    yield from and_the_rest(len(outages), MOST_ITEMS)
