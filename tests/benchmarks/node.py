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


def watch(fleet, cameras, watch_s):
    """For each: MiB, percent of a core, states a second, and bytes a second sent and heard."""
    time.sleep(watch_s / 3)
    before_s = [cpu_s(fleet.processes[camera]) for camera in cameras]
    fleet.listener.messages.clear()
    time.sleep(watch_s)
    messages, rows = list(fleet.listener.messages), []

    def size(*topics):
        sent = (payload for _, topic, payload in messages if topic in topics)
        return sum(len(json.dumps(payload, separators=",:")) for payload in sent) / watch_s

    costs = [(mib(p), cpu_s(p)) for p in map(fleet.processes.get, cameras)]
    for camera, (memory, used_s), start_s in zip(cameras, costs, before_s, strict=True):
        state, view = (fleet.topic(camera, leaf) for leaf in ("state", "view"))
        heard = size(state, *(fleet.topic(to, "state") for to in fleet.site.neighbours(camera)))
        rate = sum(topic == state for _, topic, _ in messages) / watch_s
        rows.append([memory, 100 * (used_s - start_s) / watch_s, rate, size(state, view), heard])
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


def with_neighbours(keys, count):
    """A site with the camera `head`, which has these keys, and the ids of its ideal neighbours."""
    others = dict([("left", (-40, 40)), ("right", (40, 40))][:count])
    cameras, edges = {"head": (0, 0, keys), **others}, [("head", other) for other in others]
    return make_site(cameras, edges, defaults={"speed_m_s": 4}), list(others)


def one_node(profiles, neighbours, launches, watch_s):
    rows, baselines = [], []
    for name in profiles:
        site, others = with_neighbours({"profile": name}, neighbours)
        with start_emulator(load_profile(name)) as emulator, fleet_of(site) as fleet:
            fleet.start(*others).settle(without=["head"])
            # In turn, because the machine's speed drifts from one minute to the next.
            starts = [(*bare(), first_command_s(fleet, emulator)) for _ in range(launches)]
            import_s, bare_mib, start_s = map(median, zip(*starts, strict=True))
            baselines.append((import_s, bare_mib))
            fleet.launch("head", "--port", emulator.port)
            ((memory, cpu, rate, *_),) = watch(fleet.settle(), ["head"], watch_s)
        start = f"{start_s:.2f} ({start_s / import_s:.1f}×)"
        rows.append([f"`{name}`", f"{memory:.1f}", f"{cpu:.1f}", f"{rate:.2f}", start])
    import_s, bare_mib = map(median, zip(*baselines, strict=True))
    rows.insert(0, ["Only the imports", f"{bare_mib:.1f}", "", "", f"{import_s:.2f}"])
    return table(["Node", "MiB", "% of a core", "States a second", "First command, s"], rows)


def fleet_row(count, watch_s):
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
        memory, cpu, rate, sent, heard = map(
            mean, zip(*watch(fleet, site.cameras, watch_s), strict=True)
        )
    figures = (f"{figure:.1f}" for figure in (*times_s, memory, cpu))
    return [count, *figures, f"{rate:.2f}", f"{sent:.0f}", f"{heard:.0f}"]


def run(profiles=PROFILES, neighbours=2, launches=9, counts=(10, 100), watch_s=WATCH_S):
    header = ["Processes", "To 1% from the first launch, s", "from the last launch"]
    header += ["from the last to connect", "MiB", "% of a core", "States a second"]
    rows = [fleet_row(count, watch_s) for count in counts]
    single = one_node(profiles, neighbours, launches, watch_s)
    return f"{single}\n{table([*header, 'Sent, B/s', 'Heard, B/s'], rows)}"
