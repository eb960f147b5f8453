"""The words that the report and the dashboard's history share."""

import math
from itertools import pairwise

from sweepmesh.console.record.account import Account, PlaceAccount
from sweepmesh.console.record.rows import DAY_S, HOUR_S, MINUTE_S, EventRow, OutageRow

_CAUSES = {
    "offline": "No answer",
    "fault": "Head fault",
    "stopped": "Stopped",
    "starting": "Slow to start",
    "held": "Held",
    "parked": "Parked",
    "out": "Out",
    "blind": "Blind",
    "moved": "Moved",
    "unwatched": "Ground unwatched",
    "late": "Need not met",
    "broker": "Broker lost",
}


def duration(seconds: int) -> str:
    """In its two largest units."""
    units = [(DAY_S, "d"), (HOUR_S, "h"), (MINUTE_S, "min"), (1, "s")]
    for (size, name), (smaller, smaller_name) in pairwise(units):
        if seconds >= size:
            rest = seconds % size // smaller
            return f"{seconds // size:,} {name}" + (f" {rest} {smaller_name}" if rest else "")
    return f"{seconds} s"


def wait(wait_s: float) -> str:
    return f"{wait_s:.1f} s" if wait_s < 2 * MINUTE_S else duration(math.ceil(wait_s))


def longest_wait(place: PlaceAccount) -> str:
    return "never seen" if place.never_seen else wait(place.whole.longest_wait_s)


def percent(part: float, whole: float) -> str:
    """Rounded down, so that only the whole reads as 100%."""
    return f"{math.floor(10_000 * part / whole + 1e-9) / 100:g}%" if whole else "–"


def need(place: PlaceAccount) -> str:
    """Each that it has had."""
    waits_s = sorted({terms.max_wait_s for terms in place.terms} - {0.0})
    if len(waits_s) > 3:
        return f"{waits_s[0]:g} to {waits_s[-1]:g} s"
    return " or ".join(f"{wait_s:g} s" for wait_s in waits_s) or "–"


def cause(outage: OutageRow) -> str:
    return f"{_CAUSES.get(outage.cause, outage.cause)}. {outage.detail}".strip()


def camera_names(account: Account, keys: list[str]) -> str:
    return ", ".join(map(account.camera_name, keys))


def effect(account: Account, outage: OutageRow) -> str:
    """On the places. It is empty if none was seen to suffer."""
    late = [key for key in outage.late if key not in outage.unwatched]
    found = {"Unwatched": outage.unwatched, "Late": late}
    return " ".join(
        f"{what}: {', '.join(map(account.place_name, keys))}."
        for what, keys in found.items()
        if keys
    )


def outage_in_words(account: Account, outage: OutageRow) -> str:
    who, covering = (camera_names(account, keys) for keys in (outage.cameras, outage.covered_by))
    sentences = [
        f"{who}: {cause(outage)}" if who else cause(outage),
        covering and f"Covered by {covering}.",
        effect(account, outage),
    ]
    return " ".join(filter(None, sentences))


def event_in_words(account: Account, event: EventRow) -> str:
    if event.kind == "action":
        return f"{camera_names(account, event.cameras)}: {event.words}"
    return event.words
