"""How long twelve real processes take to start, to close a hole and to find their broker."""

import random
import time
from collections import defaultdict
from statistics import median

from tests.benchmarks import fleet_of, seconds_until, table
from tests.support.sites import random_site

TRIALS = 8


def lose(fleet, camera, how, times):
    started = time.monotonic()
    (fleet.kill if how == "kill" else fleet.freeze)(camera)
    seconds_until(lambda: fleet.covers_for(camera))
    times[f"From a {how} until all neighbours publish full cover"].append(
        time.monotonic() - started
    )
    level_s = seconds_until(lambda: fleet.is_settled([camera]))
    times["From then until within 1% of the new optimum"].append(level_s)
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
            times["From launching the last until within 1%"].append(seconds_until(fleet.is_settled))
            for how in ("kill", "freeze"):
                time.sleep(rng.uniform(2, 3))
                lose(fleet, rng.choice(list(fleet.site.cameras)), how, times)
            fleet.broker.stop()
            time.sleep(rng.uniform(2, 10))
            fleet.listener.latest.clear()
            fleet.broker.start()
            back_s = seconds_until(fleet.is_settled)
            times["From an empty broker's return until within 1%"].append(back_s)
            gaps += len(fleet.gaps())
    rows = [[name, f"{median(s):.2f}", f"{max(s):.2f}"] for name, s in times.items()]
    return (
        f"{table([f'Seconds, on {TRIALS} sites', 'Median', 'Worst'], rows)}\n"
        f"Gaps between published reaches: {gaps}.\n"
    )
