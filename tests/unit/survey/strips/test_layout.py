from pytest import approx

from sweepmesh.survey import with_survey
from tests.support.sites import box, make_site

POLES = {"a": (0, 10), "b": (100, 10)}


def strips(*arguments, **keys):
    return {strip.key: strip for strip in with_survey(make_site(*arguments, **keys)).strips}


def test_a_fence_between_two_poles_is_one_run_with_its_home_cut_in_the_middle():
    (strip,) = strips(POLES, paths={"fence": [(100, 0), (0, 0)]}).values()
    assert (strip.between, strip.runs, strip.home_m) == (("a", "b"), (("fence", 100, 0),), 50)


def test_ground_that_one_camera_sees_has_no_backup():
    found = strips(POLES, paths={"fence": [(0, 10), (100, 10)]}, defaults={"range_m": 70})
    assert {key: (strip.runs, strip.home_m) for key, strip in found.items()} == {
        "a~": ((("fence", 0, 30),), 30),
        "a~b": ((("fence", 30, 70),), 20),
        "b~": ((("fence", 70, 100),), 30),
    }


def test_wherever_the_cut_stands_each_camera_has_at_most_one_piece_of_each_road():
    roads = {f"road{y}": [(0, y), (100, y)] for y in (0, 20, 40)}
    (strip,) = strips(POLES, paths=roads).values()
    assert strip.home_m == 150
    for cut_m in range(5, 300, 10):
        for end, reach_m in (("a", cut_m), ("b", 300 - cut_m)):
            for road in roads:
                runs = [run for run in strip.runs_from(end, 0, reach_m) if run.path == road]
                marks = [mark for run in runs for mark in run[1:]] or [0]
                assert sum(run.length_m for run in runs) == approx(max(marks) - min(marks))


def test_a_shape_changes_with_its_own_strip_and_not_with_others():
    fence = {"fence": [(0, 0), (100, 0)]}
    shape = strips(POLES, paths=fence)["a~b"].shape
    assert strips(POLES, paths=fence, obstacles={"far": box(0, 90, 9, 99)})["a~b"].shape == shape
    assert strips(POLES, paths=fence, obstacles={"near": box(9, 4, 10, 5)})["a~b"].shape != shape
    assert strips(POLES, paths={"fence": [(0, 1), (100, 1)]})["a~b"].shape != shape
