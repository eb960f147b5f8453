"""The simulator: a thousand fault schedules, and the time that a large site takes."""

import json
import os
from statistics import median

from tests.benchmarks import in_processes, real_sites, table
from tests.support import ROOT, sweepmesh
from tests.support.schedules import run_mixed_schedule, run_schedule


def _children_cpu_s():
    times = os.times()
    return times.children_user + times.children_system


def run(schedules=1000, mixed_schedules=300, sites=None):
    """`sites` are the files to simulate: by default the depot and the largest real map."""
    found = in_processes(run_schedule, range(schedules))
    calm = [(outcome.intruders.worst_wait_s or 0) / outcome.worst_lap_s for outcome in found]
    busy = sorted(outcome.worst_wait_laps for outcome in found)
    held = max(outcome.worst_held_wait_laps for outcome in found)
    mixed_gaps = sum(gaps for gaps, _ in in_processes(run_mixed_schedule, range(mixed_schedules)))
    rows = [
        ("Faults", sum(len(outcome.faults) for outcome in found)),
        ("Gaps", sum(outcome.gaps for outcome in found)),
        (f"Gaps in {mixed_schedules} more schedules with nodes of version 0.1", mixed_gaps),
        ("Schedules that end within 0.1% of the planned lap", sum(o.settled for o in found)),
        ("Worst wait of an intruder once settled, in predicted laps", f"{max(calm):.3f}"),
        ("Schedules that starve a spot or fail otherwise", sum(bool(o.failures) for o in found)),
        ("Most that a reported age was too low, s", f"{max(o.understated_s for o in found):.2f}"),
        ("Worst wait during faults, in laps: median schedule", f"{median(busy):.2f}"),
        ("The same: schedules over 2 laps", sum(laps > 2 for laps in busy)),
        ("The same: worst schedule", f"{max(busy):.2f}"),
        ("The same, while a camera had taken the ground on: worst schedule", f"{held:.2f}"),
    ]
    runs = []
    if sites is None:
        largest = [site.source for site in real_sites().values()][-1:]
        sites = [ROOT / "examples/depot.toml", *largest]
    for site in sites:
        start_s = _children_cpu_s()
        outcome = json.loads(sweepmesh("simulate", site, "--json").stdout)
        waits = (outcome[group]["worst_wait_s"] for group in ("intruders", "handover_intruders"))
        figures = (
            _children_cpu_s() - start_s,
            outcome["worst_lap_s"],
            outcome["optimum_s"],
            *waits,
        )
        runs.append([str(site).rpartition("/")[2], *(f"{figure:.1f}" for figure in figures)])
    header = ["`simulate`, seconds", "Processor time", "Longest lap", "Optimum"]
    header += ["Worst wait, settled", "Worst wait, from a cold start"]
    return f"{table([f'{schedules} schedules', ''], rows)}\n{table(header, runs)}"
