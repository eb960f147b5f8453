"""What an installer would do with a site that has needs, and sites to try it on."""

import math
import random
from itertools import pairwise

import numpy as np
import tomlkit

from sweepmesh.site.load import parse_site
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.owners import find_baseline
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.routes.method import sampling_s
from tests.support.compounds import compound_text

DAY_S = 86_400


def mixed_needs(seed, blocks=None):
    """A compound whose gates need 5 s, its fence 20 s and its roads 60 s. Also without needs."""
    rng = random.Random(seed)
    across, down = blocks or rng.choice([(2, 1), (2, 2), (3, 2)])
    document = tomlkit.parse(compound_text(seed, across, down)).unwrap()
    sides = list(pairwise(document["path"][0]["points"]))
    for n in range(rng.randint(2, 4)):
        start, end = map(np.array, sides[n])
        middle = start + rng.uniform(0.1, 0.9) * (end - start)
        along = (end - start) / np.linalg.norm(end - start)
        inside = middle + 1.5 * np.array([-along[1], along[0]])
        points = [(inside + way * 4 * along).round(1).tolist() for way in (-1, 1)]
        document["path"].append({"id": f"gate{n}", "points": points})
    plain = parse_site(tomlkit.dumps(document))
    for path in document["path"]:
        path["max_wait_s"] = {"f": 20, "g": 5}.get(path["id"][0], 60)
    return parse_site(tomlkit.dumps(document)), plain


def installers_plan(site, plain):
    """The strain, and the moves a day of all the heads.

    Each spot goes to the nearest camera, which tours the fewest presets that hold its ground, at
    one dwell. It repeats its most urgent presets as many times in a round as serves it best.
    """
    visibility = Surveyor(plain).visibility(plain)
    crew = Crew(visibility, 1.0, {})
    crew.widen(range(len(plain.cameras)))
    owners = find_baseline(crew).owners
    by_path_s = np.array([site.place_of[path].max_wait_s for path in visibility.ground.names])
    strains, moves = [0.0], 0.0
    for tourer in crew.tourers:
        if len(tourer.tour) < 2:
            continue
        own = np.flatnonzero(owners == tourer.index)
        needs_s = by_path_s[visibility.paths[own]]
        held = {look: np.isin(own, tourer.look_spots(look)) for look in tourer.tour}
        urgent = [look for look in tourer.tour if held[look][needs_s == needs_s.min()].any()]
        others = [look for look in tourer.tour if look not in urgent]
        rounds = [list(tourer.tour)]
        for parts in range(2, len(others) + 1):
            chunks = np.array_split(others, parts)
            rounds.append([look for chunk in chunks for look in (*urgent, *chunk.tolist())])
        strain, moves_a_day = min(_judged(tourer, order, held, needs_s) for order in rounds)
        strains.append(strain)
        moves += moves_a_day
    return max(strains), moves


def _judged(tourer, order, held, needs_s):
    dwell_s, now_s = tourer.camera.settings.dwell_s, 0.0
    seen_at_s, waits_s = np.full(len(needs_s), math.inf), np.zeros(len(needs_s))
    for before, look in pairwise(order[-1:] + 2 * order):
        now_s += tourer.times.step_s(before, look)
        waits_s[held[look]] = np.maximum(waits_s, now_s - dwell_s - seen_at_s)[held[look]]
        seen_at_s[held[look]] = now_s
    strain = ((waits_s + sampling_s(tourer.camera)) / needs_s).max()
    return float(strain), 2 * len(order) * DAY_S / now_s
