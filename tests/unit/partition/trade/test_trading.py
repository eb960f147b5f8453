import math

from pytest import approx

from sweepmesh.mqtt.messages.state import MAX_QUOTE_POINTS
from sweepmesh.partition.trade.trading import Bid, best_trade, make_quote
from sweepmesh.site.laps import Span

SPAN = Span("a~b", "b", True, "", 100.0, 100.0, home_m=50.0)


def sweep(reaches):
    """A second for each metre, and ten for each piece."""
    return sum(reach_m + 10 * (reach_m > 0) for reach_m in reaches)


def test_a_sweep_is_quoted_at_its_limits_and_finely_near_its_cut():
    now, *others = make_quote(sweep, (40.0,), 0, SPAN, 0.0)
    assert now == (40, 50) and len(others) < MAX_QUOTE_POINTS
    assert {(0, 0), (50, 60), (100, 110)} <= set(others) and others == sorted(others)
    assert all(any(0 < way * (m - 40) < 3 for m, _ in others) for way in (1, -1))


def test_a_tour_is_quoted_at_the_very_ends_of_its_looks():
    ends_m = (13.7, 41.3, 58.9, 77.1)
    span = Span("a~b", "b", True, "", 100.0, 100.0, home_m=50.0, steps_m=ends_m)

    def tour(reaches):
        return 2.0 * sum(reaches[0] > end_m for end_m in (0, *ends_m))

    quote = make_quote(tour, (50.0,), 0, span, 0.0)
    assert quote == [(50, 6), (0, 0), (13.7, 2), (41.3, 4), (58.9, 6), (77.1, 8), (100, 10)]


def test_steps_that_nobody_listed_are_found_too():
    quote = make_quote(lambda reaches: math.ceil(reaches[0] / 30), (50.0,), 0, SPAN, 0.0)
    assert {lap_s: reach_m for reach_m, lap_s in quote[1:]}[2] == approx(59, abs=1)


def test_a_camera_sheds_to_where_the_two_laps_meet():
    bid = Bid(0, "b", 30.0, [(reach_m, 110 - reach_m) for reach_m in (0, 40, 50, 60, 100)])
    assert best_trade(sweep, (80.0,), [bid]) == {0: 50}


def test_a_slight_gain_moves_nothing():
    assert best_trade(sweep, (50.2,), [Bid(0, "b", 59.8, [(50.0, 60.0)])]) == {}


def test_no_gain_in_the_sum_is_worth_a_longer_longest_lap():
    assert best_trade(sweep, (90.0,), [Bid(0, "b", 100.0, [(0.0, 101.0)])]) == {}


def test_a_camera_passes_ground_on_where_taking_alone_would_not_help():
    bids = [Bid(0, "busy", 100.0, [(50.0, 60.0)]), Bid(1, "idle", 0.0, [(0.0, 60.0)])]
    assert best_trade(sweep, (0.0, 50.0), bids[:1]) == {}
    assert best_trade(sweep, (0.0, 50.0), bids) == {0: 50, 1: 0}


def test_a_look_that_spans_two_strips_is_given_up_to_both_neighbours_at_once():
    bids = [Bid(n, name, 2.0, [(0.0, 4.0)]) for n, name in enumerate("bcd")]
    assert best_trade(lambda m: 6.0 + 2 * any(m[:2]), (5.0, 5.0, 5.0), bids) == {0: 0, 1: 0}
