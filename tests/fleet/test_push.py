import asyncio

import pytest

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.mqtt.messages import revision
from sweepmesh.mqtt.messages.revision import stamp
from sweepmesh.provision import push as pushing
from sweepmesh.provision import rollout
from sweepmesh.provision.push import push
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.file.address import Broker
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import parse_site
from tests.support import sweepmesh, wait_for
from tests.support.broker import Listener, Mosquitto
from tests.support.fleet import Fleet
from tests.support.secure import Provisioned, SecureFleet, line_of

PAIR = {"gate": 0, "dock": 60}


def test_push_names_who_refused_and_who_left_and_nobody_narrows(tmp_path, mosquitto):
    installed = stamp(line_of(PAIR | {"shed": 90}), 29990101000000)  # by a clock that was ahead
    with Fleet(tmp_path, installed, mosquitto) as fleet:
        fleet.start().settle()
        moved = line_of({"gate": 0, "dock": 70})
        portless = moved.replace('id = "dock"', 'id = "dock"\nprofile = "pelco-d"')
        (tmp_path / "new.toml").write_text(portless)
        result = sweepmesh("push", tmp_path / "new.toml", "--broker", mosquitto.url)
        assert result.returncode == 1 and "1 of 3 cameras did not take it" in result.stderr
        for words in ("taken: gate\n", "refused: dock\n", "needs a port", "removed: shed\n"):
            assert words in result.stdout
        wait_for(lambda: fleet.edge("gate", "dock")["reach_m"] == 70, what="gate to widen")
        wait_for(lambda: fleet.edge("dock", "gate")["reach_m"] == 60, what="dock to widen")
        assert {fleet.latest(camera)["status"] for camera in fleet.site.cameras} == {"sweeping"}


def test_a_heartbeat_tells_a_silent_camera_from_a_dead_one(mosquitto, monkeypatch):
    monkeypatch.setattr(rollout, "QUIET_S", 0)

    async def push_beside(gate):
        pushed = asyncio.create_task(push(parse_site(line_of(PAIR)), Broker(mosquitto.url), 0.2))
        while not pushed.done():
            gate.publish("sweepmesh/test/camera/gate/state", {})
            await asyncio.sleep(0.02)
        return pushed.result()

    with Listener(mosquitto.port) as client:
        for camera, answer in (("gate", {"format": 1, "newest": 2**53 - 1}), ("dock", b"junk")):
            own = f"sweepmesh/test/camera/{camera}"
            client.publish(f"{own}/availability", {"format": 1, "online": True}, retain=True)
            client.publish(f"{own}/revision", answer, retain=True)
        result = asyncio.run(push_beside(client))
    assert [verdict.outcome for verdict in result.cameras.values()] == ["silent", "off"]
    assert result.problem and result.revision < 10**14


def test_a_push_that_no_camera_hears_is_not_a_success(mosquitto):
    result = asyncio.run(push(parse_site(line_of(PAIR)), Broker(mosquitto.url), 30))
    assert "No camera is on" in result.problem


def test_a_broker_with_a_smaller_packet_limit_is_named_as_the_cause(tmp_path):
    site = parse_site(line_of(PAIR) + "#" * 2000)
    small = Mosquitto(tmp_path, "max_packet_size 1000\n")
    with small, pytest.raises(SweepmeshError, match="max_packet_size"):
        asyncio.run(push(site, Broker(small.url), 30))


def test_the_viewer_is_told_that_it_may_not_push(tmp_path, monkeypatch):
    with Provisioned(tmp_path, line_of(PAIR)) as broker:
        large = parse_site(line_of(PAIR) + "#" * 1_990_000)
        operator = choose_broker(large, None, broker.folder("@operator"))
        assert asyncio.run(push(large, operator, 30)).cameras["gate"].outcome == "off"
        monkeypatch.setattr(pushing, "_ECHO_S", 0.5)
        viewer = choose_broker(broker.site, None, broker.folder("@viewer"))
        with pytest.raises(SweepmeshError, match="Only the operator"):
            asyncio.run(push(broker.site, viewer, 0))


def test_a_new_name_or_a_bad_driver_table_is_refused_before_dialling(tmp_path):
    broker = Provisioned(tmp_path, line_of(PAIR))
    with pytest.raises(InputError, match="cannot rename"):
        choose_broker(parse_site(line_of(PAIR, name="other")), None, broker.folder("@operator"))
    site = parse_site(line_of(PAIR, defaults={"profile": "pelco-d", "driver": {"bawd": 1}}))
    with pytest.raises(InputError, match=r"camera 'gate': driver\.bawd is not a setting"):
        asyncio.run(push(site, Broker(broker.url), 0))


def push_text(fleet, text, *arguments):
    (fleet.folder / "new.toml").write_text(text)
    return sweepmesh("push", fleet.folder / "new.toml", "--broker", fleet.broker.url, *arguments)


def sweeping(fleet, *cameras):
    wait_for(lambda: all(fleet.latest(name).get("status") == "sweeping" for name in cameras))


def test_heads_that_fault_on_the_new_site_fail_the_push_on_old_nodes_too(tmp_path, mosquitto):
    with Fleet(tmp_path, line_of(PAIR), mosquitto) as fleet:
        fleet.launch("gate")
        fleet.launch("dock", released=True)
        sweeping(fleet, *PAIR)
        missing = {"profile": "dynamixel-xl430", "port": str(tmp_path / "ttyUSB9")}
        result = push_text(fleet, line_of(PAIR, defaults=missing))
        assert result.returncode == 1 and "2 of 2 cameras took it and are not" in result.stderr
        assert "fault: gate, dock" in result.stdout and "ttyUSB9" in result.stdout


def test_a_real_head_is_not_simulated_unasked_and_never_under_a_port(tmp_path, mosquitto):
    real = line_of(PAIR, defaults={"profile": "dynamixel-xl430"})
    with (
        start_emulator(load_profile("dynamixel-xl430")) as head,
        Fleet(tmp_path, real, mosquitto) as fleet,
    ):
        fleet.launch("gate", "--port", head.port, released=True)
        sweeping(fleet, "gate")
        result = push_text(fleet, line_of(PAIR), "--allow-simulated")
        assert result.returncode == 2 and "upgrade that node first" in result.stderr

        # An old tool asks nobody, and the old node saves what it would never start on.
        message = {"format": 1, "revision": 5, "site": line_of(PAIR), "profiles": {}}
        fleet.listener.publish("sweepmesh/test/site", message, retain=True)
        wait_for(lambda: fleet.latest("gate", "revision").get("outcome") == "taken")
        fleet.kill("gate")
        fleet.launch("gate", "--port", head.port)
        wait_for(lambda: fleet.latest("gate", "revision")["outcome"] == "refused")
        wait_for(lambda: fleet.latest("gate")["revision"] == 0)
        sweeping(fleet, "gate")

        result = push_text(fleet, line_of(PAIR))
        assert result.returncode == 2 and "--allow-simulated" in result.stderr
        assert fleet.listener.latest["sweepmesh/test/site"] == message
        result = push_text(fleet, line_of(PAIR), "--allow-simulated")
        assert result.returncode == 1 and "started with --port" in result.stdout


def test_a_push_mends_a_broker_that_has_lost_the_revision(tmp_path, mosquitto):
    with Fleet(tmp_path, line_of(PAIR), mosquitto) as fleet:
        sweeping(fleet.start(), *PAIR)
        ahead = {"format": 1, "revision": 29990101000000, "site": line_of(PAIR)}
        fleet.listener.publish("sweepmesh/test/site", ahead, retain=True)
        wait_for(lambda: all(fleet.latest(name)["revision"] for name in PAIR))
        mosquitto.stop()
        fleet.listener.latest.clear()
        mosquitto.start()
        sweeping(fleet, *PAIR)
        assert push_text(fleet, line_of(PAIR)).returncode == 0
        on_broker = fleet.retained("sweepmesh/test/site")["revision"]
        wait_for(lambda: {fleet.latest(name)["revision"] for name in PAIR} == {on_broker})


@pytest.mark.parametrize("same_laptop", [True, False])
def test_a_push_from_the_future_yields_to_a_later_card(tmp_path, monkeypatch, same_laptop):
    with Provisioned(tmp_path, line_of(PAIR)) as broker, SecureFleet(broker) as fleet:
        operator = broker.folder("@operator")
        with monkeypatch.context() as patch:
            patch.setattr(revision, "clock_number", lambda: 20990101000000)
            address = choose_broker(broker.site, None, operator)
            asyncio.run(push(broker.site, address, 0, operator if same_laptop else None))
        broker.provision(line_of({"gate": 0, "dock": 40}))
        fleet.start("gate")
        wait_for(lambda: fleet.latest("gate", "revision").get("outcome") == "older")
        assert wait_for(lambda: fleet.edge("gate", "dock"))["length_m"] == 40

        broker.source.write_text(line_of({"gate": 0, "dock": 50}))
        assert sweepmesh("push", broker.source, "--credentials", operator).returncode == 0
        fleet.start("dock")  # it was off during the honest push
        wait_for(lambda: fleet.edge("dock", "gate").get("length_m") == 50)
        assert fleet.edge("gate", "dock")["length_m"] == 50
