"""Reads the record of a span of time, and adds it up."""

import json
import math
import sqlite3
import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sweepmesh.console.record import store
from sweepmesh.console.record.rows import (
    HOUR_S,
    MINUTE_S,
    NO_SURVEY,
    CameraFacts,
    CameraHour,
    EventRow,
    OutageRow,
    PlaceHour,
    Second,
    Terms,
)
from sweepmesh.errors import InputError

Span = tuple[int, int]
_Stretch = tuple[bytes, int, int]  # a packed hour of a place, and a span within it

_TOGETHER_S = 5  # outages of one cause that begin and end so close together are one


@dataclass(slots=True)
class Tally:
    """Of one place, over the recorded time in which it was to be watched."""

    in_time_s: int = 0
    not_known_s: int = 0
    late_s: int = 0
    longest_wait_s: float = 0.0

    @property
    def judged_s(self) -> int:
        return self.in_time_s + self.not_known_s + self.late_s

    @property
    def in_time(self) -> float | None:
        return self.in_time_s / self.judged_s if self.judged_s else None

    def add(self, in_time_s: int, not_known_s: int, late_s: int, wait_s: float) -> None:
        self.in_time_s += in_time_s
        self.not_known_s += not_known_s
        self.late_s += late_s
        self.longest_wait_s = max(self.longest_wait_s, wait_s)


@dataclass
class PlaceAccount:
    terms: list[Terms] = field(default_factory=list)  # the latest is last
    whole: Tally = field(default_factory=Tally)
    parts: dict[int, Tally] = field(default_factory=dict)  # by the number of a part of the span
    worst_minute: int | None = None  # when that of the longest wait began
    worst_at: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        return self.terms[-1].name

    @property
    def never_seen(self) -> bool:
        """No camera could see any of it, so it has no wait to give."""
        return self.cover is not None and not any(terms.cover > 0 for terms in self.terms)

    @property
    def cover(self) -> float | None:
        """The least that any plan gave it."""
        return min((t.cover for t in self.terms if t.cover != NO_SURVEY), default=None)


@dataclass
class CameraAccount:
    name: str
    moves: int = 0
    odometer: int = 0
    simulated: bool = False  # these two, at any time
    believed: bool = False


@dataclass
class Account:
    site: str
    span: Span
    edges: list[int]  # of the parts into which the span is divided
    recorded_s: list[int]  # in each part; where a clock went back, more than its length
    not_recorded_s: list[int]
    gaps: list[Span]  # the time that is not recorded
    places: dict[str, PlaceAccount]
    cameras: dict[str, CameraAccount]
    outages: list[OutageRow]
    events: list[EventRow]

    def camera_name(self, key: str) -> str:
        return self.cameras[key].name if key in self.cameras else key

    def place_name(self, key: str) -> str:
        return self.places[key].name if key in self.places else key


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """None if nothing has been written yet. Every failure is an `InputError`."""
    try:
        if not path.exists():
            yield None
            return
        with store.opened(path) as db:
            yield None if store.is_empty(db) else db
    # SQLite checks its own structure, but a spoilt value shows only when it is used.
    except (store.DamagedError, zlib.error, struct.error, ValueError, TypeError) as error:
        remedy = "Restore it from a backup, or move it away to begin a new one."
        raise InputError(path, f"is damaged: {error}. {remedy}") from None
    except store.NewerError as error:
        raise InputError(path, f"{error}. Upgrade sweepmesh.") from None
    except (sqlite3.Error, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Run this as the user that keeps the record."
        raise InputError(path, f"cannot be read: {reason}. {remedy}") from None


def recorded_span(db: sqlite3.Connection) -> Span | None:
    """From the first recorded second to the end of the last."""
    start, end = db.execute("SELECT min(start), max(end) FROM recorded").fetchone()
    return None if start is None else (start, end)


def read_account(db: sqlite3.Connection, edges: Sequence[int]) -> Account:
    """Of the span from the first edge to the last, and of each part between two edges."""
    span = edges[0], edges[-1]
    query = "SELECT start, end FROM recorded WHERE end > ? AND start < ? ORDER BY start"
    recorded = db.execute(query, span).fetchall()
    gaps = list(_gaps(span, recorded))
    return Account(
        site=(db.execute("SELECT name FROM site").fetchone() or [""])[0],
        span=span,
        edges=list(edges),
        recorded_s=_shared_out(edges, recorded),
        not_recorded_s=_shared_out(edges, gaps),
        gaps=gaps,
        places=_places(db, edges),
        cameras=_cameras(db, span),
        outages=_joined(_outages(db, span)),
        events=_events(db, span),
    )


def _parts_of(edges: Sequence[int], start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Each part's number, with what it holds of the time from `start` to `end`."""
    for n in range(max(bisect_right(edges, start) - 1, 0), len(edges) - 1):
        if edges[n] >= end:
            return
        if min(edges[n + 1], end) > max(edges[n], start):
            yield n, max(edges[n], start), min(edges[n + 1], end)


def _shared_out(edges: Sequence[int], spans: list[Span]) -> list[int]:
    """How many of their seconds lie in each part."""
    seconds = [0] * (len(edges) - 1)
    for span in spans:
        for n, start, end in _parts_of(edges, *span):
            seconds[n] += end - start
    return seconds


def _gaps(span: Span, recorded: list[Span]) -> Iterator[Span]:
    until = span[0]
    for start, end in [*recorded, (span[1], span[1])]:
        if start > until:
            yield until, start
        until = max(until, end)


def _hours(span: Span) -> list[int]:
    return [span[0] // HOUR_S, (span[1] - 1) // HOUR_S]


def _places(db: sqlite3.Connection, edges: Sequence[int]) -> dict[str, PlaceAccount]:
    """An hour is unpacked only if an edge divides it."""
    terms = {number: Terms(*row) for number, *row in db.execute("SELECT * FROM places")}
    places: dict[str, PlaceAccount] = {}
    latest: dict[int, _Stretch] = {}  # by the number of some terms
    worst: dict[str, _Stretch] = {}  # by place
    query = "SELECT * FROM place_hours WHERE hour BETWEEN ? AND ?"
    parts, parts_hour = [], None
    for hour, number, _, *counts, tenths, x_m, y_m, packed in db.execute(
        query, _hours((edges[0], edges[-1]))
    ):
        if hour != parts_hour:
            parts, parts_hour = list(_parts_of(edges, hour * HOUR_S, (hour + 1) * HOUR_S)), hour
        if number not in terms:
            raise store.DamagedError("it has lost the name of a place")
        row = None if parts and parts[0][2] - parts[0][1] == HOUR_S else PlaceHour.unpack(packed)
        for n, start, end in parts:
            seconds, longest = counts, tenths
            if row is not None:
                seconds, longest = _slice(row, start, end, terms[number].max_wait_s)
            if not any(seconds):
                continue
            key, latest[number] = terms[number].id, (packed, start, end)
            place = places.get(key) or places.setdefault(key, PlaceAccount())
            if longest / 10 > place.whole.longest_wait_s:
                place.worst_at = (x_m, y_m) if longest == tenths and x_m is not None else None
                worst[key] = packed, start, end
            part = place.parts.get(n) or place.parts.setdefault(n, Tally())
            in_time_s, not_known_s, late_s = seconds
            part.add(in_time_s, not_known_s, late_s, longest / 10)
            place.whole.add(in_time_s, not_known_s, late_s, longest / 10)
    for number in sorted(latest, key=lambda number: _last_judged(*latest[number])):
        places[terms[number].id].terms.append(terms[number])
    for key, stretch in worst.items():
        places[key].worst_minute = _worst_minute(*stretch)
    return places


def _minutes(start: int, end: int) -> slice:
    """Those that a part of one hour touches."""
    return slice(start % HOUR_S // MINUTE_S, (end - 1) % HOUR_S // MINUTE_S + 1)


def _slice(row: PlaceHour, start: int, end: int, max_wait_s: float) -> tuple[list[int], int]:
    """An edge may divide a minute, and leave its late seconds, with their wait, outside."""
    within = start % HOUR_S, start % HOUR_S + end - start
    kinds = Second.IN_TIME, Second.NOT_KNOWN, Second.LATE
    counts = [row.seconds.count(kind, *within) for kind in kinds]
    longest = max(row.waits[_minutes(start, end)])
    if max_wait_s and not counts[-1]:
        longest = min(longest, math.ceil(10 * max_wait_s))
    return counts, longest


def _last_judged(packed: bytes, start: int, end: int) -> int:
    seconds = PlaceHour.unpack(packed).seconds[start % HOUR_S :][: end - start]
    return start + len(seconds.rstrip(bytes([Second.NONE])))


def _worst_minute(packed: bytes, start: int, end: int) -> int:
    waits = PlaceHour.unpack(packed).waits[_minutes(start, end)]
    return start - start % MINUTE_S + MINUTE_S * waits.index(max(waits))


def _cameras(db: sqlite3.Connection, span: Span) -> dict[str, CameraAccount]:
    facts = {number: CameraFacts(*row) for number, *row in db.execute("SELECT * FROM cameras")}
    cameras: dict[str, CameraAccount] = {}
    query = "SELECT * FROM camera_hours WHERE hour BETWEEN ? AND ?"
    for hour, number, _, moves, odometer, packed in db.execute(query, _hours(span)):
        if number not in facts:
            raise store.DamagedError("it has lost the name of a camera")
        key, name, simulated, believed = facts[number]
        start, end = max(span[0], hour * HOUR_S), min(span[1], (hour + 1) * HOUR_S)
        camera = cameras.get(key) or cameras.setdefault(key, CameraAccount(name))
        if end - start < HOUR_S:
            camera.moves += sum(CameraHour.unpack(packed).moves[_minutes(start, end)])
        else:
            camera.moves += moves
        camera.name, camera.odometer = name, max(camera.odometer, odometer)
        camera.simulated |= bool(simulated)
        camera.believed |= bool(believed)
    return dict(sorted(cameras.items()))


def _outages(db: sqlite3.Connection, span: Span) -> Iterator[OutageRow]:
    query = "SELECT * FROM outages WHERE end > ? AND start < ? ORDER BY start"
    for _, _, start, end, ended, cause, cameras, detail, *lists in db.execute(query, span):
        covered_by, unwatched, late = map(json.loads, lists)
        yield OutageRow(
            start, end, bool(ended), cause, json.loads(cameras), detail, covered_by, unwatched, late
        )


def _joined(outages: Iterator[OutageRow]) -> list[OutageRow]:
    """A switch that takes ten cameras with it makes one outage."""
    joined: list[OutageRow] = []
    latest: dict[tuple[str, bool], int] = {}  # by cause, and whether it ended
    for outage in outages:
        n = latest.get((outage.cause, outage.ended))
        if n is not None and _go_together(first := joined[n], outage):
            cameras = sorted({*first.cameras, *outage.cameras})
            joined[n] = first._replace(
                end=max(first.end, outage.end),
                cameras=cameras,
                detail=first.detail if first.detail == outage.detail else "",
                covered_by=sorted({*first.covered_by, *outage.covered_by} - {*cameras}),
                unwatched=sorted({*first.unwatched, *outage.unwatched}),
                late=sorted({*first.late, *outage.late}),
            )
        else:
            latest[outage.cause, outage.ended] = len(joined)
            joined.append(outage)
    return joined


def _go_together(first: OutageRow, second: OutageRow) -> bool:
    apart_s = max(second.start - first.start, abs(second.end - first.end))
    return apart_s <= _TOGETHER_S and set(first.cameras).isdisjoint(second.cameras)


def _events(db: sqlite3.Connection, span: Span) -> list[EventRow]:
    query = "SELECT * FROM events WHERE at BETWEEN ? AND ? ORDER BY at, run, number"
    return [
        EventRow(at, kind, json.loads(cameras), *rest)
        for _, _, at, kind, cameras, *rest in db.execute(query, [span[0], span[1] - 1])
    ]
