from concurrent.futures import Future
from contextlib import suppress

import pytest
from pytest import approx

from sweepmesh.mqtt.messages.codec import BadMessage
from sweepmesh.node.services.commands import MAX_IDS
from sweepmesh.node.services.snapshots import Snapshots
from sweepmesh.site.load import parse_site
from tests.support.operating import Bench, spoiled
from tests.support.sites import fence, site_text

SERVO = {"profile": "pololu-maestro", "heading_deg": 90.0}  # 80 degrees either side of east


@pytest.fixture
def node():
    return Bench(fence([40]), "c0")


def test_a_hold_ends_by_itself_after_a_minute(node):
    reply = node.order("hold", id="a")
    assert (reply["id"], reply["outcome"], reply["for_s"]) == ("a", "done", 60)
    node.run(59)
    assert node.held == "held"
    node.run(2)
    assert node.held is None


def test_an_earlier_holds_timer_does_not_end_a_later_park(node):
    node.order("hold", for_s=5)
    node.order("park")
    node.run(10**6)
    assert node.held == "parked"
    node.order("resume")
    assert node.held is None


@pytest.mark.parametrize(("lat", "lon"), [(54.3, 2.6), (54.312345, 2.0), (54.0, 1.999999)])
def test_a_look_is_refused_in_the_coordinates_of_the_site_file(lat, lon):
    text = site_text({"a": (54.3, 2.7), "b": (54.3, 2.7005)}, ["ab"], defaults=SERVO)
    site = parse_site(text.replace("x_m", "lat").replace("y_m", "lon"))
    x_m, y_m = site.origin.to_metres(lat, lon)
    reply = Bench(site, "a").order("look", x_m=x_m, y_m=y_m)
    assert reply["outcome"] == "refused"
    assert f"latitude {lat:.9g}, longitude {lon:.9g}." in reply["detail"]


def test_a_look_aims_at_the_ground(node):
    assert node.order("look", x_m=-5, y_m=0)["outcome"] == "done"
    assert node.pose.angles == approx((-90, -45))


def test_a_look_past_the_end_stop_is_refused_unless_the_picture_takes_it_in():
    node = Bench(fence([40], defaults=SERVO), "c0")
    assert node.order("look", x_m=-20, y_m=0)["outcome"] == "refused"
    assert node.order("look")["outcome"] == "refused"
    assert node.held is None
    assert node.order("look", x_m=0, y_m=20)["outcome"] == "done"
    assert node.pose.pan_deg == -80


def test_a_faulty_head_can_be_parked_but_not_borrowed(node):
    node.fault = "It is jammed."
    assert "It is jammed." in node.order("hold")["detail"]
    assert node.held is None
    assert node.order("park")["outcome"] == "done"


@pytest.mark.parametrize("keys", [{"uptime_s": 94.9}, {"uptime_s": 102}, {"instance": "before"}])
def test_a_stale_command_does_nothing(node, keys):
    assert node.order("park", **keys)["outcome"] == "stale"
    assert node.held is None
    assert node.order("park", uptime_s=95.1)["outcome"] == "done"


def test_a_retained_command_does_nothing(node):
    assert node.order("park", retained=True) is None
    assert node.held is None


def test_a_repeat_does_nothing_even_once_its_id_is_forgotten(node):
    node.order("park", id="first")
    node.order("resume")
    assert node.order("park", id="first")["outcome"] == "repeated"
    for _ in range(MAX_IDS):
        node.uptime_s += 0.001
        assert node.order("resume")["outcome"] == "done"
    assert node.order("park", id="first", uptime_s=100.0)["outcome"] == "stale"
    assert node.holds == 1


@pytest.mark.parametrize("keys", [{"for_s": 0}, {"for_s": 1e9}, {"format": 2}, {"instance": 4}])
def test_a_bad_command_is_answered_with_its_fault(node, keys):
    with pytest.raises(BadMessage):
        node.order("hold", id="a", **keys)
    reply = node.sent[-1][1]
    assert (reply["id"], reply["outcome"], node.held) == ("a", "refused", None)
    assert next(iter(keys)) in reply["detail"]


def test_no_payload_does_worse_than_count_as_bad(node):
    order = {"id": "a", "action": "look", "instance": "now", "uptime_s": 100, "for_s": 5}
    for n, payload in enumerate(spoiled(order | {"x_m": 1, "y_m": 2, "z_m": 0}, seed=1)):
        with suppress(BadMessage):
            node.hear(node.topics.command("c0"), payload.replace(b'"a"', b'"%d"' % n))
    assert {reply["outcome"] for _, reply, _ in node.sent} >= {"done", "refused", "stale"}


def test_a_camera_that_hangs_over_a_snapshot_is_not_called_busy():
    node = Bench(fence([40]), "c0")
    snapshots = next(each for each in node.services if isinstance(each, Snapshots))
    snapshots._taker._fetch = Future()  # it outlasted its deadline
    assert "may have hung" in node.order("snapshot")["detail"]
