import random

import pytest
from pytest import approx

from sweepmesh.sweep.patrol.ages import LastSeen, Seen, coarsen, from_ages, from_far_end


def time_at(stretches, along_m):
    return next(seen.at for seen in stretches if seen.from_m <= along_m < seen.to_m)


@pytest.mark.parametrize("seed", range(5))
def test_no_spot_is_ever_made_younger_than_it_is(seed):
    rng, record = random.Random(seed), LastSeen(100, 0.0)
    truth = dict.fromkeys((rng.uniform(0, 100) for _ in range(200)), 0.0)
    for now in range(1, 600):
        from_m = rng.uniform(0, 100)
        to_m = from_m + rng.uniform(0, 2)
        record.record(from_m, to_m, now)
        truth |= {spot: now for spot in truth if from_m <= spot <= to_m}
    exact = list(record.within(0, 100))
    coarse = coarsen(exact, 8)
    assert len(exact) <= 100
    assert len(coarse) <= 8
    assert all(time_at(coarse, spot) <= time_at(exact, spot) <= at for spot, at in truth.items())
    assert min(seen.at for seen in coarse) == record.oldest(0, 100).at


def test_ground_that_is_never_seen_does_not_blur_the_rest():
    record = LastSeen(100, -1e7)
    for n in range(900):
        record.record(10 + n / 10, 10 + (n + 1) / 10, n / 10)
    assert record.oldest(50, 100).at == approx(40, abs=4)


def test_a_sighting_beats_a_guess_and_the_older_guess_wins():
    record = LastSeen(30, 100.0)
    record.merge([Seen(0, 10, 20.0, True), Seen(10, 20, 50.0, False), Seen(20, 30, 150.0, False)])
    record.merge([Seen(0, 10, 5.0, False)])
    assert [seen[2:] for seen in record.within(0, 30)] == [(20, True), (50, False), (100, False)]


def test_a_guess_that_is_joined_to_a_sighting_stays_a_guess():
    assert coarsen([Seen(0, 1, 5.0, True), Seen(1, 2, 6.0, False)], 1) == [Seen(0, 2, 5.0, False)]


def test_a_sliver_left_by_rounding_is_not_the_oldest_ground():
    record = LastSeen(10, 0.0)
    record.record(0, 5, 7.0)
    record.record(5 + 1e-6, 10, 8.0)
    assert record.oldest(0, 10).at == 7


def test_ages_are_read_from_either_end_and_out_of_order_ones_are_passed_over():
    stretches = from_ages([(4, 1.0, True), (2, 9.0, True), (10, 3.0, False)], sent_at=50)
    assert from_far_end(stretches, 10) == [Seen(0, 6, 47, False), Seen(6, 10, 49, True)]
