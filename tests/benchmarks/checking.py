"""What checking pictures adds to a node's memory, and to that of `up`."""

import io
import time
from contextlib import ExitStack

import psutil
from PIL import Image

from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.benchmarks import fleet_of, table
from tests.benchmarks.up import domes_text, emulated_domes
from tests.support import wait_for
from tests.support.up import Up


def _enlarge(jpeg):
    Image.open(io.BytesIO(jpeg)).resize((1920, 1080)).save(large := io.BytesIO(), "JPEG")
    return large.getvalue()


def _with_snapshots(dome, change):
    take = dome.snapshot
    dome.snapshot = lambda: change(take())


def _most_mib(processes, watch_s):
    end, most = time.monotonic() + watch_s, 0
    while time.monotonic() < end:
        most = max(most, sum(process.memory_info().rss for process in processes))
        time.sleep(0.1)
    return most / 2**20


def _node_mib(check, watch_s):
    with ExitStack() as stack:
        folder, (dome,) = emulated_domes(stack, 1)
        _with_snapshots(dome, _enlarge)
        text = domes_text([dome.port], pictures={"check": check})
        site = parse_site(text.replace('"password"', f'"{folder / "password"}"'))
        fleet = stack.enter_context(fleet_of(with_survey(site))).start()
        wanted = ("picture", "learning") if check else ("status", "sweeping")
        wait_for(lambda: fleet.latest("dome-0").get(wanted[0]) == wanted[1], 120)
        return _most_mib([psutil.Process(fleet.processes["dome-0"].pid)], watch_s)


def _up_rows(cameras, watch_s):
    with ExitStack() as stack:
        folder, domes = emulated_domes(stack, cameras)
        for dome in domes:
            _with_snapshots(dome, lambda jpeg: jpeg.ljust(400_000, b"\0"))
        text = domes_text([dome.port for dome in domes], pictures={"check": True})
        (folder / "site.toml").write_text(text)
        with_survey(parse_site(text))
        up = stack.enter_context(Up(folder, "site.toml", "--broker-listen", "0"))
        wait_for(lambda: up.log.count("Picture: learning") >= cameras, 300)
        main = psutil.Process(up.process.pid)
        before_s = sum(main.cpu_times()[:2])
        memory = _most_mib([main, *main.children(recursive=True)], watch_s)
        cpu = 100 * (sum(main.cpu_times()[:2]) - before_s) / watch_s / cameras
    return [
        [f"`up` with {cameras} domes that check, and its broker, MiB", f"{memory:.0f}", 250],
        ["Its % of a core for each camera", f"{cpu:.2f}", ""],
    ]


def run(cameras=50, watch_s=60):
    plain, checking = (_node_mib(check, watch_s / 2) for check in (False, True))
    rows = [
        ["A node with no check, MiB", f"{plain:.1f}", ""],
        ["A node that checks, MiB", f"{checking:.1f}", ""],
        ["What the check adds, MiB", f"{checking - plain:.1f}", 35],
    ]
    return table(["", "Measured", "Target"], [*rows, *_up_rows(cameras, watch_s)])
