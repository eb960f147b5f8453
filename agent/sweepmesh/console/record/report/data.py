"""A report for programs: as JSON, and as one table for a spreadsheet."""

from collections.abc import Iterator
from typing import Any

from sweepmesh.console.record import wording
from sweepmesh.console.record.account import PlaceAccount, Tally
from sweepmesh.console.record.report.model import Report
from sweepmesh.console.record.report.span import local
from sweepmesh.console.record.rows import EventKind, EventRow, OutageRow
from sweepmesh.files import csv_text

REPORT_FORMAT = 1
Json = dict[str, Any]

_COLUMNS = (
    *("kind", "id", "name", "from", "to", "duration_s", "max_wait_s", "in_time", "longest_wait_s"),
    *("in_time_s", "late_s", "not_known_s", "recorded_s", "not_recorded_s", "cause", "cameras"),
    *("covered_by", "unwatched", "late", "moves", "words"),
)


def as_json(report: Report) -> Json:
    account, places = report.account, report.places

    def events(*kinds: EventKind) -> list[Json]:
        return [_event(report, event) for event in account.events if event.kind in kinds]

    return {
        "format": REPORT_FORMAT,
        "site": account.site,
        **_span(report, *account.span),
        "recorded_s": report.recorded_s,
        "not_recorded_s": sum(account.not_recorded_s),
        "simulated": any(camera.simulated for camera in account.cameras.values()),
        "needs": {key: _place(report, place) for key, place in places.items()},
        "outages": [_outage(report, outage) for outage in account.outages],
        "not_recorded": [_span(report, *gap) for gap in account.gaps],
        "days": [
            {
                "date": day.date.isoformat(),
                **_span(report, day.start, day.end),
                "recorded_s": day.recorded_s,
                "not_recorded_s": day.not_recorded_s,
                "needs": {key: _tally(places[key], tally) for key, tally in day.places.items()},
            }
            for day in report.days()
        ],
        "actions": events(EventKind.ACTION),
        "changes": events(EventKind.PUSH, EventKind.PERIOD, EventKind.CLOCK),
        "sightings": events(EventKind.SIGHTING),
        "cameras": {key: vars(camera) for key, camera in account.cameras.items()},
        "set_aside": report.set_aside,
    }


def _time(report: Report, at: int) -> str:
    return local(at, report.zone).isoformat()


def _span(report: Report, start: int, end: int) -> Json:
    return {"from": _time(report, start), "to": _time(report, end), "duration_s": end - start}


def _tally(place: PlaceAccount, tally: Tally) -> Json:
    return {
        "in_time": tally.in_time,
        "longest_wait_s": None if place.never_seen else tally.longest_wait_s,
        "in_time_s": tally.in_time_s,
        "late_s": tally.late_s,
        "not_known_s": tally.not_known_s,
    }


def _place(report: Report, place: PlaceAccount) -> Json:
    latest, at = place.terms[-1], place.worst_at
    return {
        "name": place.name,
        "max_wait_s": latest.max_wait_s or None,
        "max_waits_s": sorted({terms.max_wait_s for terms in place.terms} - {0.0}),
        "planned_lap_s": latest.lap_s or None,
        "cover": place.cover,
        **_tally(place, place.whole),
        "longest_wait_at": place.worst_minute and _time(report, place.worst_minute),
        "longest_wait_spot": at and {"x_m": at[0], "y_m": at[1]},
    }


def _outage(report: Report, outage: OutageRow) -> Json:
    return _span(report, outage.start, outage.end) | {
        "ended": outage.ended,
        "cameras": outage.cameras,
        "cause": outage.cause,
        "detail": outage.detail,
        "covered_by": outage.covered_by,
        "unwatched": outage.unwatched,
        "late": outage.late,
        "words": wording.outage_in_words(report.account, outage),
    }


def _event(report: Report, event: EventRow) -> Json:
    found: Json = {"at": _time(report, event.at), "kind": event.kind, "cameras": event.cameras}
    if event.kind == EventKind.SIGHTING:
        found |= {"place": event.place, "x_m": event.x_m, "y_m": event.y_m, "count": event.times}
    return found | {"words": wording.event_in_words(report.account, event)}


def as_csv(report: Report) -> str:
    """What the JSON has, with a `kind` on each row to filter by."""
    rows = ([_cell(row.get(column)) for column in _COLUMNS] for row in _rows(as_json(report)))
    return csv_text(_COLUMNS, rows)


def _cell(value: Any) -> Any:
    return " ".join(value) if isinstance(value, list) else value


def _rows(found: Json) -> Iterator[Json]:
    span = {key: found[key] for key in ("from", "to", "recorded_s", "not_recorded_s")}
    for key, place in found["needs"].items():
        yield span | place | {"kind": "place", "id": key}
    yield span | {"kind": "site", "id": found["site"]}
    for day in found["days"]:
        for key, tally in day["needs"].items():
            yield day | tally | {"kind": "day", "id": key, "name": found["needs"][key]["name"]}
    yield from (outage | {"kind": "outage"} for outage in found["outages"])
    yield from (gap | {"kind": "not_recorded"} for gap in found["not_recorded"])
    for event in (*found["actions"], *found["changes"], *found["sightings"]):
        yield event | {"from": event["at"], "id": event.get("place")}
    for key, camera in found["cameras"].items():
        words = "simulated" if camera["simulated"] else None
        yield span | camera | {"kind": "camera", "id": key, "words": words}
