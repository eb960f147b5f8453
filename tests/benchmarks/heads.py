"""Every profile on its emulator: laps against predictions, takeovers, and what balancing gains.

All is measured in real time from the emulated shafts, so it needs a quiet machine.
"""

import random
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from math import cos, pi, sin
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.plan.optimum import level_plan, make_plan
from sweepmesh.site.file.schema import Pattern
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import load_site
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner, lap_models
from tests.benchmarks import fleet_of, in_processes, seconds_until, table
from tests.support import ROOT, wait_for
from tests.support.ground import SAMPLE_S, Yard, hangs, shaft_angles
from tests.support.heads import (
    PROFILES,
    bench,
    come_to_rest,
    flying,
    side_by_side,
    watch_laps,
    whole_lap_s,
)
from tests.support.sites import site_text

PATTERNS = [pattern for pattern in get_args(Pattern) if pattern != "tour"]  # see tours.py
FENCE_M = 25.0
BUSY_S = (0.0, 0.04, 0.075)


class Size(NamedTuple):
    profiles: Sequence[str] = PROFILES
    patterns: Sequence[str] = PATTERNS
    lengths_m: tuple[float, float] = (24, 20)
    height_m: float = 5.0
    speed_m_s: float = 6.0
    laps: int = 2
    gaps_s: Sequence[float] = (0.02, 0.05, 0.08, 0.15, 0.3)
    moves: int = 20  # that are sent to a busy Pelco-D head
    trials: int = 3
    longest_pause_s: float = 4.0  # before a fault
    site_file: Path = ROOT / "examples/depot.toml"
    slowest: int = 3  # the cameras of each partition that are flown
    start_up_s: float = 5.0


def run(at_once=False, **sizes):
    """`at_once` runs the four parts side by side, which only a tiny size leaves room for."""
    size, parts = Size(**sizes), [laps, pelco_gaps, takeovers, partitions]
    each = side_by_side if at_once else map
    return "\n".join(each(lambda part: part(size), parts))


def _lap_rows(size, name):
    def fly(pattern):
        yard = Yard(
            name,
            load_profile(name),
            size.lengths_m,
            size.height_m,
            speed_m_s=size.speed_m_s,
            pattern=pattern,
        )
        with bench(name) as (emulator, head), flying(yard.site, "head", head):
            judge = watch_laps(yard, emulator, time.monotonic(), 1 + size.laps)
        return yard, emulator, judge

    rows, patterns = [], size.patterns if load_profile(name).streams_moves else ["step"]
    for yard, emulator, judge in side_by_side(fly, patterns):
        model = RoutePlanner(yard.site, "head").model
        predicted_s = model.timed_s({span.strip: span.limit_m for span in model.spans})
        whole = judge()[1:]
        longest_s = max(lap.duration_s for lap in whole)
        rows.append(
            [
                name,
                yard.pattern,
                f"{predicted_s:.2f}",
                f"{longest_s:.2f}",
                f"{longest_s / predicted_s:.3f}",
                sum(len({*lap.unseen_m, *lap.unvisited_m}) for lap in whole),
                f"{max(max(lap.near_miss, lap.far_miss) for lap in whole):.2f}",
                len(emulator.violations),
            ]
        )
    return rows


def laps(size):
    # A process for each profile, so that dozens of heads do not queue for one interpreter.
    found = in_processes(partial(_lap_rows, size), size.profiles, len(size.profiles))
    rows = [row for some in found for row in some]
    header = ["Profile", "Pattern", "Predicted lap, s", "Measured lap, s", "Ratio"]
    return (
        f"One head {size.height_m:g} m up sweeps a straight edge of {size.lengths_m[0]} m and "
        f"a bent one of {size.lengths_m[1]} m at {size.speed_m_s:g} m/s. "
        f"The lap is the longest of {size.laps}, timed at the "
        "emulated shaft. The miss of a leg's end is in units of 0.5° or of the head's step, "
        "whichever is larger.\n\n"
    ) + table([*header, "Metres missed", "Worst leg end", "Commands outside limits"], rows)


def pelco_gaps(size):
    def missed(case):
        gap_s, busy_s = case
        with bench("pelco-d", {"gap_s": gap_s, "replies": "never"}, busy_s=busy_s) as (slow, head):
            head.open()
            for n in range(size.moves):
                head.move(Pose(n, -n), 10, 10)
                time.sleep(max(0.1 - 2 * gap_s, 0))
            come_to_rest(slow)
        return f"{slow.missed / (2 * size.moves):.0%}"

    def lap(gap_s):
        keys = {"speed_m_s": size.speed_m_s, "driver": {"gap_s": gap_s}}
        yard = Yard("pelco-d", load_profile("pelco-d"), size.lengths_m, size.height_m, **keys)
        with bench("pelco-d", keys["driver"]) as (emulator, head), flying(yard.site, "head", head):
            judge = watch_laps(yard, emulator, time.monotonic(), 2)
        return f"{whole_lap_s(yard):.1f}", f"{judge()[1].duration_s:.1f}"

    rows = [
        [f"{gap_s:g}", *side_by_side(missed, [(gap_s, busy_s) for busy_s in BUSY_S]), *laps_s]
        for gap_s, laps_s in zip(size.gaps_s, side_by_side(lap, size.gaps_s), strict=True)
    ]
    header = ["`gap_s`", *(f"Missed if busy for {1000 * busy_s:g} ms" for busy_s in BUSY_S)]
    return (
        "The share of Pelco-D commands that a head with no buffer misses at 9600 baud, and what "
        "each gap makes of the lap above.\n\n"
    ) + table([*header, "Predicted lap, s", "Measured lap, s"], rows)


def _star(size):
    """Each head faces the hub along a fence, and does most of it since the hub is slow."""
    cameras = {"hub": (0.0, 0.0)}
    for n, name in enumerate(size.profiles):
        turn = 2 * pi * n / len(size.profiles)
        keys = {
            "profile": name,
            "speed_m_s": size.speed_m_s,
            "upside_down": hangs(load_profile(name)),
        }
        keys["heading_deg"] = 360 * n / len(size.profiles) - 180
        cameras[name] = (FENCE_M * sin(turn), FENCE_M * cos(turn), keys)
    return site_text(cameras, [("hub", name) for name in size.profiles])


def takeovers(size):
    def trial(name, break_it, mend_it):
        break_it()
        taken_s = seconds_until(lambda: fleet.covers_for(name))
        mend_it()
        return taken_s, seconds_until(lambda: fleet.edge("hub", name)["status"] == "agreed")

    def story(name):
        emulator, rng = emulators[name], random.Random(name)
        faults = {"unplug": (emulator.unplug, emulator.replug)}
        if emulator.reports_position:
            faults["jam"] = (emulator.jam, lambda: emulator.jam(False))
        found = {fault: [] for fault in faults}
        for _ in range(size.trials):
            for fault, actions in faults.items():
                time.sleep(size.longest_pause_s * rng.uniform(1 / 8, 1))
                found[fault].append(trial(name, *actions))
        worst = {fault: f"{max(s for s, _ in times):.1f}" for fault, times in found.items()}
        back_s = max(s for times in found.values() for _, s in times)
        return [name, worst["unplug"], worst.get("jam", "cannot tell"), f"{back_s:.1f}"]

    with ExitStack() as running:
        emulators = {
            n: running.enter_context(start_emulator(load_profile(n))) for n in size.profiles
        }
        fleet = running.enter_context(fleet_of(_star(size))).start("hub")
        for name, emulator in emulators.items():
            fleet.launch(name, "--port", emulator.port)
        wait_for(
            lambda: all(fleet.edge("hub", n).get("status") == "agreed" for n in size.profiles), 90
        )
        rows = side_by_side(story, size.profiles)
    return (
        "Seconds from a fault until the neighbour publishes that it sweeps to its limit, and from "
        f"the repair until the cut is agreed again: the worst of {size.trials} at random "
        "moments, with `run` processes on Mosquitto.\n\n"
    ) + table(["Profile", "Unplugged", "Jammed", "Back"], rows)


def _partitions(site):
    """Reaches by edge and camera: ours, the middle cuts, and the paper's even metres."""
    plan, models = make_plan(site), lap_models(site)
    by_length = {
        c: replace(model, pace_s_m=2.0, overhead_s=0.0, timing=None) for c, model in models.items()
    }
    least_m = plan.problem.least_reach_m
    middle = {
        end: min(max(span.length_m / 2, least_m[end]), span.limit_m)
        for end, span in plan.spans.items()
    }
    return [plan.reach_m, middle, level_plan(site, by_length).reach_m]


def _period_s(emulator, start, predicted_s):
    """The shift in time that best lays the shafts' track over itself."""
    _, poses = shaft_angles(emulator, start, start + 1.5 * predicted_s)
    count = round(predicted_s / SAMPLE_S)
    window = len(poses) - round(1.15 * count)
    shifts = range(round(0.7 * count), len(poses) - window)
    errors = [
        np.abs((poses[shift : shift + window] - poses[:window] + 180) % 360 - 180).mean()
        for shift in shifts
    ]
    return shifts[np.argmin(errors)] * SAMPLE_S


def partitions(size):
    def fly(flight):
        predicted_s, camera_id, site, reach_m = flight
        camera = site.cameras[camera_id]
        with (
            bench(camera.profile, camera.settings.driver) as (emulator, head),
            flying(site, camera_id, head, reach_m),
        ):
            start = time.monotonic() + size.start_up_s
            time.sleep(size.start_up_s + 1.5 * predicted_s)
        return emulator, start, predicted_s

    depot, flights = load_site(size.site_file), []
    for pattern in size.patterns:
        cameras = {
            c.id: replace(c, settings=c.settings.model_copy(update={"pattern": pattern}))
            for c in depot.cameras.values()
        }
        site = replace(depot, cameras=cameras)
        for partition in _partitions(site):
            shares = []
            for camera_id, model in lap_models(site).items():
                reach_m = {span.strip: partition[span.strip, camera_id] for span in model.spans}
                shares.append((model.timed_s(reach_m), camera_id, site, reach_m))
            flights += sorted(shares)[-size.slowest :]
    periods_s = [_period_s(*flown) for flown in side_by_side(fly, flights)]
    longest_s = np.reshape(periods_s, (len(size.patterns), -1, size.slowest)).max(axis=2)
    rows = [
        [pattern, f"{ours:.1f}", *(f"{other:.1f} ({other / ours:.2f}×)" for other in others)]
        for pattern, (ours, *others) in zip(size.patterns, longest_s, strict=True)
    ]
    return (
        f"The longest lap in seconds on `examples/{size.site_file.name}`, timed at the emulated "
        f"shafts of the {size.slowest} cameras that each partition loads most.\n\n"
    ) + table(
        ["Pattern", "sweepmesh", "Every edge cut in the middle", "The paper: by length"], rows
    )
