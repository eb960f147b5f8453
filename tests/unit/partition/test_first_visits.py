from sweepmesh.partition.first_visits import FirstVisits
from sweepmesh.site.intervals import Stretch


def road(from_m, to_m):
    return [Stretch("road", from_m, to_m)]


def test_gained_ground_is_unvisited_until_the_camera_has_seen_it():
    visits = FirstVisits(road(0, 10))
    visits.assign(road(0, 30))
    visits.saw(road(5, 20))
    assert visits.unvisited == road(20, 30)
    visits.went_out()
    assert visits.unvisited == road(0, 30)


def test_a_giver_covers_all_that_it_gave_until_the_taker_has_seen_all_of_it():
    visits = FirstVisits(road(0, 30))
    visits.hear("taker", road(10, 50))
    visits.assign(road(0, 10))
    visits.hear("taker", road(25, 50))
    assert visits.leaving == road(10, 30)
    visits.hear("taker", road(30, 50))
    assert visits.leaving == []


def test_it_keeps_nothing_that_it_had_never_seen_itself():
    visits = FirstVisits(road(0, 10))
    visits.hear("taker", road(10, 30))
    visits.assign(road(0, 30))
    visits.assign(road(0, 10))
    assert (visits.leaving, visits.unvisited) == ([], [])


def test_ground_that_comes_back_before_it_was_left_is_not_new():
    visits = FirstVisits(road(0, 30))
    visits.hear("taker", road(10, 30))
    visits.assign(road(0, 10))
    visits.assign(road(0, 30))
    assert (visits.leaving, visits.unvisited) == ([], [])
