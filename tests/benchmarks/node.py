"""What one node costs, and whether that grows with the fleet."""

import json
import subprocess
import sys
import time
from statistics import mean, median

import psutil

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.benchmarks import fleet_of, lengthening_fence, seconds_until, table
from tests.support import wait_for
from tests.support.sites import make_site

WATCH_S = 30
STARTS = 9
PROFILES = ["dynamixel-xl430", "pelco-d", "pwm-sg90"]
BARE = """
import asyncio, paho.mqtt.client, click, serial, pydantic
class Model(pydantic.BaseModel):
    number: int
print(Model(number=1), flush=True)
input()
"""


def mib(process):
    return psutil.Process(process.pid).memory_info().rss / 2**20


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def watch(fleet, cameras):
    """For each: MiB, percent of a core, states a second, and bytes a second sent and heard."""
    time.sleep(10)
    before_s = [cpu_s(fleet.processes[camera]) for camera in cameras]
    fleet.listener.messages.clear()
    time.sleep(WATCH_S)
    messages, rows = list(fleet.listener.messages), []

    def size(*topics):
        sent = (payload for _, topic, payload in messages if topic in topics)
        return sum(len(json.dumps(payload, separators=",:")) for payload in sent) / WATCH_S

    costs = [(mib(p), cpu_s(p)) for p in map(fleet.processes.get, cameras)]
    for camera, (memory, used_s), start_s in zip(cameras, costs, before_s, strict=True):
        state, view = (fleet.topic(camera, leaf) for leaf in ("state", "view"))
        heard = size(state, *(fleet.topic(to, "state") for to in fleet.site.neighbours(camera)))
        rate = sum(topic == state for _, topic, _ in messages) / WATCH_S
        rows.append([memory, 100 * (used_s - start_s) / WATCH_S, rate, size(state, view), heard])
    return rows


def bare():
    start = time.monotonic()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", BARE], **pipes) as process:
        process.stdout.readline()
        found = time.monotonic() - start, mib(process)
        process.communicate(b"\n")
    return found


def first_command_s(fleet, emulator):
    emulator.record()
    start = time.monotonic()
    process = fleet.launch("head", "--port", emulator.port)
    first = wait_for(lambda: next((at for at, _ in emulator.pan.targets if at > start), None))
    process.terminate()
    process.wait()
    return first - start


def one_node():
    rows, baselines = [], []
    for name in PROFILES:
        cameras = {"head": (0, 0, {"profile": name}), "left": (-40, 40), "right": (40, 40)}
        site = make_site(cameras, [("head", "left"), ("head", "right")], defaults={"speed_m_s": 4})
        with start_emulator(load_profile(name)) as emulator, fleet_of(site) as fleet:
            fleet.start("left", "right").settle(without=["head"])
            # In turn, because the machine's speed drifts from one minute to the next.
            starts = [(*bare(), first_command_s(fleet, emulator)) for _ in range(STARTS)]
            import_s, bare_mib, start_s = map(median, zip(*starts, strict=True))
            baselines.append((import_s, bare_mib))
            fleet.launch("head", "--port", emulator.port)
            ((memory, cpu, rate, *_),) = watch(fleet.settle(), ["head"])
        start = f"{start_s:.2f} ({start_s / import_s:.1f}×)"
        rows.append([f"`{name}`", f"{memory:.1f}", f"{cpu:.1f}", f"{rate:.2f}", start])
    import_s, bare_mib = map(median, zip(*baselines, strict=True))
    rows.insert(0, ["Only the imports", f"{bare_mib:.1f}", "", "", f"{import_s:.2f}"])
    return table(["Node", "MiB", "% of a core", "States a second", "First command, s"], rows)


def fleet_row(count):
    site = lengthening_fence(count)
    with fleet_of(site) as fleet:
        start = time.monotonic()
        fleet.start()
        launched_s = time.monotonic() - start
        seconds_until(fleet.is_settled)
        settled = time.monotonic()
        first = {}
        for at, topic, _ in fleet.listener.messages:
            first.setdefault(topic.split("/")[3], at)
        times_s = (settled - start, settled - start - launched_s, settled - max(first.values()))
        memory, cpu, rate, sent, heard = map(mean, zip(*watch(fleet, site.cameras), strict=True))
    figures = (f"{figure:.1f}" for figure in (*times_s, memory, cpu))
    return [count, *figures, f"{rate:.2f}", f"{sent:.0f}", f"{heard:.0f}"]


def run():
    header = ["Processes", "To 1% from the first launch, s", "from the last launch"]
    header += ["from the last to connect", "MiB", "% of a core", "States a second"]
    rows = [fleet_row(count) for count in (10, 100)]
    return f"{one_node()}\n{table([*header, 'Sent, B/s', 'Heard, B/s'], rows)}"
