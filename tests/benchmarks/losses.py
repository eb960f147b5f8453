"""The longest lap after each single loss: with the backups alone, after trading, and afresh."""

import random
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from sweepmesh.partition.level.rules import Policy
from sweepmesh.plan import make_plan
from sweepmesh.plan.findings.loss import lose
from sweepmesh.sim.world import Network, World
from sweepmesh.site.load import load_site
from tests.benchmarks import in_processes, table
from tests.support import SHARED
from tests.support.compounds import seeded_compound
from tests.support.rest import start_fleet, until_quiet


class Losses(NamedTuple):
    """Longest laps, for each camera lost in turn."""

    planned_s: float
    backups_s: list[float]
    traded_s: list[float]  # as `plan --without` reports
    running_s: list[float]  # as the nodes' own negotiation reaches in the simulator
    went_home: int


def site_named(name):
    return seeded_compound(name) if isinstance(name, int) else load_site(name)


def losses(name):
    plan = make_plan(site_named(name))
    world = World(plan.models, Policy(), Network(), random.Random(0))
    start_fleet(world)
    until_quiet(world, 60)
    running_s, went_home = [], 0
    for camera in plan.models:
        world.stop(camera, will=True)
        assert until_quiet(world, 60) is not None
        running_s.append(world.worst_lap_s)
        world.start(camera)
        until_quiet(world, 60)
        laps_s = ((world.units[c].lap_s, lap_s) for c, lap_s in plan.laps_s.items())
        went_home += all(abs(now_s - lap_s) < 1e-6 for now_s, lap_s in laps_s)
    assert world.gaps == 0
    backups_s = [plan.partition.rebalancer.taken_over([c]).worst_lap_s for c in plan.models]
    traded_s = [lose(plan, camera).worst_lap_s for camera in plan.models]
    return Losses(plan.worst_lap_s, backups_s, traded_s, running_s, went_home)


def afresh_s(case):
    name, lost = case
    site = site_named(name)
    cameras = {key: camera for key, camera in site.cameras.items() if key != lost}
    return make_plan(replace(site, cameras=cameras)).worst_lap_s


def row(name, found, fresh_s):
    """`fresh_s` has the laps planned afresh, by the lost camera's place in the site."""
    columns = found.backups_s, found.traded_s, found.running_s, fresh_s.values()
    after_s = map(max, found.traded_s, found.running_s)
    worse = sum(a > b * (1 + 1e-5) for a, b in zip(after_s, found.backups_s, strict=True))
    return [
        name,
        len(found.running_s),
        f"{found.planned_s:.1f}",
        *(f"{mean(laps_s):.1f}; {max(laps_s):.1f}" for laps_s in columns),
        f"{mean(found.running_s[n] for n in fresh_s) / mean(fresh_s.values()):.2f}",
        worse,
        found.went_home,
    ]


def run(sampled=2, seeds=10, paths=None):
    """`sampled` losses on each site are planned afresh; `run(99)` does them all."""
    if paths is None:
        paths = sorted(SHARED.glob("cases/sites/compound-*.toml"), reverse=True)
    names = {path.stem: path for path in paths} | {f"Seed {seed}": seed for seed in range(seeds)}
    cases = {}
    for title, name in names.items():
        cameras = list(enumerate(site_named(name).cameras))
        for n, camera in random.Random(title).sample(cameras, min(sampled, len(cameras))):
            cases[title, n] = name, camera
    fresh_s = {title: {} for title in names}
    for (title, n), lap_s in zip(cases, in_processes(afresh_s, cases.values()), strict=True):
        fresh_s[title][n] = lap_s
    found = dict(zip(names, in_processes(losses, names.values()), strict=True))
    ratio = mean(found[title].running_s[n] for title, n in cases)
    ratio /= mean(fresh_s[title][n] for title, n in cases)
    header = ["Seconds: mean; worst", "Losses", "Planned", "Backups alone", "`plan --without`"]
    header += ["Running fleet", "Planned afresh", "Running over afresh", "Made worse", "Home again"]
    return (
        f"{table(header, [row(title, found[title], fresh_s[title]) for title in names])}\n"
        f"Planning afresh is slow, so it was done for {len(cases)} of the losses, drawn at random, "
        f"and each ratio compares those same losses. Over all of them it is {ratio:.2f}.\n"
    )
