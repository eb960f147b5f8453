"""The record's file. Each write is one transaction, so a crash loses that write and no more.

The file is opened for each write and keeps no log beside it. So it is whole by itself, and one
that is removed or damaged meanwhile is noticed.
"""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from sweepmesh.console.record.rows import HOUR_S, Batch, CameraFacts, Second, Terms

RECORD_FORMAT = 1
FILE_NAME = "record.sqlite"
SET_ASIDE = "record.damaged-*.sqlite"

_APPLICATION_ID = int.from_bytes(b"swpm")
_BUSY_S = 20.0  # a report of a year holds the file for some seconds
_CHECK_S = 2.0
_TABLES = (
    "site (name TEXT NOT NULL)",
    "recorded (start INT, run INT, end INT NOT NULL, PRIMARY KEY (start, run)) WITHOUT ROWID",
    """places (number INTEGER PRIMARY KEY, id TEXT, name TEXT, max_wait_s REAL, lap_s REAL,
        cover REAL, UNIQUE (id, name, max_wait_s, lap_s, cover))""",
    """place_hours (hour INT, place INT, run INT, in_time_s INT, not_known_s INT, late_s INT,
        longest_wait_ds INT, x_m REAL, y_m REAL, packed BLOB, PRIMARY KEY (hour, place, run)
        ) WITHOUT ROWID""",
    """cameras (number INTEGER PRIMARY KEY, id TEXT, name TEXT, simulated INT, believed INT,
        UNIQUE (id, name, simulated, believed))""",
    """camera_hours (hour INT, camera INT, run INT, moves INT, odometer INT, packed BLOB,
        PRIMARY KEY (hour, camera, run)) WITHOUT ROWID""",
    """outages (run INT, number INT, start INT, end INT, ended INT, cause TEXT, cameras TEXT,
        detail TEXT, covered_by TEXT, unwatched TEXT, late TEXT, PRIMARY KEY (start, run, number)
        ) WITHOUT ROWID""",
    """events (run INT, number INT, at INT, kind TEXT, cameras TEXT, words TEXT, place TEXT,
        x_m REAL, y_m REAL, times INT, PRIMARY KEY (at, run, number)) WITHOUT ROWID""",
)


class DamagedError(Exception):
    """The file is not a whole record."""


class NewerError(Exception):
    """A later release wrote the file."""


@contextmanager
def opened(path: Path, create: bool = False) -> Iterator[sqlite3.Connection]:
    """In a transaction. Besides the two errors above, it raises `sqlite3.OperationalError`."""
    address = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}"
    try:
        with closing(sqlite3.connect(address, _BUSY_S, isolation_level=None, uri=True)) as db:
            db.execute("PRAGMA synchronous = EXTRA")  # or a power cut could undo the last write
            db.execute("BEGIN IMMEDIATE" if create else "BEGIN")
            if create and is_empty(db):
                for table in _TABLES:
                    db.execute(f"CREATE TABLE {table}")
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {RECORD_FORMAT}")
            if not is_empty(db):
                _check_format(db)
            yield db
            db.execute("COMMIT")
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        # The plain error is that of a table or a column which is not there.
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise DamagedError(str(error)) from None
        raise sqlite3.OperationalError(str(error)) from None
    except UnicodeDecodeError:  # in the names of its tables
        raise DamagedError("its tables cannot be read") from None


def is_empty(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def _check_format(db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise DamagedError("it is not a record of sweepmesh")
    if (found := db.execute("PRAGMA user_version").fetchone()[0]) > RECORD_FORMAT:
        raise NewerError(f"has format {found}, and this release knows only {RECORD_FORMAT}")


def check(path: Path) -> None:
    """Look for damage, for as long as the first write can wait. Raises as `opened` does."""
    deadline = time.monotonic() + _CHECK_S
    with opened(path, create=True) as db:
        db.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
        try:
            (finding,) = db.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_INTERRUPT:
                raise
            finding = "ok"
        db.set_progress_handler(None, 0)
    if finding != "ok":
        raise DamagedError("some of its pages are not what they should be")


def set_aside(path: Path) -> Path:
    """Give a damaged file another name, and return that. Raises OSError."""
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
    aside = path.with_name(SET_ASIDE.replace("*", stamp))
    if (journal := path.with_name(f"{path.name}-journal")).exists():
        journal.rename(f"{aside}-journal")
    return path.rename(aside)


def write(path: Path, batch: Batch, keep_from: int = 0) -> None:
    """Also forget what ended before `keep_from`. Raises as `opened` does."""
    with opened(path, create=True) as db:
        if db.execute("SELECT name FROM site").fetchall() != [(batch.site,)]:
            db.execute("DELETE FROM site")
            db.execute("INSERT INTO site VALUES (?)", [batch.site])
        if keep_from:
            _forget(db, keep_from - keep_from % HOUR_S)
        numbers = {key: _number(db, "places", key) for key in {key[2] for key in batch.places}}
        for (run, start), end in batch.recorded.items():
            _put(db, "recorded", start, run, end)
        for (run, hour, terms), place in batch.places.items():
            counts = map(place.seconds.count, (Second.IN_TIME, Second.NOT_KNOWN, Second.LATE))
            worst = max(place.waits), *(place.worst_at or (None, None))
            _put(db, "place_hours", hour, numbers[terms], run, *counts, *worst, place.pack())
        numbered = {key: _number(db, "cameras", key) for key in {key[2] for key in batch.cameras}}
        for (run, hour, facts), camera in batch.cameras.items():
            totals = sum(camera.moves), camera.odometer
            _put(db, "camera_hours", hour, numbered[facts], run, *totals, camera.pack())
        for key, outage in batch.outages.items():
            _put(db, "outages", *key, *outage)
        for key, event in batch.events.items():
            _put(db, "events", *key, *event)


def _put(db: sqlite3.Connection, table: str, *values: object) -> None:
    marks = ", ".join("?" * len(values))
    db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", [*map(_stored, values)])


def _stored(value: object) -> object:
    if isinstance(value, list):
        return json.dumps(value, separators=(",", ":"))
    if isinstance(value, str):  # half of a surrogate pair can come in JSON, and is not UTF-8
        return value.encode(errors="replace").decode()
    return value


def _number(db: sqlite3.Connection, table: str, row: Terms | CameraFacts) -> int:
    matching = " AND ".join(f"{name} = ?" for name in row._fields)
    if found := db.execute(f"SELECT number FROM {table} WHERE {matching}", row).fetchone():
        return int(found[0])
    marks = ", ?" * len(row)
    return db.execute(f"INSERT INTO {table} VALUES (NULL{marks})", row).lastrowid or 0


def last_end(path: Path) -> int | None:
    """Of the recorded time. Raises as `opened` does."""
    with opened(path, create=True) as db:
        end = db.execute("SELECT max(end) FROM recorded").fetchone()[0]
    if not isinstance(end, int | None):
        raise DamagedError("one of its times is not a number")
    return end


def _forget(db: sqlite3.Connection, before: int) -> None:
    db.execute("DELETE FROM place_hours WHERE hour < ?", [before // HOUR_S])
    db.execute("DELETE FROM camera_hours WHERE hour < ?", [before // HOUR_S])
    db.execute("DELETE FROM events WHERE at < ?", [before])
    db.execute("DELETE FROM outages WHERE start < :at AND end <= :at", {"at": before})
    db.execute("DELETE FROM recorded WHERE start < :at AND end <= :at", {"at": before})
