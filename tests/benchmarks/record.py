"""The size of a year's record, and the time that a month's report takes."""

import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from sweepmesh.console.record.store import FILE_NAME
from sweepmesh.site.load import load_site
from tests.benchmarks import table
from tests.support import SWEEPMESH
from tests.support.records import write_record
from tests.support.sites import site_text

JANUARY = 1_735_689_600  # 2025-01-01, at midnight in UTC


def site_of(cameras):
    """Rows of ten, and two paths for each camera."""
    poles = {f"camera-{n}": (60 * (n % 10), 80 * (n // 10)) for n in range(cameras)}
    paths = {
        f"{side}-{name}": [(x - 25, y + away), (x + 25, y + away)]
        for name, (x, y) in poles.items()
        for side, away in (("north", 20), ("south", -20))
    }
    return site_text(poles, paths=paths, needs={"max_wait_s": 20}, timezone="Europe/London")


def _seconds(*arguments):
    """By the clock, and of processor time."""
    began, before = time.monotonic(), psutil.Process().cpu_times()
    subprocess.run([*SWEEPMESH, *map(str, arguments)], check=True, capture_output=True)
    used_s = sum(psutil.Process().cpu_times()[2:4]) - sum(before[2:4])
    return time.monotonic() - began, used_s


def run(cameras=50, days=365):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (path := folder / "site.toml").write_text(site_of(cameras))
        site = load_site(path)
        slow = list(site.places)[::10]
        write_record(folder, site, JANUARY, 24 * days, 10, 20, slow)
        report = "report", path, "--state-dir", folder, "--html", folder / "a.html"
        month = min(
            _seconds(*report, "--month", "2025-01", "--csv", folder / "a.csv") for _ in "ab"
        )
        whole = _seconds(*report)
        rows = [
            ("The file, MB", f"{(folder / FILE_NAME).stat().st_size / 1e6:.1f}"),
            ("A month's page and table, s", "{:.1f} ({:.1f} of processor)".format(*month)),
            ("The page of it all, s", "{:.1f} ({:.1f} of processor)".format(*whole)),
        ]
    return table([f"{days} days, {cameras} cameras, {len(site.places)} places", "Figure"], rows)
