"""What an ONVIF node costs beside a serial one."""

import tempfile
from pathlib import Path

from sweepmesh.heads.emulators import start_emulator
from tests.benchmarks import fleet_of, table
from tests.benchmarks.node import WATCH_S, watch, with_neighbours


def _row(name, driver, neighbours, watch_s):
    keys = {"profile": name, "driver": driver, "pattern": "step", "zoom": 10}
    site, others = with_neighbours(keys, neighbours)
    with (
        start_emulator(site.camera("head").profile, driver, Path()) as emulator,
        fleet_of(site) as fleet,
    ):
        fleet.start(*others).launch("head", "--port", emulator.port)
        ((memory, cpu, *_),) = watch(fleet.settle(), ["head"], watch_s)
        assert emulator.pan.commands and not emulator.violations
    return [f"`{name}`", f"{memory:.1f}", f"{cpu:.1f}"]


def run(profiles=("pelco-d", "onvif"), neighbours=2, watch_s=WATCH_S):
    with tempfile.TemporaryDirectory() as folder:
        (password := Path(folder, "password")).write_text("not a secret")
        login = {"username": "patrol", "password_file": str(password)}
        rows = [
            _row(name, login if name == "onvif" else {}, neighbours, watch_s) for name in profiles
        ]
    return "One `run` process with pattern `step`. The ONVIF one logs in by digest.\n\n" + table(
        ["Node", "MiB", "% of a core"], rows
    )
