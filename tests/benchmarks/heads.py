"""Every profile on its emulator: laps against predictions, takeovers, and what balancing gains.

All is measured in real time from the emulated shafts, so it needs a quiet machine.
"""

import random
import time
from contextlib import ExitStack
from dataclasses import replace
from math import cos, pi, sin
from typing import get_args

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
LENGTHS_M, HEIGHT_M, SPEED_M_S = (24, 20), 5.0, 6.0
LAPS = 2
TRIALS = 3
FENCE_M = 25.0
SLOWEST = 3  # the cameras of each partition that are flown
START_UP_S = 5.0
GAPS_S, BUSY_S = (0.02, 0.05, 0.08, 0.15, 0.3), (0.0, 0.04, 0.075)


def run():
    return "\n".join([laps(), pelco_gaps(), takeovers(), partitions()])


def _lap_rows(name):
    def fly(pattern):
        yard = Yard(
            name, load_profile(name), LENGTHS_M, HEIGHT_M, speed_m_s=SPEED_M_S, pattern=pattern
        )
        with bench(name) as (emulator, head), flying(yard.site, "head", head):
            judge = watch_laps(yard, emulator, time.monotonic(), 1 + LAPS)
        return yard, emulator, judge

    rows, patterns = [], PATTERNS if load_profile(name).streams_moves else ["step"]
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


def laps():
    # A process for each profile, so that dozens of heads do not queue for one interpreter.
    rows = [row for found in in_processes(_lap_rows, PROFILES, len(PROFILES)) for row in found]
    header = ["Profile", "Pattern", "Predicted lap, s", "Measured lap, s", "Ratio"]
    return (
        f"One head {HEIGHT_M:g} m up sweeps a straight edge of {LENGTHS_M[0]} m and a bent one of "
        f"{LENGTHS_M[1]} m at {SPEED_M_S:g} m/s. The lap is the longest of {LAPS}, timed at the "
        "emulated shaft. The miss of a leg's end is in units of 0.5° or of the head's step, "
        "whichever is larger.\n\n"
    ) + table([*header, "Metres missed", "Worst leg end", "Commands outside limits"], rows)


def pelco_gaps():
    def missed(case):
        gap_s, busy_s = case
        with bench("pelco-d", {"gap_s": gap_s, "replies": "never"}, busy_s=busy_s) as (slow, head):
            head.open()
            for n in range(20):
                head.move(Pose(n, -n), 10, 10)
                time.sleep(max(0.1 - 2 * gap_s, 0))
            come_to_rest(slow)
        return f"{slow.missed / 40:.0%}"

    def lap(gap_s):
        keys = {"speed_m_s": SPEED_M_S, "driver": {"gap_s": gap_s}}
        yard = Yard("pelco-d", load_profile("pelco-d"), LENGTHS_M, HEIGHT_M, **keys)
        with bench("pelco-d", keys["driver"]) as (emulator, head), flying(yard.site, "head", head):
            judge = watch_laps(yard, emulator, time.monotonic(), 2)
        return f"{whole_lap_s(yard):.1f}", f"{judge()[1].duration_s:.1f}"

    rows = [
        [f"{gap_s:g}", *side_by_side(missed, [(gap_s, busy_s) for busy_s in BUSY_S]), *laps_s]
        for gap_s, laps_s in zip(GAPS_S, side_by_side(lap, GAPS_S), strict=True)
    ]
    header = ["`gap_s`", *(f"Missed if busy for {1000 * busy_s:g} ms" for busy_s in BUSY_S)]
    return (
        "The share of Pelco-D commands that a head with no buffer misses at 9600 baud, and what "
        "each gap makes of the lap above.\n\n"
    ) + table([*header, "Predicted lap, s", "Measured lap, s"], rows)


def _star():
    """Each head faces the hub along a fence, and does most of it since the hub is slow."""
    cameras = {"hub": (0.0, 0.0)}
    for n, name in enumerate(PROFILES):
        turn = 2 * pi * n / len(PROFILES)
        keys = {"profile": name, "speed_m_s": SPEED_M_S, "upside_down": hangs(load_profile(name))}
        keys["heading_deg"] = 360 * n / len(PROFILES) - 180
        cameras[name] = (FENCE_M * sin(turn), FENCE_M * cos(turn), keys)
    return site_text(cameras, [("hub", name) for name in PROFILES])


def takeovers():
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
        for _ in range(TRIALS):
            for fault, actions in faults.items():
                time.sleep(rng.uniform(0.5, 4))
                found[fault].append(trial(name, *actions))
        worst = {fault: f"{max(s for s, _ in times):.1f}" for fault, times in found.items()}
        back_s = max(s for times in found.values() for _, s in times)
        return [name, worst["unplug"], worst.get("jam", "cannot tell"), f"{back_s:.1f}"]

    with ExitStack() as running:
        emulators = {n: running.enter_context(start_emulator(load_profile(n))) for n in PROFILES}
        fleet = running.enter_context(fleet_of(_star())).start("hub")
        for name, emulator in emulators.items():
            fleet.launch(name, "--port", emulator.port)
        wait_for(lambda: all(fleet.edge("hub", n).get("status") == "agreed" for n in PROFILES), 90)
        rows = side_by_side(story, PROFILES)
    return (
        "Seconds from a fault until the neighbour publishes that it sweeps to its limit, and from "
        f"the repair until the cut is agreed again: the worst of {TRIALS} at random moments, with "
        "`run` processes on Mosquitto.\n\n"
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


def partitions():
    def fly(flight):
        predicted_s, camera_id, site, reach_m = flight
        camera = site.cameras[camera_id]
        with (
            bench(camera.profile, camera.settings.driver) as (emulator, head),
            flying(site, camera_id, head, reach_m),
        ):
            start = time.monotonic() + START_UP_S
            time.sleep(START_UP_S + 1.5 * predicted_s)
        return emulator, start, predicted_s

    depot, flights = load_site(ROOT / "examples/depot.toml"), []
    for pattern in PATTERNS:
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
            flights += sorted(shares)[-SLOWEST:]
    periods_s = [_period_s(*flown) for flown in side_by_side(fly, flights)]
    longest_s = np.reshape(periods_s, (len(PATTERNS), -1, SLOWEST)).max(axis=2)
    rows = [
        [pattern, f"{ours:.1f}", *(f"{other:.1f} ({other / ours:.2f}×)" for other in others)]
        for pattern, (ours, *others) in zip(PATTERNS, longest_s, strict=True)
    ]
    return (
        f"The longest lap in seconds on `examples/depot.toml`, timed at the emulated shafts of the "
        f"{SLOWEST} cameras that each partition loads most.\n\n"
    ) + table(
        ["Pattern", "sweepmesh", "Every edge cut in the middle", "The paper: by length"], rows
    )
