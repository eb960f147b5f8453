"""A node's memory on surveyed sites, whichever way its part of the survey comes."""

import asyncio
import tempfile
import time
from pathlib import Path

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.provision.push import push
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import parse_site
from tests.benchmarks import table
from tests.benchmarks.node import mib
from tests.support import wait_for
from tests.support.secure import Provisioned, SecureFleet
from tests.support.sites import box, site_text

PROFILE = "dynamixel-xl430"


def long_fence(count, port, back_m=15.0):
    """Poles stand 60 m apart, and every other one has a shed before it."""
    cameras = {f"c{n}": (60.0 * n, back_m) for n in range(count)}
    sheds = {f"s{n}": box(60.0 * n + 9, 4, 60.0 * n + 15, 8) for n in range(0, count, 2)}
    paths = {"fence": [(0.0, 0.0), (60.0 * count, 0.0)]}
    defaults = {"profile": PROFILE, "port": port, "range_m": 130.0, "heading_deg": 180.0}
    return site_text(cameras, paths=paths, obstacles=sheds, defaults=defaults)


def measure(count, watch_s):
    """Over TLS, with an emulated head."""
    with (
        tempfile.TemporaryDirectory() as folder,
        start_emulator(load_profile(PROFILE)) as head,
        Provisioned(Path(folder), long_fence(count, head.port)) as broker,
        SecureFleet(broker) as fleet,
    ):

        def settled_mib():
            time.sleep(watch_s)
            wait_for(lambda: fleet.latest("c1").get("status") == "sweeping")
            return f"{mib(fleet.processes['c1']):.1f}"

        fleet.start("c1")
        row = [count, settled_mib()]
        moved = parse_site(long_fence(count, head.port, 18.0))
        address = choose_broker(moved, None, broker.folder("@operator"))
        assert asyncio.run(push(moved, address, 30)).cameras["c1"].outcome == "taken"
        row.append(settled_mib())
        fleet.kill("c1")
        wait_for(lambda: not fleet.latest("c1", "availability")["online"])
        fleet.listener.latest.clear()
        fleet.start("c1")
        return [*row, settled_mib()]


def run(counts=(20, 200), watch_s=6):
    heading = ["Cameras", "Provisioned, MiB", "After a push, MiB", "Restarted on that, MiB"]
    return table(heading, [measure(count, watch_s) for count in counts])
