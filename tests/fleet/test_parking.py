"""A parked camera stays parked through a restart of its node."""

import threading
from contextlib import contextmanager

import pytest

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.support import sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.sites import fence


@contextmanager
def sampling(head):
    """Where the emulated shafts point, fifty times a second."""
    seen, done = [], threading.Event()

    def sample():
        while not done.wait(0.02):
            seen.append(head.pose().angles)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield seen
    finally:
        done.set()
        thread.join()


def order(fleet, action):
    result = sweepmesh(action, fleet.site_file, "c0", "--broker", fleet.broker.url)
    assert result.returncode == 0, result.stderr
    return result.stdout


def restart(fleet, *arguments, meanwhile=lambda: None):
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

        with sampling(head) as seen:
            states = restart(fleet, "--port", head.port, meanwhile=forget)
        assert {state["reason"] for state in states} == {"parked"}
        assert seen and all(angles == home for angles in seen)
        order(fleet, "resume")
        assert restart(fleet, "--port", head.port)[-1]["status"] == "sweeping"


def test_a_node_with_no_disk_learns_it_from_the_broker_and_says_so(tmp_path, mosquitto):
    with Fleet(tmp_path, fence([30]), mosquitto) as fleet:
        fleet.state_dir("c0").touch()  # a file, so nothing can be saved under it
        fleet.start("c0")
        wait_for(lambda: fleet.latest("c0").get("status") == "sweeping")
        assert "Only the broker remembers" in order(fleet, "park")
        states = restart(fleet)
        assert {state["status"] for state in states} == {"out"}
        assert states[-1]["reason"] == "parked"
        views = [m for _, topic, m in fleet.listener.messages if topic.endswith("/view")]
        assert not any(view["swept"] for view in views)
        order(fleet, "resume")
        assert restart(fleet)[-1]["status"] == "sweeping"
