import math
import random
from itertools import combinations, permutations

import pytest

from sweepmesh.sweep.routes.cover import LookCover


def random_cover(seed, looks):
    rng = random.Random(seed)
    masks = [sum(1 << bit for bit in rng.sample(range(20), 5)) for _ in range(looks)]
    places = sorted((rng.random(), rng.random()) for _ in range(looks))
    return LookCover(masks, lambda a, b: 10 + math.dist(places[a], places[b]))


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_fewest_looks(seed):
    cover = random_cover(seed, 12)
    need = cover.ground(range(12))
    fewest = next(
        n for n in range(13) if any(cover.ground(c) == need for c in combinations(range(12), n))
    )
    tour = cover.best(need)
    assert (cover.ground(tour), len(tour)) == (need, fewest)


@pytest.mark.parametrize(("looks", "allowed"), [(6, 0), (8, 200_000)])
def test_the_order_is_the_quickest_or_for_a_long_tour_nearly_so(looks, allowed):
    cover = random_cover(1, looks)
    best_us = min(cover.lap_us((0, *rest)) for rest in permutations(range(1, looks)))
    tour = cover.ordered(range(looks))
    assert sorted(tour) == list(range(looks)) and cover.lap_us(tour) <= best_us + allowed


def test_no_ground_needs_no_look():
    assert random_cover(1, 5).best(0, [(1, 2)]) == ()


def test_floors_save_asking_for_most_steps_and_change_no_tour():
    rng, asked = random.Random(2), []
    masks = [0b111 << 2 * (n // 2) for n in range(40)]
    detours_s = {pair: rng.choice([0, 0, 1.5]) for pair in permutations(range(40), 2)}

    def least_s(a, b):
        return 1 + min(abs(a - b), 40 - abs(a - b)) / 2

    def step_s(a, b):
        asked.append((a, b))
        return least_s(a, b) + detours_s.get((a, b), 0)

    plain = LookCover(masks, step_s).best(2**41 - 1)
    without_floors = len(asked)
    assert LookCover(masks, step_s, least_s).best(2**41 - 1) == plain
    assert len(asked) - without_floors < without_floors / 3
