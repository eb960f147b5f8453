"""What `sweepmesh up` costs with 50 touring domes. Their emulators run in this process."""

import os
import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import psutil

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.benchmarks import table
from tests.support import sweepmesh, wait_for
from tests.support.broker import Listener, Mosquitto
from tests.support.sites import box, site_text
from tests.support.up import Up, sweeping

SPACING_M = 60.0
LOGIN = {"username": "patrol", "password_file": "password"}
DEFAULTS = {"profile": "onvif", "pattern": "tour", "zoom": 22, "driver": LOGIN, "height_m": 6.0}
DEFAULTS |= {"resolution_px": [2560, 1440], "density_px_m": 125, "range_m": 160}


def domes_text(ports, zones=0, **tables):
    """Two rows of poles, inside a fence and on either side of a lane. Gardens lie beyond it."""
    row = max(len(ports) // 2, 1)
    cameras = {
        f"dome-{n}": (SPACING_M * (n % row + 0.5), 20.0 + 60 * (n // row), {"port": port})
        for n, port in enumerate(ports)
    }
    east_m = SPACING_M * row
    fence = [(0, 0), (east_m, 0), (east_m, 100), (0, 100), (0, 0)]
    paths = {"fence": fence, "lane": [(0, 50), (east_m, 50)]}
    gardens = {}
    for n in range(zones):
        west_m, south_m = east_m * (n + 0.5) / zones, 115.0 if n % 2 else -35.0
        gardens[f"garden-{n}"] = box(west_m, south_m, west_m + 25, south_m + 20, 3.0)
    return site_text(cameras, paths=paths, privacy=gardens, defaults=DEFAULTS, **tables)


def _cpu_s(family):
    return sum(sum(process.cpu_times()[:2]) for process in family)


def emulated_domes(stack, cameras):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    stack.enter_context(patch.dict(os.environ, SWEEPMESH_CACHE_DIR=str(folder / "cache")))
    (folder / "password").write_text("not a secret")
    profile = parse_site(domes_text(["127.0.0.1:1"])).camera("dome-0").profile
    domes = [stack.enter_context(start_emulator(profile, LOGIN, folder)) for _ in range(cameras)]
    return folder, domes


def push_rows(cameras, zones, watch_s):
    """A push that changes every camera's dwell, and so every route."""
    with ExitStack() as stack:
        folder, domes = emulated_domes(stack, cameras)
        broker = stack.enter_context(Mosquitto(folder))
        text = domes_text([dome.port for dome in domes], zones, broker={"url": broker.url})
        (folder / "site.toml").write_text(text)
        up = stack.enter_context(Up(folder, "site.toml"))
        up.until(lambda now: len(sweeping(now)) == cameras, 600)
        states = stack.enter_context(Listener(broker.port, "sweepmesh/+/camera/+/state"))
        time.sleep(watch_s / 2)
        (folder / "site.toml").write_text(text.replace("[defaults]", "[defaults]\ndwell_s = 2.0"))
        began = time.monotonic()
        pushed = sweepmesh("push", folder / "site.toml")
        wait_for(
            lambda: all(state["revision"] for state in list(states.latest.values())), 300, pushed
        )
        push_s = time.monotonic() - began
        time.sleep(watch_s / 2)
        memory = psutil.Process(up.process.pid).memory_info().rss / 2**20
        messages = list(states.messages)
    times = ([at for at, found, _ in messages if found == topic] for topic in states.latest)
    pause_s = max(later - at for each in times for at, later in pairwise(each))
    return [
        [
            f"With {zones} privacy zones: from `push` until all run the new site, s",
            f"{push_s:.1f}",
            "",
        ],
        ["The longest pause in any camera's states through that, s", f"{pause_s:.2f}", 1.5],
        ["Memory after it, without the broker, MiB", f"{memory:.0f}", ""],
    ]


def run(cameras=50, zones=20, watch_s=30):
    with ExitStack() as stack:
        folder, domes = emulated_domes(stack, cameras)
        text = domes_text([dome.port for dome in domes])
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
        ["Memory in all, MiB", f"{memory:.0f}", 120],
        ["% of a core for each camera", f"{cpu:.2f}", 1.5],
        ["To stop and park, s", f"{stop_s:.1f}", ""],
        *push_rows(cameras, zones, watch_s),
    ]
    return (
        f"One `up` with {cameras} touring domes that log in by digest, and a cached survey. "
        f"Its broker and dashboard are counted. At the end {len(sweeping(status))} sweep, "
        f"and health is `{status['health']}`.\n\n"
    ) + table(["", "Measured", "Target"], rows)
