import re
import subprocess
import sys

import pytest

from sweepmesh.mqtt.home_assistant import config_topic, discovery
from sweepmesh.mqtt.messages.codec import BadMessage
from sweepmesh.node.presence import REPEAT_ONLINE_S
from tests.support.operating import Bench
from tests.support.sites import fence, make_site

ON = {"home_assistant": {"enabled": True}}


@pytest.fixture
def node():
    return Bench(fence([40], **ON), "c0")


def test_ids_are_valid_and_distinct_whatever_the_names():
    names = ["東門", "西門", "gate.1", "gate-1", "gate_1", "Ворота", "é"]
    cameras = {name: (n, 0) for n, name in enumerate(names)}
    sites = [make_site(cameras, [], name=name, **ON) for name in ("north yard", "north-yard")]
    topics = {config_topic(site, name) for site in sites for name in names}
    assert len(topics) == 14
    assert all(re.fullmatch("homeassistant/device/[a-z0-9_]+/config", t) for t in topics)


def test_discovery_is_retained_and_sent_again_when_home_assistant_starts(node):
    node.tell("connected")
    [(topic, config, retained)] = node.sent
    assert (topic, retained) == (config_topic(node.site, "c0"), True)
    assert len({entity["unique_id"] for entity in config["components"].values()}) == 7
    assert node.hear("homeassistant/status", b"offline") == []
    assert node.hear("homeassistant/status", b"online") == [config]


def test_a_site_that_checks_pictures_has_two_more_entities():
    entities = discovery(fence([40], pictures={"check": True}, **ON), "c0")["components"]
    assert entities["picture"]["value_template"] == "{{ value_json.picture }}"
    assert entities["picture_fault"]["device_class"] == "tamper"


def test_what_each_entity_needs_to_be_available(node):
    node.tell("connected")
    needs = {
        name: [need["topic"].rpartition("/")[2] for need in entity.get("availability", [])]
        for name, entity in node.sent[0][1]["components"].items()
    }
    assert needs.pop("online") == []
    assert needs.pop("moving") == ["availability", "state"]  # or a lost head would move for ever
    assert list(needs.values()) == [["availability"]] * 5


def test_the_switch_parks_until_it_is_on_again(node):
    switch = node.topics.patrol_switch("c0")
    node.hear(switch, b"OFF", retained=True)
    with pytest.raises(BadMessage):
        node.hear(switch, b"\xff")
    assert node.held is None
    node.order("hold", for_s=5)
    node.hear(switch, b"OFF")
    node.run(3600)
    assert node.held == "parked"
    node.hear(switch, b"ON")
    assert node.held is None


def test_a_revision_can_switch_it_on_and_off():
    node = Bench(fence([40]), "c0")
    for site in (fence([40]), fence([40], **ON), fence([40])):
        node.site = site
        assert ("homeassistant/status" in node.routes()) == site.home_assistant.enabled
        node.tell("connected")
    topic = config_topic(node.site, "c0")
    assert [(t, bool(config)) for t, config, _ in node.sent] == [(topic, True), (topic, False)]


def test_nodes_and_operators_tools_import_only_what_they_need():
    script = """if True:
        import sys
        from sweepmesh.cli.commands import hold, look, park, resume, run, status
        import sweepmesh.node.agent
        print(*sys.modules)"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    modules = set(done.stdout.split())
    assert "sweepmesh.node.services.sightings" in modules
    assert "sweepmesh.node.services.frigate" not in modules
    assert not modules & {"numpy", "rich", "aiohttp", "cryptography", "tomlkit"}


def test_nothing_that_is_retained_is_believed_for_ever(node):
    node.tell("connected")
    entities = node.sent[0][1]["components"]
    sensors = [entity for entity in entities.values() if entity["platform"] != "switch"]
    online = entities["online"]
    assert all(entity["expire_after"] > online["off_delay"] for entity in sensors)
    assert online["off_delay"] > 3 * REPEAT_ONLINE_S
    assert "value_json.unseen_s" in entities["unseen"]["value_template"]


def test_only_a_site_with_needs_has_a_strain():
    plain, with_needs = (fence([40], **keys) for keys in ({}, {"needs": {"max_wait_s": 30}}))
    assert "strain" not in discovery(plain, "c0")["components"]
    entities = discovery(with_needs, "c0")["components"]
    assert "value_json.strain" in entities["strain"]["value_template"]
    assert entities["moves"]["state_class"] == "total_increasing"


@pytest.mark.parametrize(("profile", "marked"), [("ideal", True), ("pelco-d", False)])
def test_a_simulated_camera_is_marked(profile, marked):
    device = discovery(fence([40], defaults={"profile": profile}, **ON), "c0")["device"]
    assert ("simulated" in device["name"], "SIMULATED" in device["model"]) == (marked, marked)
