"""Whether fleets fall to heartbeats, and how near the optimum, on a thousand seeded sites."""

from functools import partial
from statistics import median

import pytest

from tests.benchmarks import in_processes, table
from tests.support import released
from tests.support.rest import run_seed, seeded_network
from tests.support.seeded_sites import seeded_site

MIXED_S = 200  # a few fleets of mixed versions never rest, so they get less time


def row(name, found):
    rested = [rest for rest in found if rest.seconds is not None]
    seconds, wakeups = [rest.seconds for rest in rested], [rest.wakeups for rest in rested]
    return [
        name,
        f"{len(rested)} of {len(found)}",
        f"{median(seconds):.1f}; {max(seconds):.1f}",
        f"{median(wakeups):.0f}; {max(wakeups):.0f}",
        f"{max(rest.excess for rest in found):.3%}",
        sum(rest.gaps for rest in found),
    ]


def mixed_rows(sites):
    try:
        released.checkout()
    except pytest.skip.Exception:
        return []
    found = in_processes(partial(run_seed, old_part=0.5, most_s=MIXED_S), range(sites))
    return [row(f"Half of the cameras on {released.VERSION}", found)]


def run(sites=1000, mixed_sites=128):
    found, groups = in_processes(run_seed, range(sites)), ({}, {}, {})
    for seed, rest in enumerate(found):
        site = seeded_site(seed)
        names = site.shape.capitalize(), f"Speeds: {site.speeds}", f"Delay: {seeded_network(seed)}"
        for group, name in zip(groups, names, strict=True):
            group.setdefault(name, []).append(rest)
    rows = [row(name, some) for group in groups for name, some in group.items()]
    header = ["Sites", "At rest", "Seconds: median; worst", "Wakeups a camera: median; worst"]
    header += ["Most over the optimum", "Gaps"]
    return table(header, [row("All", found), *rows, *mixed_rows(mixed_sites)])
