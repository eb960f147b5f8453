"""A patrol through a change of route or of planner, and the ages of extra ground."""

from functools import cache

import pytest
from pytest import approx

from sweepmesh.mqtt.messages.state import Boot, EdgeState, State
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.strips import Run
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.sites import make_site

HEAD = {"profile": "pelco-d", "speed_m_s": 5.0}
POLES = {"a": (0.0, 0.0), "b": (40.0, 0.0), "c": (40.0, 30.0)}


def planner_of(poles=POLES, edges=("ba", "bc"), kept=(), **keys):
    return RoutePlanner(make_site(poles, edges, defaults=HEAD | keys), "a", kept)


def running(planner, seconds):
    patrol = Patrol(planner)
    patrol.follow(planner.plan({}))
    poses(patrol, seconds)
    return patrol


def poses(patrol, seconds):
    found = [patrol.advance(0.1).pose for _ in range(round(10 * seconds))]
    patrol.confirm()
    return found


def seen_at(patrol, path, along_m):
    (seen,) = patrol.ages[path].within(along_m, along_m + 1e-4)
    return seen.at, seen.measured


@pytest.mark.parametrize("pattern", ["depth-first", "step"])
@pytest.mark.parametrize("seconds", [3.3, 41.0])
def test_a_revision_that_changes_only_other_ground_leaves_every_pose_as_it_was(pattern, seconds):
    pushed, left = (running(planner_of(pattern=pattern), seconds) for _ in range(2))
    route = planner_of(POLES | {"c": (45.0, 50.0)}, pattern=pattern).plan({})
    assert not pushed.would_restart(route)
    pushed.follow(route)
    assert poses(pushed, 60) == poses(left, 60)


def test_a_new_speed_waits_for_the_end_of_the_move():
    pushed, left = running(planner_of(), 4), running(planner_of(), 4)
    pushed.follow(planner_of(speed_m_s=10.0).plan({}))
    left_s = left.left_s - 0.1
    assert poses(pushed, left_s) == poses(left, left_s)
    poses(pushed, 2)
    assert pushed.lap_s < 0.8 * left.lap_s


def test_a_turned_mount_starts_afresh_but_a_held_head_stays_held():
    patrol, route = running(planner_of(), 4), planner_of(heading_deg=30.0).plan({})
    assert patrol.would_restart(route)
    patrol.follow(route)
    samples = [patrol.advance(0.1) for _ in range(100)]
    assert {round(sample.pose.pan_deg) for sample in samples if sample.swept} == {60}
    patrol.hold(Pose(10, -20))
    patrol.follow(planner_of().plan({}))
    assert poses(patrol, 20)[-1] == Pose(10, -20) and patrol.arrived


def test_a_route_that_is_joined_as_the_head_arrives_still_lets_it_settle():
    planner = planner_of(pattern="step")
    patrol = running(planner, 12)
    while not (sample := patrol.advance(0.01)).passing or sample.settling:
        pass
    patrol.follow(planner.plan({"a~b": 39.0}))
    samples = [patrol.advance(0.01) for _ in range(1000)]
    first_still = next(n for n, sample in enumerate(samples) if not sample.moving)
    assert samples[first_still - 1].settling


def test_following_a_finished_route_plans_nothing(monkeypatch):
    patrol, planner = running(planner_of(), 4), planner_of(speed_m_s=10.0)
    route = planner.plan({"a~b": 20.0})
    monkeypatch.setattr(planner, "method", None)
    patrol.follow(route)
    assert len(set(poses(patrol, 30))) > 50


def test_ages_follow_the_place_when_an_edge_is_renamed_and_turned_round():
    patrol = running(planner_of(), 30)
    before = [seen_at(patrol, "a~b", 40 - from_a_m) for from_a_m in (10.01, 30.01)]
    patrol.follow(planner_of({"a": (0.0, 0.0), "z": (40.0, 0.0)}, ["az"]).plan({}))
    assert [seen_at(patrol, "a~z", from_a_m) for from_a_m in (10.01, 30.01)] == before
    assert before[0] != before[1]


def test_ground_that_it_has_not_kept_up_with_brings_no_wait_into_a_new_revision():
    planner = planner_of(kept=[Run("b~c", 0.0, 30.0)])
    patrol = Patrol(planner)
    patrol.follow(planner.plan({}, planner.ground.beyond))
    poses(patrol, 40)
    assert seen_at(patrol, "b~c", 15)[1]
    patrol.follow(planner.plan({}))
    poses(patrol, 200)
    patrol.follow(planner_of(kept=[Run("b~c", 0.0, 30.0)]).plan({}))
    assert seen_at(patrol, "b~c", 15) == (approx(patrol.now, abs=0.01), False)


@cache
def three_on_a_fence():
    poles = {"a": (10, 12), "b": (40, -14), "c": (70, 12)}
    site = make_site(poles, paths={"fence": [(0, 0), (80, 0)]}, defaults={"speed_m_s": 4.0})
    return site.attach(Surveyor(site).survey(site, effort=0.05))


class Keeper:
    def __init__(self, camera, started_at):
        self.planner, self.started_at = RoutePlanner(three_on_a_fence(), camera), started_at
        self.patrol = Patrol(self.planner)
        self.ages = AgeExchange(self.patrol)

    def state(self, now):
        edges = [
            EdgeState(s.strip, s.to, s.length_m, 1, s.length_m, s.length_m, 0, 0, "", s.shape, None)
            for s in self.planner.model.spans
        ]
        state = State(1, Boot(1, 1), 0, "sweeping", None, 10, 10, 1, 0, 0, edges, {})
        state.uptime_s = now - self.started_at
        self.ages.annotate(state, now)
        return state


def lines_of_keepers():
    """Each end of a strip, with a standby with which it shares no strip, and a place."""
    site = three_on_a_fence()
    for run in site.survey.standby:
        for end in set(run.between) - set(site.neighbours(run.standbys[0])):
            yield end, run.standbys[0], Stretch.between(*run.run)


def test_ground_keeps_its_age_when_a_standby_takes_it_and_gives_it_back():
    lines = list(lines_of_keepers())
    assert len(lines) >= 2
    for end, other, run in lines:
        owner, standby = Keeper(end, started_at=-500), Keeper(other, started_at=-7)
        middle_m = (run.from_m + run.to_m) / 2
        owner.patrol.ages["fence"].record(run.from_m, middle_m, 60)
        owner.patrol.ages["fence"].record(middle_m, run.to_m, 90)
        standby.ages.hear(end, owner.state(100), 100.05)
        standby.patrol.follow(standby.planner.plan({}, [run]))
        older, newer = standby.state(110).extra
        assert (older.from_m, older.to_m, newer.to_m) == approx((run.from_m, middle_m, run.to_m))
        assert 50 <= older.age_s < 51 and 20 <= newer.age_s < 21 and older.measured

        standby.patrol.ages["fence"].record(run.from_m, run.to_m, 195)
        owner.ages.hear(other, standby.state(200), 200.05, same_paths=False)
        assert seen_at(owner.patrol, "fence", run.from_m + 0.1) == (60, True)
        owner.ages.hear(other, standby.state(201), 201.05)
        assert 194 < seen_at(owner.patrol, "fence", run.from_m + 0.1)[0] <= 195


def test_a_state_that_is_held_up_on_its_way_does_not_make_ground_younger():
    end, other, run = next(lines_of_keepers())
    owner, standby = Keeper(end, started_at=-500), Keeper(other, started_at=0)
    standby.ages.hear(end, owner.state(10), 10.05)
    owner.patrol.ages["fence"].record(run.from_m, run.to_m, 15)
    standby.ages.hear(end, owner.state(20), 50)
    assert 14 < seen_at(standby.patrol, "fence", run.from_m + 0.1)[0] <= 15
