"""The least strain that the survey's candidate looks allow, by trying every endless round."""

import math
import random
from functools import cache
from itertools import product

import numpy as np

from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.routes.method import sampling_s
from tests.support.compounds import TOURING
from tests.support.sites import make_site

_PRECISION = 1.002


def gates_case(seed, gates=7, needs_s=(4, 8, 12)):
    """Two domes, and gates of one spot each strewn round them."""
    rng = random.Random(seed)
    cameras = {"a": (-20.0, rng.uniform(-9, 9)), "b": (20.0, rng.uniform(-9, 9))}
    paths = {}
    for n in range(gates):
        turn, away_m = math.tau * (n + rng.uniform(-0.3, 0.3)) / gates, rng.uniform(35, 60)
        x_m, y_m = round(away_m * math.cos(turn), 1), round(away_m * math.sin(turn), 1)
        paths[f"g{n}"] = {
            "points": [[x_m, y_m], [x_m + 0.9, y_m]],
            "max_wait_s": rng.choice(needs_s),
        }
    return make_site(cameras, paths=paths, defaults=TOURING)


def exact_strain(site):
    """Each spot is promised by one camera, with any of that camera's looks that hold it."""
    visibility = Surveyor(site).visibility(site)
    tourers = [Tourer(visibility, index) for index in range(len(site.cameras))]
    by_path_s = [site.place_of[path].max_wait_s for path in visibility.ground.names]
    needs_s = np.take(by_path_s, visibility.paths).tolist()

    @cache
    def least(tourer, spots):
        held = [set(tourer.look_spots(look).tolist()) for look in range(len(tourer.poses))]
        looks = {n: [s in own for s in spots] for n, own in enumerate(held) if own & set(spots)}
        if not spots or any(map(all, looks.values())):
            return 0.0
        low, high = 0.01, 100.0
        while high > low * _PRECISION:
            strain = math.sqrt(low * high)
            if _can_go_on_for_ever(tourer, looks, [strain * needs_s[spot] for spot in spots]):
                high = strain
            else:
                low = strain
        return high

    def strain_of(owners, best):
        grounds = [tuple(s for s, o in zip(seen, owners, strict=True) if o is t) for t in tourers]
        worst = 0.0
        for ground, tourer in sorted(zip(grounds, tourers, strict=True), key=lambda p: len(p[0])):
            # More ground never lowers a strain, so a part of it may settle the matter.
            for count in range(1, len(ground) + 1):
                if (worst := max(worst, least(tourer, ground[:count]))) >= best:
                    return best
        return worst

    seen = sorted(np.flatnonzero(~visibility.unseen).tolist(), key=needs_s.__getitem__)
    choices = list(product(*([t for t in tourers if spot in t.spots] for spot in seen)))
    best = math.inf
    for owners in sorted(choices, key=lambda owners: max(map(owners.count, tourers))):
        best = strain_of(owners, best)
    return best


def _can_go_on_for_ever(tourer, looks, limits_s):
    """A state is a look and each spot's age. One that is no worse than an earlier one repeats."""
    dwell_s, spare_s = tourer.camera.settings.dwell_s, sampling_s(tourer.camera)
    steps_s = {(a, b): tourer.times.step_s(a, b) for a in looks for b in looks}
    trail, dead = {look: [] for look in looks}, {look: [] for look in looks}

    def no_worse(ages_s, others_s):
        return all(age_s <= other_s + 1e-9 for age_s, other_s in zip(ages_s, others_s, strict=True))

    def goes_on(look, ages_s):
        if any(no_worse(ages_s, earlier_s) for earlier_s in trail[look]):
            return True
        if any(no_worse(failed_s, ages_s) for failed_s in dead[look]):
            return False
        trail[look].append(ages_s)
        oldest = max(range(len(ages_s)), key=ages_s.__getitem__)
        for to in sorted(looks, key=lambda to: not looks[to][oldest]):
            later_s = [age_s + steps_s[look, to] for age_s in ages_s]
            if to != look and no_worse([s - dwell_s + spare_s for s in later_s], limits_s):
                pairs = zip(later_s, looks[to], strict=True)
                if goes_on(to, [0.0 if held else age_s for age_s, held in pairs]):
                    return True
        dead[look].append(trail[look].pop())
        return False

    return any(goes_on(look, [0.0] * len(limits_s)) for look in looks)
