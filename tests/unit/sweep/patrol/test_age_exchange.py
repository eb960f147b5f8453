"""Short stories of ground that changes hands, on the simulator's clock."""

from dataclasses import replace

import pytest
from pytest import approx

from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.sim.spots import Spot, Watchers
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.sim.world import Network
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from tests.support.sites import fence, make_site

SPURS = {"w": (-20, 0), "n": (0, 20), "e": (20, 0)}


class Story:
    def __init__(self, site, **network):
        self.site = site
        self.trial = Trial(site, Setup(network=Network(**network), live_heads=True))
        self.world = self.trial.world

    def state(self, camera):
        return self.trial.heads[camera].retained

    def longest_wait_s(self, since_s):
        """The true one, from the heads' moves."""
        watchers, worst_s = Watchers(self.site, self.trial.heads), 0
        for head in self.trial.heads.values():
            head.catch_up(self.world.now)
        for name, path in self.site.paths.items():
            for n in range(21):
                sights = watchers.sights(Spot(name, path.length_m * n / 20))
                seen_s = since_s
                for from_s, to_s in [*sights, (self.world.now, 0)]:
                    worst_s, seen_s = max(worst_s, from_s - seen_s), max(seen_s, to_s)
        return worst_s


def hold(world, camera):
    world.set_reason(camera, "held")
    world.run(0.5)
    world.set_reason(camera, None)


def restart(world, camera):
    world.stop(camera, will=True)
    world.run(0.5)
    world.start(camera)


@pytest.mark.parametrize("interrupt", [hold, restart])
@pytest.mark.parametrize("every_s", [3, 9])
@pytest.mark.parametrize("profile", ["ideal", "pelco-d"])
@pytest.mark.parametrize("pattern", ["depth-first", "one-way", "step"])
def test_interruptions_starve_nothing(interrupt, every_s, profile, pattern):
    defaults = {"speed_m_s": 4.0, "profile": profile, "pattern": pattern}
    story = Story(make_site({"a": (0, 0)}, [("a", to) for to in SPURS], SPURS, defaults=defaults))
    story.world.run(1)
    lap_s = story.world.worst_lap_s
    while story.world.now < 6 * lap_s:
        story.world.run(every_s - 0.5)
        interrupt(story.world, "a")
    # A restart forgets up to a second of sweeping, and a real head has to find its way back.
    assert story.longest_wait_s(0) < (1.3 if every_s == 9 else 2.5) * lap_s


def test_a_flapping_neighbour_does_not_starve_a_spur():
    cameras = {"a": (0, 0, {"speed_m_s": 4.0}), "b": (100, 0, {"speed_m_s": 40.0})}
    story = Story(make_site(cameras, [("a", "b"), ("a", "door")], {"door": (0, 8)}))
    for _ in range(12):
        story.world.run(9.5)
        lap_s = story.world.worst_lap_s
        hold(story.world, "b")
    assert story.longest_wait_s(10) < 2 * lap_s


def test_ground_keeps_its_age_when_its_owner_dies_and_is_swept_first():
    story = Story(fence([60]))
    story.world.run(130)
    before = story.state("c1").unseen_s
    story.world.stop("c1", will=True)
    story.world.run(0.3)
    assert before <= story.state("c0").unseen_s <= 62
    story.world.run(200)
    assert story.longest_wait_s(100) <= 120.5  # the lap of one camera alone


def test_ages_do_not_grow_younger_by_going_back_and_forth():
    site = fence([40], defaults={"range_m": 25.0})
    story = Story(site, latency_s=0.4, reorder=0.3)
    story.world.run(60)
    for camera in site.cameras:  # both stand still, and go on talking
        story.world.set_reason(camera, "held")
    story.world.run(300)
    assert min(age_s for _, age_s, _ in story.state("c0").edges[0].ages) >= 298


def test_a_neighbour_that_sends_no_ages_is_taken_at_its_lap(monkeypatch):
    def as_released(head, sender, state, now):
        edges = [replace(edge, ages=None) for edge in state.edges]
        head._exchange.hear(sender, replace(state, edges=edges), now)

    monkeypatch.setattr(SimulatedHead, "hear", as_released)
    story = Story(fence([40]))
    story.world.run(500)
    _, age_s, measured = story.state("c0").edges[0].ages[-1]
    assert (age_s, measured) == (approx(40.5, abs=1), False)


def test_a_long_lap_counts_until_ground_has_had_time_to_recover():
    story = Story(fence([40], defaults={"speed_m_s": 8.0}))
    story.world.run(20)  # alone, its first lap was 10 s
    assert (story.state("c0").lap_s, story.state("c0").peak_lap_s) == approx((5, 10))
    story.world.run(10)
    assert story.state("c0").peak_lap_s == approx(5)


def test_the_simulator_notices_ages_that_are_too_low(monkeypatch):
    annotate = AgeExchange.annotate

    def flatter(exchange, state, *more):
        annotate(exchange, state, *more)
        for edge in state.edges:
            edge.ages = [(to_m, age_s / 2, measured) for to_m, age_s, measured in edge.ages]

    monkeypatch.setattr(AgeExchange, "annotate", flatter)
    assert "too low" in Trial(fence([20]), Setup(faults=1, intruders=0)).run().failures[-1]


def test_the_simulator_notices_a_patrol_that_starves_ground(monkeypatch):
    monkeypatch.setattr(
        "sweepmesh.sweep.patrol.patrol.Patrol._entry",
        lambda self, _lead_in_s: (0, self._route[0], 0),
    )
    monkeypatch.setattr("sweepmesh.sim.faults._REPEATED", 1)
    site = make_site({"a": (0, 0)}, [("a", to) for to in SPURS], SPURS, defaults={"speed_m_s": 4.0})
    assert "starved" in Trial(site, Setup(faults=5, intruders=0)).run().failures[0]
