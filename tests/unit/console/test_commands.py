import pytest
from pytest import approx

from sweepmesh.console.commands import check_request, make_command
from sweepmesh.console.cover_without import unwatched_without
from sweepmesh.errors import InputError
from tests.support.observer import Observer
from tests.support.sites import fence, make_site


@pytest.mark.parametrize(
    "fields",
    [
        ("hld", "c0", None, None),
        ([], "c0", None, None),
        ("hold", None, None, None),
        ("hold", "c0", None, float("nan")),
        ("hold", "c0", None, True),
        ("look", None, None, None),
        ("look", None, [1, "2"], None),
        ("look", None, [1, 10**400], None),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_sent(fields):
    with pytest.raises(InputError):
        check_request(*fields)


def test_an_order_carries_the_cameras_clock_and_the_height_of_the_ground():
    hill = make_site({"a": (0, 0), "b": (40, 0, {"z_m": 8.0})}, [("a", "b")])
    observer = Observer(hill).beat(uptime_s=500.0)
    observer.now += 0.7
    order = make_command(observer.fleet, "a", check_request("look", "a", (10, 3), None))
    assert (order.instance, order.uptime_s, order.z_m) == ("a", approx(500.7), approx(2))


def test_blind_ground_under_a_neighbour_is_no_part_of_the_hole():
    cameras = {"a": (0, 0, {"heading_deg": 90.0}), "b": (40, 0, {"heading_deg": 270.0})}
    site = make_site(cameras, [("a", "b")], defaults={"profile": "sony-evi-d100"})
    assert unwatched_without(Observer(site).beat().fleet, "a").m == 0


def test_the_hole_that_a_hold_opens_depends_on_the_neighbours():
    observer = Observer(fence([40, 60], defaults={"range_m": 45.0})).beat()
    assert unwatched_without(observer.fleet, "c0").m == 0
    assert unwatched_without(observer.fleet, "c1").m == approx(15)
    observer.beat("c1", reason="held")
    assert unwatched_without(observer.fleet, "c0").m == approx(40)
