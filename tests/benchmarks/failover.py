"""How long twelve real processes take to start, to close a hole and to find their broker.

The rows with two brokers follow a camera that is killed while both run, just as one of them loses
power, and when that one has been gone for a while.
"""

import random
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from pytest import approx

from sweepmesh.plan import make_plan
from tests.benchmarks import fleet_of, seconds_until, table
from tests.support.sites import random_site
from tests.support.two_brokers import TwoBrokerFleet, two_mosquittos


def seconds_to_level(fleet, without=()):
    """Every lap counts: the longest alone is often set by a limit, and is right at once."""
    laps_s = make_plan(fleet.site, without).laps_s

    def is_level():
        found = {camera: fleet.latest(camera).get("lap_s") for camera in laps_s}
        return fleet.is_settled(without) and found == approx(laps_s, rel=0.01, abs=0.01)

    return seconds_until(is_level)


def lose(fleet, camera, how, times):
    started = time.monotonic()
    (fleet.kill if how == "kill" else fleet.freeze)(camera)
    seconds_until(lambda: fleet.covers_for(camera))
    times[f"From a {how} until all neighbours publish full cover"].append(
        time.monotonic() - started
    )
    level_s = seconds_to_level(fleet, [camera])
    times["From then until level"].append(level_s)
    (fleet.start if how == "kill" else fleet.thaw)(camera)
    seconds_until(
        lambda: fleet.edge(fleet.site.neighbours(camera)[0], camera)["status"] == "agreed"
    )
    fleet.settle()


def on_two_brokers(seed, cameras, patience, times):
    """Returns the gaps. Each broker in turn is the one to go, by a kill or silently."""
    rng, gone = random.Random(seed), seed % 2
    with (
        tempfile.TemporaryDirectory() as folder,
        two_mosquittos(Path(folder)) as brokers,
        TwoBrokerFleet(Path(folder), random_site(seed, cameras), brokers) as fleet,
    ):
        fleet.listen_on(1 - gone)
        fleet.start()
        for when in ("both run", "one freezes at that moment", "one is gone for good"):
            fleet.settle()
            if "good" in when and seed % 4 >= 2:
                fleet.lose_broker(gone, "kill")
            time.sleep(patience * rng.uniform(2, 3))
            if "freezes" in when:
                fleet.lose_broker(gone, "freeze")
            camera, started = rng.choice(list(fleet.site.cameras)), time.monotonic()
            fleet.kill(camera)
            seconds_until(lambda dead=camera: fleet.covers_for(dead))
            times[f"Two brokers, from a kill until full cover: {when}"].append(
                time.monotonic() - started
            )
            fleet.start(camera)
        return len(fleet.gaps())


def run(trials=8, cameras=12, patience=1.0):
    """`patience` scales the random pauses before each fault, and the broker's outage."""
    times, gaps = defaultdict(list), 0
    for seed in range(trials):
        rng = random.Random(seed)
        with fleet_of(random_site(seed, cameras)) as fleet:
            fleet.start()
            times["From launching the last until level"].append(seconds_to_level(fleet))
            for how in ("kill", "freeze"):
                time.sleep(patience * rng.uniform(2, 3))
                lose(fleet, rng.choice(list(fleet.site.cameras)), how, times)
            fleet.broker.stop()
            time.sleep(patience * rng.uniform(2, 10))
            fleet.listener.latest.clear()
            fleet.broker.start()
            back_s = seconds_to_level(fleet)
            times["From an empty broker's return until level"].append(back_s)
            gaps += len(fleet.gaps())
        gaps += on_two_brokers(seed, cameras, patience, times)
    rows = [[name, f"{median(s):.2f}", f"{max(s):.2f}"] for name, s in times.items()]
    return (
        f"{table([f'Seconds, on {trials} sites', 'Median', 'Worst'], rows)}\n"
        f"Gaps between published reaches: {gaps}.\n"
    )
