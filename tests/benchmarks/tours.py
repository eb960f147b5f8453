"""How short the laps of touring sites are beside the baseline and the optimum, and the cost."""

import gzip
import os
import re
import statistics
import time
from contextlib import suppress
from functools import partial
from unittest.mock import patch

import pytest

from sweepmesh.plan import make_plan
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m
from tests.benchmarks import fleet_of, in_processes, table
from tests.benchmarks.node import cpu_s, mib
from tests.support import shared, wait_for
from tests.support.compounds import QUICK_DOME, TOURING, compound, seeded_compound
from tests.support.domes import domes
from tests.support.exact_tours import exact_lap_s, small_case
from tests.support.pinhole import missed
from tests.support.sites import box, site_text

ESTATE, BLOCK = "large estate", "one block"
HEADS = ["onvif", "pelco-d", "visca-ip"]
ZONES = {"south": box(20, -30, 150, -8, 6.0), "north": box(100, 280, 300, 300, 8.0)}
ZONES |= {"east": box(370, 50, 390, 120), "hut": box(105, 105, 112, 112, 3.0)}


class Surveyed:
    def __init__(self, site):
        start_s = time.process_time()
        self.site = site = site.attach(Surveyor(site).survey(site))
        self.cost_s = time.process_time() - start_s
        self.planners = {camera: RoutePlanner(site, camera) for camera in site.cameras}
        self.homes_m = {camera: home_reaches_m(site, camera) for camera in site.cameras}
        self.lap_s = self.lap_without_s(None)

    def lap_without_s(self, lost):
        """With the backups alone."""
        return max(
            planner.lap_s({k: m for k, m in self.homes_m[c].items() if lost not in k.split("~")})
            for c, planner in self.planners.items()
            if c != lost
        )

    def row(self):
        survey, cameras = self.site.survey, self.site.cameras
        part = max((survey.part_for(camera).to_json().encode() for camera in cameras), key=len)
        return [
            len(cameras),
            f"{self.lap_s:.2f}",
            f"{survey.nearest_lap_s:.2f}",
            f"{self.lap_s / survey.nearest_lap_s:.2f}",
            f"{make_plan(self.site).lower_bound_s:.2f}",
            f"{self.cost_s:.1f}",
            f"{len(part) / 1024:.1f} ({len(gzip.compress(part)) / 1024:.1f})",
        ]


def compounds():
    with suppress(pytest.skip.Exception):
        for size in ("small", "large"):
            text = shared(f"cases/sites/compound-{size}.toml").read_text()
            yield f"{size} compound", parse_site(text)
            quick = re.sub('profile = "onvif"', 'profile = "quick.toml"', text)
            yield (
                f"{size} compound, quick domes",
                parse_site(quick, files={"quick.toml": QUICK_DOME}),
            )
    for seed in range(10):
        yield f"seed {seed}", seeded_compound(seed)
    yield "four privacy zones", compound(1, 4, 3, block_m=90, privacy=ZONES)


def row_for(name):
    """A pinhole camera checks the cover of each site but the estate, where that takes minutes."""
    if name == ESTATE:
        return [name, *Surveyed(compound(1, 19, 9, block_m=90)).row()]
    surveyed = Surveyed(compound(1, 1, 1, block_m=40) if name == BLOCK else dict(compounds())[name])
    assert not missed(surveyed.site, surveyed.planners, surveyed.homes_m)
    return [name, *surveyed.row()]


def laps(names):
    header = ["Site", "Cameras", "Lap, s", "Nearest camera, s", "Ratio", "Floor, s", "Survey, s"]
    header.append("Largest node's part, KiB (compressed)")
    slow, *rows = in_processes(row_for, names, 2)  # the first starts first, and is listed last
    return table(header, [*rows, slow])


def over_the_optimum(seed, fences):
    surveyed = Surveyed(small_case(seed, fences))
    return surveyed.lap_s / exact_lap_s(surveyed.site, surveyed.lap_s)


def against_the_optimum(cases, fences):
    ratios = in_processes(partial(over_the_optimum, fences=fences), range(cases), 2)
    return (
        f"On {cases} sites of 3 cameras and {fences} short fences, the lap is "
        f"{statistics.median(ratios):.3f} times HiGHS's optimum over the same candidate looks in "
        f"the median, and {max(ratios):.3f} at worst.\n"
    )


def at_the_shafts(profiles, fence_m):
    """Real nodes, each alone with its ground so that its tour has several looks."""
    poles = {name: (1000.0 * n, 14.0, {"profile": name}) for n, name in enumerate(profiles)}
    paths = {
        name: [(x_m - 10, 0.0), (x_m - 10 + fence_m, 0.0)] for name, (x_m, *_) in poles.items()
    }
    zones = {name: box(x_m + 20, -40, x_m + 50, -25, 3.0) for name, (x_m, *_) in poles.items()}
    keys = TOURING | {"zoom": 18}
    if "visca-ip" in poles:
        poles["visca-ip"][2].update(upside_down=True, heading_deg=140.0)
    text = site_text(poles, paths=paths, privacy=zones, defaults=keys)
    with (
        fleet_of(text) as fleet,
        domes(fleet.site) as heads,
        patch.dict(os.environ, SWEEPMESH_CACHE_DIR=str(fleet.folder / "cache")),
    ):
        with_survey(fleet.site)
        for name, emulator in heads.emulators.items():
            fleet.launch(name, "--port", emulator.port)
        wait_for(lambda: all(fleet.latest(name, "view").get("look") for name in profiles), 120)
        promises_s = {name: fleet.latest(name)["lap_s"] for name in profiles}
        time.sleep(fence_m / 20)
        start, before_s = (
            time.monotonic(),
            {name: cpu_s(fleet.processes[name]) for name in profiles},
        )
        time.sleep(watch_s := 2.5 * max(promises_s.values()))
        costs = {name: (mib(node), cpu_s(node)) for name, node in fleet.processes.items()}
        end, rows = time.monotonic(), []
        for name, (memory, used_s) in costs.items():
            parts = [100 * lap_s / promises_s[name] for lap_s in heads.laps_s(name, start, end)]
            timed = f"{statistics.median(parts):.1f} ({min(parts):.1f} to {max(parts):.1f})"
            core = 100 * (used_s - before_s[name]) / watch_s
            rows.append(
                [f"`{name}`", f"{promises_s[name]:.2f}", timed, f"{memory:.1f}", f"{core:.1f}"]
            )
        assert not heads.zones_shown(start)
    header = ["Touring node", "Promised lap, s", "At the shafts, % of that", "MiB", "% of a core"]
    return table(header, rows)


def run(sites=None, small_cases=16, fences=10, profiles=HEADS, fence_m=100):
    parts = [
        "Surveys are in processor time.\n",
        laps(sites or [ESTATE, *dict(compounds())]),
        against_the_optimum(small_cases, fences),
        at_the_shafts(profiles, fence_m),
    ]
    return "\n".join(parts)
