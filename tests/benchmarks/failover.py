"""How long twelve real processes take to start, to close a hole and to find their broker."""

import random
import time
from collections import defaultdict
from statistics import median

from pytest import approx

from sweepmesh.plan import make_plan
from tests.benchmarks import fleet_of, seconds_until, table
from tests.support.sites import random_site

TRIALS = 8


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


def run():
    times, gaps = defaultdict(list), 0
    for seed in range(TRIALS):
        rng = random.Random(seed)
        with fleet_of(random_site(seed)) as fleet:
            fleet.start()
            times["From launching the last until level"].append(seconds_to_level(fleet))
            for how in ("kill", "freeze"):
                time.sleep(rng.uniform(2, 3))
                lose(fleet, rng.choice(list(fleet.site.cameras)), how, times)
            fleet.broker.stop()
            time.sleep(rng.uniform(2, 10))
            fleet.listener.latest.clear()
            fleet.broker.start()
            back_s = seconds_to_level(fleet)
            times["From an empty broker's return until level"].append(back_s)
            gaps += len(fleet.gaps())
    rows = [[name, f"{median(s):.2f}", f"{max(s):.2f}"] for name, s in times.items()]
    return (
        f"{table([f'Seconds, on {TRIALS} sites', 'Median', 'Worst'], rows)}\n"
        f"Gaps between published reaches: {gaps}.\n"
    )
