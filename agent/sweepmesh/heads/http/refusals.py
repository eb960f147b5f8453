"""Counting refused logins, so that a wrong password never locks an account.

Hikvision locks a client out for 30 minutes after five failures. The count is kept in a file too,
so that restarts and other commands do not each begin again at nothing.
"""

import hashlib
import json
import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from sweepmesh.files import write_atomically

MOST_REFUSALS = 4  # in any one window
WINDOW_S = 35 * 60
FIRST_WAIT_S = 5 * 60  # a camera that is starting up may refuse the right password
_LONGEST_FILE = 4096


def _folder() -> Path:
    """A service's user has no home, but systemd gives it a folder for state."""
    chosen = os.environ.get("SWEEPMESH_CACHE_DIR") or os.environ.get("STATE_DIRECTORY")
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen or Path(cache, "sweepmesh"), "onvif-refusals")


class Refusals:
    """Of one account on one camera. `edition` tells one saving of a password file from another."""

    def __init__(self, account: str) -> None:
        self.lock = threading.RLock()  # hold it while trying a login that has not yet worked
        # Snapshots by a login that has worked need not queue, but all of them could yet be refused.
        self.snapshot_turns = threading.Semaphore(MOST_REFUSALS - 1)
        self.has_worked = False
        self._path = _folder() / hashlib.sha256(account.encode()).hexdigest()[:24]
        self._times: list[float] = []
        self._rounds = 0
        self._edition = ""
        self.operation = ""  # the one last refused
        self._on_disk = False
        # What has worked, so that the next client of this account is not refused to learn it:
        self.prefers_token = False  # to a digest
        self.prefers_our_clock = False  # to the camera's, for a token
        self.clock_s: float | None = None  # a token's time, less the monotonic clock

    def reload(self) -> None:
        """Take in what other processes have counted."""
        try:
            with self._path.open("rb") as file:
                times, rounds, edition, operation = json.loads(file.read(_LONGEST_FILE))
            self._times, self._rounds = [float(at) for at in times], int(rounds)
            self._edition, self.operation, self._on_disk = str(edition), str(operation), True
        except FileNotFoundError:
            if self._on_disk:  # another process has logged in since
                self.clear()
        except (OSError, ValueError, TypeError, OverflowError):
            pass
        if any(not at <= time.time() for at in self._times):  # the clock has stepped back
            self._times = [time.time()] * len(self._times)
            self._save()

    def tries_left(self) -> int:
        return MOST_REFUSALS - sum(time.time() - at < WINDOW_S for at in self._times)

    def wait_s(self, edition: str) -> float:
        """How long until this password may be tried."""
        if not self._times:
            return 0.0
        free_at = self._times[-MOST_REFUSALS] + WINDOW_S if self.tries_left() <= 0 else 0.0
        if edition == self._edition:
            pause_s = FIRST_WAIT_S if self._rounds == 1 else WINDOW_S
            free_at = max(free_at, self._times[-1] + pause_s)
        return max(free_at - time.time(), 0.0)

    def add(self, count: int, edition: str, operation: str) -> None:
        self._times = [*self._times, *[time.time()] * count][-MOST_REFUSALS:]
        self._rounds = self._rounds + 1 if edition == self._edition else 1
        self._edition, self.operation, self.has_worked = edition, operation, False
        self._save()

    def clear(self) -> None:
        if self._on_disk:
            with suppress(OSError):
                self._path.unlink()
        self._times, self._rounds, self.operation, self._on_disk = [], 0, "", False

    def _save(self) -> None:
        record = json.dumps([self._times, self._rounds, self._edition, self.operation])
        with suppress(OSError):  # on a read-only disk it lasts as long as the process
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, record, 0o600)
            self._on_disk = True


_known: dict[str, Refusals] = {}


def refusals_of(account: str) -> Refusals:
    """Shared, since the cameras of one recorder have one account."""
    return _known.setdefault(account, Refusals(account))
