"""The last hour, day or month of the record, for the dashboard's page."""

from pathlib import Path
from typing import Any

from sweepmesh.console.record import wording
from sweepmesh.console.record.account import Account, PlaceAccount, read_account, reading
from sweepmesh.console.record.rows import DAY_S, HOUR_S, MINUTE_S, EventKind
from sweepmesh.errors import InputError, shown, suggest

Json = dict[str, Any]

# The length of each bar, and how many there are.
SPANS = {"hour": (MINUTE_S, 60), "day": (HOUR_S // 2, 48), "month": (DAY_S // 2, 62)}
MOST_LISTED = 200  # outages, and sightings: the newest


def history(path: Path, span: str, now: float) -> Json:
    """It reads the disk, so call it on a thread."""
    if span not in SPANS:
        raise InputError("span", f"is {shown(span)}. {suggest(span, SPANS)}")
    step_s, count = SPANS[span]
    last = int(now) // step_s * step_s
    edges = [*range(last - (count - 1) * step_s, last + 1, step_s), int(now) + 1]
    with reading(path) as db:
        account = read_account(db, edges) if db else _nothing(edges)
    sightings = [event for event in account.events if event.kind == EventKind.SIGHTING]
    return {
        "format": 1,
        "span": span,
        "from": edges[0],
        "to": edges[-1],
        "step_s": step_s,
        "recorded_s": account.recorded_s,
        "places": [_place(key, place, count) for key, place in account.places.items()],
        "outage_count": len(account.outages),
        "outages": [
            {
                "from": outage.start,
                "to": outage.end,
                "ended": outage.ended,
                "harmful": bool(outage.unwatched or outage.late),
                "words": wording.outage_in_words(account, outage),
            }
            for outage in account.outages[-MOST_LISTED:]
        ],
        "sighting_count": sum(event.times for event in sightings),
        "sightings": [{"at": each.at, "words": each.words} for each in sightings[-MOST_LISTED:]],
    }


def _nothing(edges: list[int]) -> Account:
    zeros = [0] * (len(edges) - 1)
    return Account("", (edges[0], edges[-1]), edges, zeros, zeros, [], {}, {}, [], [])


def _place(key: str, place: PlaceAccount, count: int) -> Json:
    """A bar is its longest wait, and its seconds late and not known; or None with no record."""
    bars = (place.parts.get(n) for n in range(count))
    return {
        "id": key,
        "name": place.name,
        "need": wording.need(place),
        "max_wait_s": max(terms.max_wait_s for terms in place.terms),
        "in_time": wording.percent(place.whole.in_time_s, place.whole.judged_s),
        "longest_wait": wording.longest_wait(place),
        "bars": [bar and [bar.longest_wait_s, bar.late_s, bar.not_known_s] for bar in bars],
    }
