from random import Random

from sweepmesh.partition.level.rules import policy_of
from sweepmesh.partition.negotiator import SILENCE_S, Negotiator
from sweepmesh.sweep.routes.route import lap_models
from tests.support.sites import fence


def test_copies_of_a_dead_neighbours_last_state_are_no_sign_of_life():
    site = fence([30])
    cameras = {
        name: Negotiator(model, policy_of(site), Random(name), 0.0)
        for name, model in lap_models(site).items()
    }
    last = {}
    for camera in cameras.values():
        camera.set_reason(None, 0.0)
    for step in range(300):
        for name, other in (("c0", "c1"), ("c1", "c0")):
            if state := cameras[name].tick(step / 100):
                last[name] = state
                cameras[other].receive(name, state, step / 100)
    survivor = cameras["c0"]
    assert survivor.reach_m["c0~c1"] < 16

    for step in range(1, int(10 * SILENCE_S) + 2):
        survivor.receive("c1", last["c1"], 3 + step / 10)
        survivor.tick(3 + step / 10)
    assert survivor.reach_m["c0~c1"] == 30
