"""Forty minutes of kills and broker restarts, seen from the nodes that are never killed."""

import os
import random
import re
import signal
import time
from contextlib import ExitStack

import psutil

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.benchmarks import fleet_of, table
from tests.benchmarks.node import mib
from tests.support import wait_for
from tests.support.sites import ring

PROFILE = "dynamixel-xl430"

# Python loads this by itself, so the node is the shipped one and can still be asked.
COUNT = """
import asyncio, gc, signal, sys
def count(*_):
    gc.collect()
    print("counts", sys.getallocatedblocks(), len(asyncio.all_tasks()), file=sys.stderr)
signal.signal(signal.SIGUSR1, count)
"""


def sample(fleet, camera):
    process = psutil.Process(fleet.processes[camera].pid)

    def answers():
        return re.findall(r"counts (\d+) (\d+)\n", fleet.log(camera))

    before = len(answers())
    process.send_signal(signal.SIGUSR1)
    blocks, tasks = map(int, wait_for(lambda: answers()[before:])[0])
    return mib(process), blocks, tasks, process.num_threads(), process.num_fds()


def run(minutes=40, cameras=8, minute_s=60):
    rng, rows, kills, restarts = random.Random(0), [], 0, 0
    site = ring(
        ([16, 24, 20, 22] * cameras)[:cameras], defaults={"profile": PROFILE, "speed_m_s": 4.0}
    )
    survivors, victims = (list(site.cameras)[first::2] for first in (0, 1))
    with ExitStack() as stack:
        heads = {
            c: stack.enter_context(start_emulator(load_profile(PROFILE))) for c in site.cameras
        }
        fleet = stack.enter_context(fleet_of(site))
        (fleet.folder / "sitecustomize.py").write_text(COUNT)
        paths = filter(None, [str(fleet.folder), os.environ.get("PYTHONPATH")])
        env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        for camera, head in heads.items():
            fleet.launch(camera, "--port", head.port, env=env)
        fleet.settle()
        start = time.monotonic()
        for minute in range(1, minutes + 1):
            while time.monotonic() < start + minute_s * minute:
                victim, outage = rng.choice(victims), rng.random() < 0.3
                fleet.kill(victim)
                time.sleep(rng.uniform(0, 2))
                if outage:
                    fleet.broker.stop()
                    time.sleep(rng.uniform(0, 5))
                    fleet.broker.start()
                fleet.launch(victim, "--port", heads[victim].port)
                fleet.listener.latest.clear()
                fleet.settle()
                kills, restarts = kills + 1, restarts + outage
            if minute in (1, 5) or minute % 10 == 0:
                samples = (sample(fleet, camera) for camera in survivors)
                memory, *counts = map(max, zip(*samples, strict=True))
                rows.append([minute, kills, restarts, len(fleet.gaps()), f"{memory:.1f}", *counts])
    header = ["Minute", "Kills", "Broker restarts", "Gaps", "MiB", "Live Python blocks"]
    return table([*header, "Tasks", "Threads", "Descriptors"], rows)
