"""What an operator, a detector and Home Assistant get from a running fleet."""

from pytest import approx

from sweepmesh.mqtt.home_assistant import config_topic
from tests.support.sites import fence
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of


def test_a_new_status_knows_the_age_of_ground_whose_owner_died_before_it_started():
    site = fence([30], defaults={"range_m": 20.0, "speed_m_s": 30.0})  # c0 cannot see the last 10 m
    with VirtualFleet(site) as fleet:
        status = status_of(fleet.start().settle().run(5))
        assert (status["health"], status["simulated"]) == ("ok", True)
        assert status["unseen_at"]["measured"]

        fleet.kill("c1")
        died_at = fleet.now
        status = status_of(fleet.run(30))
        assert 0 <= status["unseen_s"] - (fleet.now - died_at) < 2.5  # a lap and a heartbeat
        assert status["unseen_at"]["measured"] and status["unseen_at"]["x_m"] > 20


def test_detectors_and_home_assistant_need_no_console():
    tables = {"home_assistant": {"enabled": True}, "sightings": {"frigate": True, "hold_s": 600.0}}
    with VirtualFleet(fence([40], **tables)) as fleet:
        publish, latest = fleet.broker.publish, fleet.broker.latest
        publish("sweepmesh/test/switch/c0", "OFF", retain=True)
        fleet.start().settle()
        for topic in ("frigate/events", "sweepmesh/test/sighting/c0", "sweepmesh/test/command/c0"):
            publish(topic, b"\xff{")
        assert fleet.run(5).latest("c0")["ignored"] == 3

        passing_m = fleet.latest("c0", "view")["x_m"]
        seen = {"id": "1", "camera": "c0", "label": "person", "frame_time": 1607123961.8}
        publish("frigate/events", {"type": "new", "after": seen})
        alert = fleet.run(3).latest("c0", "alert")
        assert (alert["edge"], alert["held_s"]) == ("c0~c1", 600)
        assert alert["x_m"] == approx(passing_m, abs=0.5)
        assert fleet.latest("c0")["reason"] == "held" and fleet.covers_for("c0")
        assert fleet.latest("c0", "view")["x_m"] == approx(alert["x_m"], abs=0.01)

        config, asked_at = latest(topic := config_topic(fleet.site, "c0")), fleet.now
        publish("homeassistant/status", "online")
        messages = fleet.run(10).broker.messages
        assert [said for at, on, said in messages if on == topic and at > asked_at] == [config]
        assert all(latest(entity["state_topic"]) for entity in config["components"].values())
        publish(config["components"]["patrol"]["command_topic"], "ON")
        fleet.settle()
        publish(config["components"]["patrol"]["command_topic"], "OFF")
        assert fleet.run(1).latest("c0")["reason"] == "parked" and fleet.covers_for("c0")
