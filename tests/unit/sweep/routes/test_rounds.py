"""Rounds over made-up looks, judged by stepping through them."""

import math
import random
from itertools import product

import pytest
from pytest import approx

from sweepmesh.sweep.routes.rounds import Rounds, assign_needs


def ring(bearings_deg):
    """A dome that turns 120° a second, settles for 0.6 s and dwells for 1 s."""

    def times(a, b):
        return 0.6 + abs(math.remainder(bearings_deg[a] - bearings_deg[b], 360)) / 120, 1.0

    return times


def longest_waits_s(order, rests_s, times):
    now, left_at, waits_s = 0.0, {}, {}
    for n in range(2 * len(order)):
        look, before = order[n % len(order)], order[(n - 1) % len(order)]
        move_s, dwell_s = times(before, look)
        now += move_s
        if look in left_at:
            waits_s[look] = max(waits_s.get(look, 0), now - left_at[look])
        now = left_at[look] = now + dwell_s + rests_s[n % len(order)]
    return waits_s


def rounds_of(needs_s, times):
    return Rounds(tuple(range(len(needs_s))), dict(enumerate(needs_s)), times, 0.0)


SIX = ring(range(0, 360, 60))  # a lap of 12.6 s


def test_one_of_six_looks_gets_7_s_and_the_rest_60_s():
    found = rounds_of([7, 60, 60, 60, 60, 60], SIX).rested
    waits_s = longest_waits_s(found.order, found.rests_s, SIX)
    assert waits_s.pop(0) <= 6.65 + 1e-9 and len(waits_s) == 5
    assert max(waits_s.values()) == approx(57)
    assert found.moves_a_second < 6 / 12.6 / 3


def test_one_need_is_met_by_one_visit_each_with_equal_dwells():
    order, rests_s, duration_s = rounds_of([20] * 6, SIX).rested
    assert order == (0, 1, 2, 3, 4, 5) and rests_s == approx([(19 - 11.6) / 5] * 6)
    assert duration_s == approx(19 + 1 + rests_s[0])


def test_needs_that_cannot_be_met_leave_no_rest():
    rounds = rounds_of([10] * 6, SIX)
    assert rounds.strain == approx(1.16) and not any(rounds.rested.rests_s)


def test_one_look_stands_still():
    rounds = rounds_of([5], SIX)
    assert rounds.strain == rounds.rested.moves_a_second == 0


def random_case(rng, count):
    times = ring(sorted(rng.uniform(0, 360) for _ in range(count)))
    return [rng.choice([6, 20, 60, 60]) for _ in range(count)], times


@pytest.mark.parametrize("seed", range(12))
def test_rest_keeps_every_wait_inside_its_need_or_no_worse_than_the_strain(seed):
    rng = random.Random(seed)
    needs_s, times = random_case(rng, rng.randint(2, 14))
    rounds = rounds_of(needs_s, times)
    waits_s = longest_waits_s(*rounds.rested[:2], times)
    strain = max(waits_s[look] / need_s for look, need_s in enumerate(needs_s))
    assert strain == approx(max(rounds.strain, 0.95))
    plain_s = longest_waits_s(range(len(needs_s)), [0] * len(needs_s), times)
    plain = max(plain_s[look] / need_s for look, need_s in enumerate(needs_s))
    assert rounds.strain <= rounds.rough_strain <= plain + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_strain_is_near_the_least_of_every_short_round(seed):
    needs_s, times = random_case(random.Random(seed), 4)
    orders = ((0, *rest) for length in range(3, 8) for rest in product(range(4), repeat=length))
    whole = (o for o in orders if len(set(o)) == 4 and all(o[n] != o[n - 1] for n in range(len(o))))
    least = min(
        max(s / needs_s[look] for look, s in longest_waits_s(o, [0] * len(o), times).items())
        for o in whole
    )
    assert rounds_of(needs_s, times).strain <= 1.02 * least


def test_one_look_answers_for_urgent_ground_that_several_hold():
    masks = [0b00111, 0b00110, 0b11100]
    assert assign_needs((0, 1, 2), lambda _: masks, [(60, 0b11001), (5, 0b00110)]) == {0: 5, 2: 60}
