"""Ground whose first keepers are lost, or decline it, judged at the shafts."""

from itertools import combinations

import pytest

from sweepmesh.node.presence import LISTEN_S
from sweepmesh.partition.standby import RETURN_S
from tests.support.sites import fence
from tests.support.virtual import VirtualFleet
from tests.support.virtual.pictures import Pictures
from tests.support.virtual.schedules import dropped_ground, revisions

SITE = revisions()[0]


@pytest.fixture
def fleet():
    with VirtualFleet(SITE) as found:
        yield found.start().run(6)


def extra_m(fleet, *cameras):
    states = (fleet.latest(camera) for camera in cameras or fleet.processes)
    return sum(to_m - from_m for state in states for _, from_m, to_m, *_ in state["extra"])


def standby_m(fleet, lost):
    runs = (run for run in fleet.site.survey.standby if set(run.between) <= set(lost))
    return sum(run.run.length_m for run in runs if set(run.standbys) - set(lost))


def worst(fleet, count=2):
    """The cameras whose loss leaves most to standbys."""
    return max(combinations(fleet.site.cameras, count), key=lambda lost: standby_m(fleet, lost))


def longest_lap_s(fleet):
    return max(fleet.latest(camera)["lap_s"] for camera in fleet.processes)


def assert_all_is_seen(fleet, by=None):
    """Every place that these cameras can see is seen within the lap that they promise."""
    by, pictures = by or list(fleet.processes), Pictures(fleet)
    start = fleet.run(2 * longest_lap_s(fleet)).now
    fleet.run(1.5 * longest_lap_s(fleet))
    assert pictures.waits_s(start, by=by)[pictures.visible(by)].max() <= longest_lap_s(fleet)


@pytest.mark.parametrize(("count", "silently"), [(2, False), (2, True), (3, True)])
def test_standbys_cover_within_five_seconds_and_give_back_with_no_gap(fleet, count, silently):
    lost = worst(fleet, count)
    for camera in lost:
        fleet.run(7).kill(camera, silently)
    wanted_m = standby_m(fleet, lost)
    assert wanted_m > 20
    took_s = fleet.seconds_until(lambda: extra_m(fleet) == pytest.approx(wanted_m, abs=0.01))
    assert took_s < (5 if silently else 0.5)
    assert_all_is_seen(fleet)

    for camera in lost:
        fleet.launch(camera)
    fleet.run(LISTEN_S + 2 * RETURN_S + 1)
    assert extra_m(fleet) == 0
    assert not dropped_ground(fleet, Pictures(fleet).pinhole, {0: fleet.site})


def test_one_loss_calls_on_no_standby(fleet):
    fleet.kill(worst(fleet)[0], silently=True)
    fleet.run(15)
    assert not any(state["extra"] for c in fleet.site.cameras for state in fleet.states(c))


def test_extra_ground_counts_in_the_lap_and_keeps_its_age(fleet):
    first, second = worst(fleet)
    fleet.run(20).kill(first)
    fleet.run(20)
    laps_s = {camera: fleet.latest(camera)["lap_s"] for camera in fleet.processes}
    fleet.kill(second, silently=True)
    fleet.wait_for(lambda: extra_m(fleet, *(set(laps_s) - {second})))
    ages = [run[3:] for camera in fleet.processes for run in fleet.latest(camera)["extra"]]
    assert all(measured and 3 < age_s < laps_s[second] + 6 for age_s, measured in ages)
    fleet.run(3)
    standby = max(fleet.processes, key=lambda camera: extra_m(fleet, camera))
    agent = fleet.processes[standby].agent
    reach_m = {edge["edge"]: edge["reach_m"] for edge in fleet.latest(standby)["edges"]}
    assert fleet.latest(standby)["lap_s"] > agent.planner.lap_s(reach_m) + 0.5
    assert "stands in" in fleet.latest(standby)["detail"]


def test_with_no_broker_a_standby_keeps_what_it_has_and_takes_no_more(fleet):
    for camera in worst(fleet):
        fleet.kill(camera)
    held_m = extra_m(fleet.run(2))
    fleet.broker.stop()
    assert_all_is_seen(fleet)
    back_at = fleet.now
    fleet.broker.start()
    fleet.run(10)
    for camera in fleet.processes:
        lengths_m = {
            round(sum(run[2] - run[1] for run in state["extra"]), 2)
            for state in fleet.states(camera, since=back_at)
        }
        assert len(lengths_m) == 1
    assert extra_m(fleet) == pytest.approx(held_m)


def test_a_standby_that_cannot_hear_the_keepers_covers_for_them(fleet):
    line = max(fleet.site.survey.standby, key=lambda found: found.run.length_m)
    fleet.broker.blocked |= {(keeper, line.standbys[0]) for keeper in line.between}
    assert extra_m(fleet.run(5), line.standbys[0]) >= line.run.length_m - 0.01


def test_what_one_end_declines_the_other_covers_and_then_a_standby(fleet):
    line = max(fleet.site.survey.standby, key=lambda found: found.run.length_m)
    pictures, (first, second) = Pictures(fleet), line.between
    declined = pictures.pinhole.on([line.run])

    def longest_wait_s(camera):
        start = fleet.run(15).now
        fleet.run(15)
        return pictures.waits_s(start, by=[camera])[declined].max()

    fleet.decline(first, [line.run])
    assert longest_wait_s(second) <= fleet.latest(second)["lap_s"]
    assert fleet.latest(first)["declined"] and not extra_m(fleet, *line.standbys)
    fleet.decline(second, [line.run])
    assert longest_wait_s(line.standbys[0]) <= fleet.latest(line.standbys[0])["lap_s"]

    for camera in line.between:
        fleet.decline(camera, [])
    assert extra_m(fleet.run(RETURN_S + 2)) == 0
    assert not dropped_ground(fleet, pictures.pinhole, {0: fleet.site})


def test_a_site_of_edges_keeps_the_two_ends_of_each():
    with VirtualFleet(fence([20, 20, 20, 20])) as fleet:
        fleet.start().settle()
        fleet.kill("c1")
        fleet.kill("c2")
        assert extra_m(fleet.run(10)) == 0
