"""What `sweepmesh up` costs with 50 touring domes. Their emulators run in this process."""

import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import psutil

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.benchmarks import table
from tests.support.sites import site_text
from tests.support.up import Up, sweeping

SPACING_M = 60.0
LOGIN = {"username": "patrol", "password_file": "password"}
DEFAULTS = {"profile": "onvif", "pattern": "tour", "zoom": 22, "driver": LOGIN, "height_m": 6.0}
DEFAULTS |= {"resolution_px": [2560, 1440], "density_px_m": 125, "range_m": 160}


def _site_text(ports):
    """Two rows of poles, inside a fence and on either side of a lane."""
    row = max(len(ports) // 2, 1)
    cameras = {
        f"dome-{n}": (SPACING_M * (n % row + 0.5), 20.0 + 60 * (n // row), {"port": port})
        for n, port in enumerate(ports)
    }
    east_m = SPACING_M * row
    fence = [(0, 0), (east_m, 0), (east_m, 100), (0, 100), (0, 0)]
    paths = {"fence": fence, "lane": [(0, 50), (east_m, 50)]}
    return site_text(cameras, paths=paths, defaults=DEFAULTS)


def _cpu_s(family):
    return sum(sum(process.cpu_times()[:2]) for process in family)


def run(cameras=50, watch_s=30):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(patch.dict(os.environ, SWEEPMESH_CACHE_DIR=str(folder / "cache")))
        (folder / "password").write_text("not a secret")
        profile = parse_site(_site_text(["127.0.0.1:1"])).camera("dome-0").profile
        domes = [
            stack.enter_context(start_emulator(profile, LOGIN, folder)) for _ in range(cameras)
        ]
        text = _site_text([dome.port for dome in domes])
        (folder / "site.toml").write_text(text)
        with_survey(parse_site(text))

        began = time.monotonic()
        up = stack.enter_context(Up(folder, "site.toml", "--broker-listen", "0"))
        while len(sweeping(up.status())) < cameras:
            assert time.monotonic() < began + 120, up.log
            time.sleep(0.25)
        start_s = time.monotonic() - began
        main = psutil.Process(up.process.pid)
        family = [main, *main.children(recursive=True)]
        start_cpu_s = _cpu_s(family)
        time.sleep(watch_s / 2)
        before_s = _cpu_s(family)
        time.sleep(watch_s)
        cpu = 100 * (_cpu_s(family) - before_s) / watch_s / cameras
        memory = sum(process.memory_info().rss for process in family) / 2**20
        status = up.status()
        assert all(dome.pan.commands for dome in domes), up.log
        began = time.monotonic()
        assert up.stop() == 0
        stop_s = time.monotonic() - began
    rows = [
        ["Until all sweep, s", f"{start_s:.1f} ({start_cpu_s:.1f} of processor time)", 10],
        ["Memory in all, MiB", f"{memory:.0f}", 150],
        ["% of a core for each camera", f"{cpu:.2f}", 1.5],
        ["To stop and park, s", f"{stop_s:.1f}", ""],
    ]
    return (
        f"One `up` with {cameras} touring domes that log in by digest, and a cached survey. "
        f"Its broker and dashboard are counted. At the end {len(sweeping(status))} sweep, "
        f"and health is `{status['health']}`.\n\n"
    ) + table(["", "Measured", "Target"], rows)
