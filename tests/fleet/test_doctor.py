import json
import os
import shutil
import socket
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.mqtt.messages.revision import stamp
from sweepmesh.mqtt.transport import connection
from sweepmesh.node import doctor
from sweepmesh.node.doctor import Doctor
from sweepmesh.provision import authority
from sweepmesh.site.file.address import Broker
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import load_site, parse_site
from tests.support import free_port, sweepmesh, wait_for
from tests.support.secure import Provisioned, SecureFleet, line_of

PAIR = {"gate": 0, "dock": 60}
HEAD = "dynamixel-xl430"


@pytest.fixture(autouse=True)
def no_listening_delay(monkeypatch):
    monkeypatch.setattr(doctor, "LISTEN_S", 0)


def examine(site, broker=None, **options):
    found = Doctor(site, "gate", broker or site.broker, **options).examine()
    return {finding.check: f"{finding.outcome}: {finding.words}" for finding in found}


def installed(folder):
    return load_site(folder / "site.toml")


def offline(**keys):
    return line_of(PAIR, broker={"url": f"mqtt://127.0.0.1:{free_port()}"}, **keys)


@pytest.mark.usefixtures("fresh_pythons")  # the doctor finds the agent by its command line
def test_a_healthy_node_passes_and_its_agent_does_not_notice(tmp_path, monkeypatch):
    text = line_of(PAIR).replace('id = "gate"', f'id = "gate"\nprofile = "{HEAD}"')
    with (
        Provisioned(tmp_path, text) as broker,
        start_emulator(load_profile(HEAD)) as head,
        SecureFleet(broker) as fleet,
    ):
        site_file, port = broker.folder("gate") / "site.toml", ("--port", head.port)
        assert "ok: Opened" in examine(load_site(site_file), port=head.port)["head"]
        fleet.launch("gate", *port)
        fleet.start("dock").settle()
        log, since = fleet.log("gate"), len(fleet.listener.messages)
        state = ("--state-dir", fleet.state_dir("gate"))
        result = sweepmesh("doctor", site_file, "--camera", "gate", *port, *state, "--json")
        checks = json.loads(result.stdout)["checks"]
        assert result.returncode == 0 and {check["outcome"] for check in checks} == {"ok"}, checks
        leaves = {topic.split("/")[-1] for _, topic, _ in fleet.listener.messages[since:]}
        assert (leaves, fleet.log("gate")) == ({"state", "view", "probe"}, log)

        head.unplug()
        wait_for(lambda: fleet.latest("gate")["reason"] == "fault", what="the fault")
        monkeypatch.setattr(doctor, "LISTEN_S", 30)
        found = examine(load_site(site_file), port=os.devnull)
        assert found["head"].startswith("fail: The running agent says")

        broker.stop()
        result = sweepmesh("doctor", site_file, "--camera", "gate", "--port", os.devnull)
        assert (result.returncode, result.stderr) == (1, "Failed: broker.\n")
        assert "skip  head         The running agent (process" in result.stdout


def test_each_fault_of_a_login_gets_its_own_remedy(tmp_path, monkeypatch):
    broker = Provisioned(tmp_path, line_of(PAIR))
    foreign = Provisioned(tmp_path / "foreign", line_of(PAIR)).folder("gate")
    revoked = shutil.copytree(broker.folder("gate"), tmp_path / "revoked")
    broker.provision(revoke=["gate"])
    site = installed(broker.folder("gate"))
    good = site.broker
    strangers = replace(good.with_credentials(foreign), ca_file=good.ca_file)
    with broker:
        for login, check, words in [
            (good.with_credentials(revoked), "broker", "fail: This node's certificate is revoked"),
            (good.with_credentials(foreign), "broker", "fail: The broker's certificate is refused"),
            (strangers, "broker", "fail: The broker refuses this node's certificate"),
            (replace(good, cert_file=None), "broker", "fail: The broker wants a certificate"),
            (replace(good, key_file=foreign / "client.key"), "certificate", "not a matching pair"),
            (replace(good, url=good.url.replace("mqtts", "mqtt")), "certificate", "Dial mqtts"),
        ]:
            with monkeypatch.context() as patch:
                patch.setattr(connection, "TIMEOUT_S", 0.2)  # these all end in a timeout
                assert words in examine(site, login)[check]
        monkeypatch.setattr(doctor, "ECHO_S", 0.3)
        found = examine(site, good.with_credentials(broker.folder("dock")))
        assert "made out to 'dock'" in found["certificate"]
        assert found["acl"].startswith("fail: The broker drops")
    found = examine(site)
    assert "that the broker runs" in found["broker"]
    assert found["acl"] == "skip: Mend the broker first."


def test_a_clock_that_is_behind_is_noticed(tmp_path, monkeypatch):
    assert examine(parse_site(stamp(offline(), 29990101000000)))["clock"].startswith("warn")
    monkeypatch.setattr(authority, "VALID_FROM", datetime(2999, 1, 1, tzinfo=UTC))
    site = installed(Provisioned(tmp_path, line_of(PAIR)).folder("gate"))
    assert "not yet valid. Set the clock" in examine(site)["certificate"]


def test_a_name_that_is_not_found_stops_the_checks_that_need_it(monkeypatch):
    def unknown(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    found = examine(parse_site(line_of(PAIR)), Broker("mqtt://broker.invalid"))
    assert found["lookup"].startswith("fail: broker.invalid is not found")
    assert found["broker"] == found["acl"] == "skip: Mend the lookup first."


def test_a_head_on_the_network_is_asked_and_not_looked_for_on_disk():
    with start_emulator(load_profile("visca-ip")) as head:
        found = examine(parse_site(offline(defaults={"profile": "visca-ip"})), port=head.port)
    assert found["port"].startswith("skip") and "The head answers" in found["head"]


def test_a_missing_port_and_a_state_folder_that_is_a_file_are_named(tmp_path):
    site = parse_site(offline(defaults={"profile": HEAD}))
    assert "needs a port" in examine(site)["port"]
    (tmp_path / "file").touch()
    found = examine(site, port=str(tmp_path / "ttyUSB9"), state_dir=tmp_path / "file/state")
    assert "ttyUSB9: is not there" in found["port"]
    assert (found["head"], found["state"][:4]) == ("skip: Mend the port first.", "warn")
