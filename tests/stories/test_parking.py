"""A parked camera stays parked through a restart of its node."""

import numpy as np
from pytest import approx

from tests.support.sites import fence
from tests.support.virtual import VirtualFleet


def restart(fleet):
    """The states of the new process, once it has sent a few."""
    fleet.kill("c0")
    instance = fleet.launch("c0").instance
    return [state for state in fleet.run(5).states("c0") if state["instance"] == instance]


def test_the_shafts_never_stir_after_a_power_cut_that_takes_the_broker_too():
    with VirtualFleet(fence([30], defaults={"profile": "dynamixel-xl430"})) as fleet:
        shafts = fleet.start("c0").run(5).shafts["c0"]
        home = approx((shafts.profile.pan.home_deg, shafts.profile.tilt.home_deg), abs=1e-6)
        assert shafts.pose().angles != home
        assert "Only the broker" not in fleet.command("c0", "park")["detail"]
        parked_at = fleet.run(5).now

        fleet.broker.stop(forget=True)
        fleet.clock.call_at(fleet.now + 1, fleet.broker.start)
        assert {state["reason"] for state in restart(fleet)} == {"parked"}
        assert all(shafts.pose(at).angles == home for at in np.arange(parked_at, fleet.now, 0.01))
        fleet.command("c0", "resume")
        assert restart(fleet)[-1]["status"] == "sweeping"


def test_a_node_with_no_disk_learns_it_from_the_broker_and_says_so():
    with VirtualFleet(fence([30])) as fleet:
        fleet.state_dir("c0").touch()  # a file, so nothing can be saved under it
        fleet.start("c0").run(3)
        assert "Only the broker remembers" in fleet.command("c0", "park")["detail"]
        since = fleet.run(1).now
        states = restart(fleet)
        assert {state["status"] for state in states} == {"out"}
        assert states[-1]["reason"] == "parked"
        views = [m for at, on, m in fleet.broker.messages if on.endswith("/view") and at > since]
        assert views and not any(view["swept"] for view in views)
        fleet.command("c0", "resume")
        assert restart(fleet)[-1]["status"] == "sweeping"
