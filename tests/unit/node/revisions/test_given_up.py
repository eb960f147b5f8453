import pytest
from pytest import approx

from sweepmesh.mqtt.messages.revision import keepers_of
from sweepmesh.node.revisions.given_up import given_up
from sweepmesh.site.load import parse_site
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.sites import make_site, site_text

OLD = make_site({"a": (0.0, 0.0), "z": (100.0, 0.0)}, [("z", "a")])


def lost(new, old=OLD, reach_m=60.0):
    """The ends of each run that `a` gives up, by strip."""
    ground = RoutePlanner(old, "a").ground
    others = [strip for strip in keepers_of(new) if "a" not in strip.cameras]
    found = given_up(old, ground.at({"a~z": reach_m}), new, others)
    return {s.strip: approx([m for run in s.runs for m in run[1:]], abs=0.02) for s in found}


def test_ground_that_stays_its_own_or_only_touches_another_edge_is_not_given_up():
    cameras = {"a": (0.0, 0.0), "z": (100.0, 0.0), "n": (30.0, 40.0), "s": (30.0, -40.0)}
    new = make_site(cameras | {"e": (150.0, 0.0)}, [("z", "a"), ("n", "s"), ("z", "e")])
    assert lost(new, reach_m=100.0) == {}


@pytest.mark.parametrize(("north_m", "kept"), [(0.0, True), (1.5, True), (2.5, False)])
def test_a_split_edge_is_kept_up_to_the_old_reach_even_if_redrawn_a_little(north_m, kept):
    east_m = {"a": 0.0, "b": 20.0, "c": 45.0, "z": 100.0}
    new = make_site({n: (x, north_m) for n, x in east_m.items()}, ["ab", "bc", "zc"])
    assert lost(new) == ({"b~c": [0, 25], "c~z": [40, 55]} if kept else {})


def test_ground_that_has_left_the_site_is_dropped():
    assert lost(make_site({"a": (0.0, 0.0), "b": (0.0, 9.0), "z": (0.0, 50.0)}, ["bz"])) == {}


def test_a_new_first_camera_does_not_shift_the_ground():
    def in_degrees(lats, edges):
        text = site_text({name: (lat, 5.0) for name, lat in lats.items()}, edges)
        return parse_site(text.replace("x_m", "lat").replace("y_m", "lon"))

    old = in_degrees({"a": 50.0, "z": 50.001}, ["az"])
    new = in_degrees({"z": 50.001, "b": 50.0002, "a": 50.0}, ["ab", "bz"])
    assert lost(new, old) == {"b~z": [0, 60 - new.edges[0].length_m]}
