"""Who can say what to whom, on a real Mosquitto with the generated rules."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest

from sweepmesh.mqtt.home_assistant import config_topic, site_config_topic
from sweepmesh.provision.layout import ROLES
from tests.support import program
from tests.support.secure import Provisioned, line_of, login, readers_reached

LONG = "北門" * 10 + "-cam"  # 64 bytes
CAMERAS = {"gate": 0, "operator": 30, LONG: 60}  # one is named like a role
ROOT = "sweepmesh/Dépôt nord"
TEXT = line_of(
    CAMERAS, name="Dépôt nord", home_assistant={"enabled": True}, sightings={"frigate": True}
)
WATCHERS = {"@operator", "@viewer", "@home-assistant"}


def with_passwords(folder):
    broker = Provisioned(folder, TEXT, "mqtt", passwords=True)
    files = broker.out / "broker"
    shipped = (files / "existing-broker.conf").read_text()
    for usual in ("/etc/mosquitto", "/var/lib/mosquitto"):
        shipped = shipped.replace(usual, str(files))
    broker.config = folder / "existing.conf"
    broker.config.write_text(f"listener {broker.port} 127.0.0.1\nuser {files.owner()}\n{shipped}")
    return broker


@pytest.mark.parametrize("logins", ["certificates", "passwords"])
def test_each_topic_has_exactly_its_writers_and_its_readers(tmp_path, logins):
    broker = with_passwords(tmp_path) if logins == "passwords" else Provisioned(tmp_path, TEXT)
    anyone = {"@detector"} if logins == "certificates" else set()  # a pattern reaches every role
    rules = {
        f"{ROOT}/site": ({"@operator"}, {*CAMERAS, "@operator", "@viewer"}),
        f"{ROOT}/survey/0a/camera/gate": ({"@operator"}, {"gate", "@operator", "@viewer"}),
        f"{ROOT}/survey/0a/whole/0": ({"@operator"}, {"@operator", "@viewer"}),
        f"{ROOT}/survey/0a/index": ({"@operator"}, {"@operator", "@viewer"}),
        f"{ROOT}/camera/gate/copy": ({"gate"}, {*CAMERAS, "@operator", "@viewer"}),
        f"{ROOT}/command/gate": ({"@operator"}, {"gate"}),
        f"{ROOT}/snapshot/gate": ({"gate"}, {"@operator"}),
        f"{ROOT}/snapshot/@viewer": (set(), set()),
        f"{ROOT}/console/0a": ({"@operator", "@viewer"}, {"@operator", "@viewer"}),
        f"{ROOT}/health": ({"@operator", "@viewer"}, {"@home-assistant"}),
        site_config_topic(broker.site): (WATCHERS, {"@home-assistant"}),
        f"{ROOT}/switch/gate": ({"@home-assistant"}, {"gate"}),
        f"{ROOT}/sighting/gate": ({"@operator", "@detector"}, {"gate"}),
        f"{ROOT}/camera/gate/view": ({"gate"}, {"gate", "@detector", *WATCHERS}),
        config_topic(broker.site, LONG): ({LONG, "@home-assistant"}, {"@home-assistant"}),
        "homeassistant/status": (
            {"@home-assistant"},
            {*CAMERAS, "@home-assistant"} | (set(ROLES) if anyone else set()),
        ),
        "frigate/events": (
            {"@detector", "@home-assistant"},
            {*CAMERAS, "@detector", "@home-assistant"} | (set(ROLES) if anyone else set()),
        ),
        "sweepmesh/elsewhere/camera/gate/state": (set(), set()),
    }
    for camera in CAMERAS:
        rules[f"{ROOT}/camera/{camera}/state"] = ({camera}, {*CAMERAS, *WATCHERS, *anyone})
    for leaf in ("twin", "probe", "reply", "alert", "revision"):
        rules[f"{ROOT}/camera/gate/{leaf}"] = ({"gate"}, {"gate", *WATCHERS})
    for role in ROLES:
        rules[f"{ROOT}/camera/{role}/state"] = (set(), set())

    with broker, ExitStack() as stack:
        clients = {name: stack.enter_context(broker.client(name)) for name in (*CAMERAS, *ROLES)}

        def marker(payload):
            for leaf in ("availability", "view"):
                clients["gate"].publish(f"{ROOT}/camera/gate/{leaf}", payload)

        for topic, (writers, readers) in rules.items():
            for name, sender in clients.items():
                expected = readers if name in writers else set()
                assert readers_reached(sender, topic, clients, marker) == expected, (name, topic)


def test_a_revoked_password_is_refused_and_its_successor_is_not(tmp_path):
    broker = with_passwords(tmp_path)
    old = shutil.copytree(broker.folder("gate"), tmp_path / "old")
    assert broker.provision(revoke=["gate"]).created == ["gate"]
    with broker:
        assert broker.admits(login(broker.folder("gate")))
        assert not broker.admits(login(old))
        assert not broker.admits(lambda client: None)


def test_the_portable_settings_start_from_a_copy_of_the_folder(tmp_path):
    broker = Provisioned(tmp_path, TEXT)
    copy = shutil.move(broker.out / "broker", tmp_path / "elsewhere")
    with (copy / "portable.conf").open("a") as settings:
        settings.write(f"user {tmp_path.owner()}\n")
    command = [program("mosquitto"), "-c", "portable.conf"]
    with subprocess.Popen(command, cwd=copy, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("running" in line for line in process.stderr)
            assert broker.admits(login(broker.folder("@viewer")))
        finally:
            process.kill()
