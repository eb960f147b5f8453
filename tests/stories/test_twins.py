"""Two agents with one id, and one network camera between them."""

import pytest

from tests.support.virtual import VirtualFleet
from tests.support.virtual.schedules import revisions


@pytest.fixture(params=[0, 1])  # the newcomer's instance sorts first with one of these
def fleet(request):
    with VirtualFleet(revisions()[0], request.param) as found:
        found.start("c0").run(3)
        twin = found.launch("c0", name="twin")
        twin.instance = "0f"[request.param] * 16
        yield found


def steerers(fleet, since=0.0):
    return {name for at, name in fleet.shafts["c0"].commands if at >= since}


def test_the_newcomer_never_touches_the_head_even_as_it_stops(fleet):
    first = fleet.latest("c0")["instance"]
    fleet.run(20).stop("twin")
    fleet.run(3)
    assert steerers(fleet) == {"c0"}
    assert {state["instance"] for state in fleet.states("c0")} == {first}
    assert fleet.latest("c0", "availability")["online"]
    assert "leaves the head to the other" in fleet.log("c0")


def test_it_takes_the_head_once_the_first_has_gone(fleet):
    fleet.run(10).kill("c0", silently=True)
    gone_at = fleet.now
    assert steerers(fleet.run(8), gone_at) == {"twin"}
    assert fleet.latest("c0")["status"] == "sweeping"


def test_it_keeps_its_hands_off_while_the_broker_is_away(fleet):
    fleet.run(5).broker.stop()
    fleet.run(20).broker.start()
    assert steerers(fleet.run(10)) == {"c0"}


def test_of_two_that_both_steer_one_lets_go(fleet):
    fleet.run(5).freeze("c0")
    fleet.run(10).thaw("c0")
    both_heard_at = fleet.run(2).now
    assert len(steerers(fleet.run(10), both_heard_at)) == 1


def test_a_camera_that_comes_back_after_a_power_cut_does_not_stand_by_for_itself():
    with VirtualFleet(revisions()[0]) as fleet:
        fleet.start("c0").run(3).kill("c0", silently=True)
        instance = fleet.launch("c0").instance
        assert fleet.seconds_until(lambda: fleet.latest("c0")["instance"] == instance) < 3
