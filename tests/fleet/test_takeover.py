"""Real processes on Mosquitto. All else that can happen to them is in tests/stories."""

import pytest
from pytest import approx

from tests.support import wait_for
from tests.support.fleet import Fleet
from tests.support.sites import fence


@pytest.mark.usefixtures("fresh_pythons")
def test_nodes_find_a_late_broker_and_cover_for_a_kill_a_freeze_and_a_goodbye(tmp_path, mosquitto):
    with Fleet(tmp_path, fence([30, 30]), mosquitto) as fleet:
        mosquitto.stop()
        fleet.start()
        for name in fleet.site.cameras:
            wait_for(lambda c=name: "Sweeping." in fleet.log(c) and "Cannot reach" in fleet.log(c))
        for _ in range(2):  # the broker comes back empty
            fleet.listener.latest.clear()
            mosquitto.start()
            fleet.settle()
            assert fleet.retained(fleet.topic("c1", "availability"))["online"]
            assert fleet.retained(fleet.topic("c1", "state"))["lap_s"] == approx(40, rel=0.02)
            if "Lost the broker" not in fleet.log("c1"):
                mosquitto.stop()
                wait_for(lambda: "Lost the broker" in fleet.log("c1"))
        assert fleet.log("c1").count("Cannot reach") == 1

        fleet.freeze("c1")
        wait_for(lambda: fleet.covers_for("c1"))
        assert fleet.latest("c1", "availability")["online"]  # silence told them, not a will
        fleet.thaw("c1")
        fleet.settle().kill("c2")
        wait_for(
            lambda: fleet.covers_for("c2") and not fleet.latest("c2", "availability")["online"]
        )

        assert fleet.stop("c0") == 0
        wait_for(lambda: fleet.covers_for("c0"))
        assert fleet.retained(fleet.topic("c0", "availability"))["online"] is False
        assert fleet.retained(fleet.topic("c0", "state"))["reason"] == "stopped"
        assert (fleet.state_dir("c0") / "c0.json").exists()
        assert fleet.gaps() == []


def test_of_two_nodes_with_one_id_one_stands_by_until_the_other_dies(tmp_path, mosquitto):
    def publishing_instances():
        return {state["instance"] for state in fleet.states("c1")}

    with Fleet(tmp_path, fence([30]), mosquitto) as fleet:
        fleet.start().settle().launch("c1", name="twin")
        for name in ("c1", "twin"):
            wait_for(lambda n=name: "Two nodes have the same id, 'c1'" in fleet.log(n))
        fleet.settle().listener.messages.clear()
        wait_for(lambda: len(fleet.states("c1")) > 2)
        (first,) = publishing_instances()

        fleet.kill("c1" if "stands by" in fleet.log("twin") else "twin")
        wait_for(lambda: publishing_instances() - {first})
        fleet.settle()
