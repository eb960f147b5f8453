import random
from collections import ChainMap
from functools import cache
from itertools import product

import pytest
from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.plan.bounds.edge_floor import edge_floor_s
from sweepmesh.plan.bounds.floor import surveyed_floor_s
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.sites import make_site

FENCE = {"fence": [(0, 0), (90, 0)]}


def test_a_distant_camera_is_put_to_work_and_the_lap_meets_the_floor():
    plan = make_plan(make_site({"a": (30, 5), "b": (60, 5), "c": (45, 500)}, paths=FENCE))
    assert (plan.worst_lap_s, plan.lower_bound_s) == approx((60, 60))


def test_ground_that_one_camera_alone_sees_sets_a_floor():
    cameras = {"a": (0, 0), "b": (90, 0, {"range_m": 10, "speed_m_s": 9})}
    plan = make_plan(make_site(cameras, paths=FENCE))
    assert (plan.worst_lap_s, plan.lower_bound_s) == approx((160, 160))


def random_head(rng):
    return {
        "profile": rng.choice(["ideal", "pelco-d", "dynamixel-xl430", "sony-evi-d70"]),
        "pattern": rng.choice(["depth-first", "one-way", "step"]),
        "speed_m_s": rng.choice([0.5, 4.0, 20.0]),
        "step_m": rng.choice([2.0, 15.0]),
        "duty_cycle": rng.choice([1.0, 1.0, 0.5]),
        "range_m": rng.choice([18.0, 100.0, 100.0]),
        "heading_deg": rng.uniform(0, 360),
    }


def random_poles(rng, count):
    return {f"c{n}": (20.0 * n, rng.choice([0, 9, 25]), random_head(rng)) for n in range(count)}


def best_cuts_s(plan, places=9):
    """The shortest longest lap of all partitions with each cut at one of a few places."""
    choices = []
    for strip in plan.site.strips:
        ends = [(strip.key, end) for end in strip.between]
        near_m, far_m = (plan.spans[end].limit_m if end in plan.spans else 0.0 for end in ends)
        low_m = min(strip.length_m - far_m, near_m)
        cuts_m = {low_m + (near_m - low_m) * n / (places - 1) for n in range(places)}
        choices.append([{ends[0]: m, ends[1]: min(strip.length_m - m, far_m)} for m in cuts_m])

    @cache
    def lap_s(camera, *reaches_m):
        model = plan.models[camera]
        return model.timed_s({s.strip: m for s, m in zip(model.spans, reaches_m, strict=True)})

    return min(
        max(lap_s(c, *(reach_m[s.strip, c] for s in m.spans)) for c, m in plan.models.items())
        for reach_m in (ChainMap(*choice) for choice in product(*choices))
    )


@pytest.mark.parametrize("seed", range(12))
def test_on_edges_no_partition_beats_the_floor_and_few_beat_the_plan(seed):
    rng = random.Random(seed)
    edges = [("c0", "c1"), ("c1", "c2"), rng.choice([("c0", "c2"), ("c1", "post")])]
    site = make_site(random_poles(rng, 3), edges, {"post": (20, -4)} if "post" in edges[2] else {})
    plan, without = make_plan(site), make_plan(site, ["c0"])
    best_s = best_cuts_s(plan)
    assert plan.worst_lap_s <= 1.01 * best_s
    assert edge_floor_s(site, plan.models) <= min(best_s, plan.worst_lap_s) * (1 + 1e-9)
    assert edge_floor_s(site, without.models) <= best_cuts_s(without) * (1 + 1e-9)
    assert plan.optimal == (plan.worst_lap_s == approx(plan.lower_bound_s))


@pytest.mark.parametrize("seed", range(5))
def test_on_paths_no_choice_of_owners_beats_the_floor(seed):
    """Two cameras share one strip, which is dealt out in six parts in every possible way."""
    rng = random.Random(seed)
    poles = random_poles(rng, 2)
    for *_, keys in list(poles.values())[: seed % 3]:
        keys |= {"profile": "onvif", "pattern": "tour", "zoom": 10, "density_px_m": 100}
        keys["resolution_px"] = [1920, 1080]
    plan = make_plan(make_site(poles, paths={"fence": [(-15, 0), (30, 0), (35, 20)]}))
    planners = {camera: RoutePlanner(plan.site, camera) for camera in poles}
    parts = [
        (strip.between, strip.runs_from(strip.between[0], n * step_m, (n + 1) * step_m))
        for strip in plan.site.strips
        for count in [6 if all(strip.between) else 1]
        for step_m in [strip.length_m / count]
        for n in range(count)
    ]

    def lap_s(camera, owners):
        own = (
            run for (_, runs), c in zip(parts, owners, strict=True) if c == camera for run in runs
        )
        pieces = joined(Stretch(run.path, *sorted(run[1:])) for run in own)
        return planners[camera].lap_over_s(pieces)

    deals = product(*(filter(None, between) for between, _ in parts))
    best_s = min(max(lap_s(camera, owners) for camera in poles) for owners in deals)
    floor_s = surveyed_floor_s(plan.site, plan.models)
    assert 0 < floor_s <= min(best_s, plan.worst_lap_s) * (1 + 1e-6)


@pytest.mark.parametrize("surveyed", [False, True])
def test_ground_seen_from_the_tilt_stop_takes_no_time_and_does_not_raise_the_floor(surveyed):
    poles = {"a": (0, 0), "b": (30, 0)}
    ground = {"paths": {"fence": [(0, 0), (30, 0)]}} if surveyed else {"edges": [("a", "b")]}
    heads = {"profile": "sony-evi-d70", "heading_deg": 0.0, "speed_m_s": 0.5}
    plan = make_plan(make_site(poles, defaults=heads, **ground))
    assert plan.worst_lap_s < 2 * 15 / 0.5
    assert 0.5 * plan.worst_lap_s < plan.lower_bound_s < plan.worst_lap_s and not plan.optimal
