"""A month of whole agents and a recording console, on the virtual clock.

Each day has faults, a change of period and a push. Its report is then set against the shafts.
"""

import gc
import random
import sys
import tempfile
import time
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import psutil

from sweepmesh.console.record.account import read_account, reading
from sweepmesh.console.record.store import FILE_NAME
from tests.benchmarks import table
from tests.support.compounds import TOURING
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.record import MARCH, ShaftWaits, recording, report_of

DAY_S, HOUR_S = 86_400, 3600
DAWN_S, DUSK_S = 7 * HOUR_S, 19 * HOUR_S
QUIET_S = 50  # after a fault, and at each end of a day

# Only `a` sees the gate, only `b` the store, and both see the fence.
POLES = {
    "a": (0, 0, {"label": "West dome", "port": "127.0.0.1:8001"}),  # never dialled
    "b": (50, 0, {"label": "East dome", "port": "127.0.0.1:8002"}),
}
PATHS = {"gate": [[-22, 8], [-22, 12]], "fence": [[13, 22], [37, 22]], "store": [[72, 8], [72, 12]]}
FAULTS = ("crash", "power cut", "unplugged head", "hold", "broker")
_CAUSES = ("offline", "offline", "fault", "held", "broker")


def needs_s(version, night):
    return {"gate": (20, 24)[version % 2], "fence": 25 if night else 40, "store": 30}


def site(version):
    by_day, by_night = needs_s(version, False), needs_s(version, True)
    paths = {key: {"points": points, "max_wait_s": by_day[key]} for key, points in PATHS.items()}
    paths["fence"]["during"] = {"night": {"max_wait_s": by_night["fence"]}}
    return site_text(
        POLES,
        paths=paths,
        defaults=TOURING | {"range_m": 50},
        timezone="UTC",
        period=[{"id": "night", "from": "19:00", "to": "07:00"}],
    )


@dataclass
class Totals:
    """Seconds are summed over the places."""

    faults: int = 0
    matched: int = 0  # faults that the report has as an outage, with the right camera and cause
    outage_error_s: float = 0.0  # the most by which the start or the end of one is out
    other_outages: int = 0
    pushes: int = 0  # these two as the report has them
    periods: int = 0
    recorded_s: int = 0
    late_at_shafts_s: int = 0  # within the recorded time
    late_s: int = 0
    not_known_s: int = 0
    wrongly_in_time_s: int = 0  # late at the shafts, and in time in the record
    wait_errors_s: list = field(default_factory=lambda: [0.0, 0.0])  # of a day's longest wait


class Month:
    """The patrol never stops. If a day is cut short, every wall clock is put forward."""

    def __init__(self, cameras, folder, seed):
        self.cameras, self.folder, self.totals = cameras, folder, Totals()
        self._rng, self._shafts = random.Random(seed), ShaftWaits(cameras)
        self._version = self._turn = 0

    @property
    def wall_now(self):
        return self.cameras.epoch + self.cameras.now

    def _run(self, seconds):
        for _ in range(round(seconds)):
            night = not DAWN_S <= self.wall_now % DAY_S < DUSK_S
            self._shafts.needs_s = needs_s(self._version, night)
            self.cameras.run(1)
            if int(self.cameras.now) % 600 == 0:
                self.cameras.forget_past()

    def live_day(self, number, day_s, fault_every_s, longest_fault_s):
        """A short day lies round dusk or dawn, by turns, so that the period changes in it."""
        middle_s = (DUSK_S, DAWN_S)[number % 2]
        start = MARCH + number * DAY_S + min(max(middle_s - day_s // 2, 0), DAY_S - day_s)
        start -= start % 60
        self.cameras.epoch += max(start - self.wall_now, 0)
        self._run(60)  # the record keeps waits by the minute
        faults, end = [], start + day_s
        self._version += 1
        self.cameras.push(site(self._version))
        self._run(QUIET_S / 2)
        while end - self.wall_now > 2 * QUIET_S + 20:
            faults.append(self._fault(min(end - self.wall_now - 2 * QUIET_S, longest_fault_s)))
            pause_s = QUIET_S + self._rng.uniform(0, 2 * fault_every_s)
            self._run(min(pause_s, end - self.wall_now))
        self._run(end - self.wall_now)
        self._run(12)  # until it is written
        self._compare(start + 60, end, faults)

    def _fault(self, most_s):
        """Returns its cause, its cameras, and when it began and ended."""
        cameras, name, began = self.cameras, self._rng.choice(list(POLES)), self.wall_now
        kind, for_s = self._turn % len(FAULTS), round(self._rng.uniform(0.3, 1) * most_s) + 5
        self._turn += 1
        if FAULTS[kind] == "broker":
            cameras.broker.stop()
            self._run(for_s)
            cameras.broker.start()
        elif FAULTS[kind] == "hold":
            cameras.command(name, "hold", for_s=for_s)
            self._shafts.dark.add(name)  # off its patrol, whatever it happens to face
            self._run(for_s)
            self._shafts.dark.clear()
        elif FAULTS[kind] == "unplugged head":
            cameras.shafts[name].plugged = False
            self._shafts.dark.add(name)
            self._run(for_s)
            cameras.shafts[name].plugged = True
            self._shafts.dark.clear()
        else:
            cameras.kill(name, silently=FAULTS[kind] == "power cut")
            self._run(for_s)
            cameras.start(name)
        return _CAUSES[kind], [] if FAULTS[kind] == "broker" else [name], began, self.wall_now

    def _compare(self, start, end, faults):
        totals, found = self.totals, report_of(self.cameras.site, self.folder, start, end)
        outages = found["outages"]
        for cause, cameras, began, ended in faults:
            alike = [
                outage
                for outage in outages
                if (outage["cause"], outage["cameras"]) == (cause, cameras)
                if _seconds(outage["from"]) < ended and _seconds(outage["to"]) > began
            ]
            if len(alike) == 1:
                outages.remove(outage := alike[0])
                totals.matched += 1
                errors_s = _seconds(outage["from"]) - began, _seconds(outage["to"]) - ended
                totals.outage_error_s = max(totals.outage_error_s, *map(abs, errors_s))
        totals.faults += len(faults)
        totals.other_outages += len(outages)
        totals.pushes += sum(change["kind"] == "push" for change in found["changes"])
        totals.periods += sum(change["kind"] == "period" for change in found["changes"])
        totals.recorded_s += found["recorded_s"] * len(PATHS)
        longest_s = self._compare_seconds(start, end)
        for place, said in found["needs"].items():
            totals.late_s += said["late_s"]
            totals.not_known_s += said["not_known_s"]
            least, most = totals.wait_errors_s
            error_s = said["longest_wait_s"] - longest_s[place]
            totals.wait_errors_s = [min(least, error_s), max(most, error_s)]

    def _compare_seconds(self, start, end):
        """Each one that is recorded. Returns each place's longest wait at the shafts in those."""
        longest_s = dict.fromkeys(PATHS, 0.0)
        for hour in range(start, end, HOUR_S):
            with reading(self.folder / FILE_NAME) as db:
                places = read_account(db, range(hour, min(hour + HOUR_S, end) + 1)).places
            for place, account in places.items():
                for n, second in account.parts.items():
                    wait_s, need_s = self._shafts.seconds[place, hour + n]
                    longest_s[place] = max(longest_s[place], wait_s)
                    if wait_s > need_s:
                        self.totals.late_at_shafts_s += 1
                        self.totals.wrongly_in_time_s += second.in_time_s
        self._shafts.seconds.clear()
        return longest_s


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()


def live(days, day_s, fault_every_s, longest_fault_s=150, seed=0):
    """Yields the month after each day."""
    with tempfile.TemporaryDirectory() as folder, VirtualFleet(site(0), seed) as cameras:
        cameras.epoch = MARCH - 60 - cameras.now
        month = Month(cameras.start(), Path(folder), seed)
        with recording(cameras, Path(folder)):
            cameras.run(60)
            for number in range(days):
                month.live_day(number, day_s, fault_every_s, longest_fault_s)
                yield month


def run(days=30, day_s=HOUR_S, fault_every_s=400):
    """With `day_s=86400` no time is skipped, which takes some hours."""
    rows, began_s = [], time.process_time()
    for day, month in enumerate(live(days, day_s, fault_every_s), 1):
        if day in (1, 2, 5, days) or day % 10 == 0:
            month.cameras.forget_past()
            gc.collect()
            memory = f"{psutil.Process().memory_info().rss / 2**20:.1f}", sys.getallocatedblocks()
            size_kb = (month.folder / FILE_NAME).stat().st_size // 1000
            rows.append([day, month.totals.faults, *memory, size_kb])
    totals, cost_s = month.totals, time.process_time() - began_s
    findings = {
        "Patrol simulated": f"{days} days of {day_s / HOUR_S:g} h, in {cost_s:.0f} s of processor",
        "Pushes, and changes of period, in the reports": f"{totals.pushes} and {totals.periods}",
        "Faults reported with the right camera and cause": f"{totals.matched} of {totals.faults}",
        "Greatest error in the start or end of one": f"{totals.outage_error_s:.1f} s",
        "Other outages reported": totals.other_outages,
        "Recorded, summed over the places": f"{totals.recorded_s:,} s",
        "Late at the shafts": f"{totals.late_at_shafts_s:,} s",
        "Late in the reports, and not known": f"{totals.late_s:,} s and {totals.not_known_s:,} s",
        "Late at the shafts, and in time in the reports": f"{totals.wrongly_in_time_s:,} s",
        "A place's longest wait of a day, less that at the shafts": "{:+.1f} to {:+.1f} s".format(
            *totals.wait_errors_s
        ),
    }
    header = ["Day", "Faults", "MiB", "Live Python blocks", "Record, kB"]
    return f"{table(header, rows)}\n{table(['Finding', 'Figure'], findings.items())}"
