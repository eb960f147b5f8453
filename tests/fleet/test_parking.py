"""A parked camera stays parked through a restart of its node."""

import time

import numpy as np
import pytest

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.support import sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.sites import fence


def order(fleet, action):
    result = sweepmesh(action, fleet.site_file, "c0", "--broker", fleet.broker.url)
    assert result.returncode == 0, result.stderr
    return result.stdout


def restart(fleet, *arguments, meanwhile):
    """The states of the new process, once it has sent a few."""
    before = fleet.latest("c0")["instance"]
    fleet.kill("c0")
    meanwhile()
    fleet.launch("c0", *arguments)

    def since():
        return [state for state in fleet.states("c0") if state["instance"] != before]

    fleet.listener.messages.clear()
    wait_for(lambda: since() and since()[-1]["uptime_s"] - since()[0]["uptime_s"] > 1.5)
    return since()


def test_the_shafts_never_stir_after_a_power_cut_that_takes_the_broker_too(tmp_path, mosquitto):
    site = fence([30], defaults={"profile": "dynamixel-xl430"})
    profile = load_profile("dynamixel-xl430")
    home = pytest.approx((profile.pan.home_deg, profile.tilt.home_deg), abs=0.5)
    with start_emulator(profile) as head, Fleet(tmp_path, site, mosquitto) as fleet:
        fleet.launch("c0", "--port", head.port)
        wait_for(lambda: fleet.latest("c0").get("status") == "sweeping")
        assert "Only the broker" not in order(fleet, "park")
        wait_for(lambda: not fleet.latest("c0", "view")["moving"] and head.pose().angles == home)

        def forget():
            mosquitto.stop()
            mosquitto.start()

        head.record()
        parked_at = time.monotonic()
        states = restart(fleet, "--port", head.port, meanwhile=forget)
        assert {state["reason"] for state in states} == {"parked"}
        moments = np.arange(parked_at, time.monotonic(), 0.02)
        assert all(head.pose(at).angles == home for at in moments)
        order(fleet, "resume")
        wait_for(lambda: fleet.latest("c0")["status"] == "sweeping")
