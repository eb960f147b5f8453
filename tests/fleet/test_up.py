"""`sweepmesh up` as a process: its broker, its state, and cameras that fail beside others."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urlsplit

import psutil
import pytest

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.support import ROOT, SWEEPMESH, free_port, program, sweepmesh, wait_for
from tests.support.demo import request
from tests.support.fleet import Fleet
from tests.support.secure import Provisioned, SecureFleet, line_of
from tests.support.sites import site_text
from tests.support.up import Up, private_network, sweeping


def write_row(path, cameras, port=None, **tables):
    """Cameras 20 m apart, in a row. `cameras` maps ids to their keys."""
    placed = {name: (20.0 * n, 0.0, keys) for n, (name, keys) in enumerate(cameras.items())}
    if port:
        tables["broker"] = {"url": f"mqtt://127.0.0.1:{port}"}
    edges = list(zip(cameras, list(cameras)[1:], strict=False))
    defaults = {"speed_m_s": 20.0, "height_m": 8.0}
    path.write_text(site_text(placed, edges, defaults=defaults, **tables))
    return path


def listening(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    found = (line for member in family for line in member.net_connections())
    return [line.laddr.ip for line in found if line.status == "LISTEN"], family


def test_parks_and_pushes_work_and_outlast_a_restart_and_a_lost_broker(tmp_path):
    program("mosquitto")
    port = free_port()
    site = write_row(tmp_path / "site.toml", {"a": {}, "b": {}, "gone": {}}, port)
    pushed = write_row(tmp_path / "pushed.toml", {"a": {}, "b": {}, "new": {}}, port)
    with Up(tmp_path, site, "--broker-listen", port) as up:
        up.until_sweeping("a", "b", "gone")
        assert "this machine only" in up.banner and re.search("SIMULATED.*a, b, gone", up.log)
        addresses, family = listening(up.process)
        assert addresses == ["127.0.0.1"] * 2

        second = sweepmesh(
            "up",
            site,
            "--camera",
            "b",
            "--state-dir",
            tmp_path / "state/sweepmesh/test",
            "--broker-listen",
            "0",
        )
        assert second.returncode == 2 and "another `sweepmesh up`" in second.stderr

        result = sweepmesh("push", pushed, "--json")
        assert result.returncode == 0, result
        revision = json.loads(result.stdout)["revision"]
        up.until_sweeping("a", "b", "new")
        wait_for(lambda: "gone: Stopped." in up.log)
        assert sweepmesh("park", site, "a").returncode == 0
        assert up.stop() == 0 and "Traceback" not in up.log
        assert not psutil.wait_procs(family, timeout=10)[1]

    with Up(tmp_path, site, "--broker-listen", port) as up:
        assert f"revision {revision}" in up.banner
        up.until_sweeping("b", "new")
        (broker,) = (each for each in listening(up.process)[1] if each.name() == "mosquitto")
        broker.kill()
        wait_for(lambda: "Started a new one" in up.log)
        up.until_sweeping("b", "new")
        # This console has only the old file, so it must get the revision from the new broker.
        status = json.loads(sweepmesh("status", site, "--json").stdout)
        assert list(status["cameras"]) == ["a", "b", "new"]
        assert status["cameras"]["a"]["status"] == "parked"
        assert "gone" not in up.log


CRASH_ON_DEMAND = """
import os
from sweepmesh.cli.main import main
from sweepmesh.heads.control.pilot import Pilot

advance = Pilot._follow_patrol
def advance_or_crash(pilot, *arguments):
    if pilot._patrol.planner.camera.id == "buggy" and os.path.exists("crash"):
        os.remove("crash")
        raise ZeroDivisionError
    return advance(pilot, *arguments)
Pilot._follow_patrol = advance_or_crash
main()
"""


def test_a_hung_a_misconfigured_and_a_crashed_camera_leave_the_others_alone(tmp_path, mosquitto):
    with ExitStack() as stack:
        keys, heads = {}, {}
        for name, profile in (("serial", "pelco-d"), ("visca", "visca-ip"), ("dome", "onvif")):
            heads[name] = stack.enter_context(start_emulator(load_profile(profile)))
            keys[name] = {"profile": profile, "port": heads[name].port, "heading_deg": 90.0}
        mute = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        hung = {"profile": "onvif", "port": f"127.0.0.1:{mute.getsockname()[1]}"}
        broken = {
            "hung": hung | {"driver": {"timeout_s": 60.0}},
            "portless": {"profile": "pelco-d"},
            "unplugged": {"profile": "pelco-d", "port": str(tmp_path / "ttyUSB9")},
            "copy": keys["dome"],
        }
        site = write_row(tmp_path / "site.toml", keys | {"buggy": {}} | broken, mosquitto.port)
        command = [sys.executable, "-c", CRASH_ON_DEMAND]
        up = stack.enter_context(Up(tmp_path, site, command=command))
        fleet = stack.enter_context(Fleet(tmp_path, site.read_text(), mosquitto))
        up.until_sweeping(*keys, "buggy")
        wait_for(lambda: all(head.pan.commands for head in heads.values()))
        assert re.search("portless: Cannot start.*needs a port", up.log)
        assert re.search("copy: Cannot start.*same head as camera 'dome'", up.log)
        wait_for(lambda: re.search(r"unplugged: Out \(fault\).*ttyUSB9", up.log))

        before = {
            name: wait_for(lambda n=name: fleet.latest(n))["instance"] for name in [*keys, "buggy"]
        }
        (tmp_path / "crash").touch()
        wait_for(lambda: fleet.latest("buggy")["instance"] != before["buggy"])
        up.until_sweeping(*keys, "buggy")
        assert "buggy: Its agent crashed" in up.log and "ZeroDivisionError" in up.log
        assert all(fleet.latest(name)["instance"] == before[name] for name in keys)

        mute.close()
        up.process.send_signal(signal.SIGINT)
        assert up.process.wait(60) == 0
        assert all(fleet.latest(name)["reason"] == "stopped" for name in keys)
        assert not [found for head in heads.values() for found in head.violations]


def test_it_shares_a_site_with_a_node_and_guards_its_page(tmp_path, mosquitto):
    site = write_row(tmp_path / "site.toml", {"pi": {}, "dome": {}})
    arguments = ["--camera", "dome", "--broker", mosquitto.url, "--allow-host", "cameras.test"]
    with (
        Fleet(tmp_path, site.read_text(), mosquitto) as fleet,
        Up(tmp_path, site, *arguments) as up,
    ):
        fleet.start("pi").settle()
        assert "1 of 2 cameras" in up.banner and f"--broker {mosquitto.url}" in up.banner
        assert request(up.url, "/api/status")[0] == 401
        token = urlsplit(up.url).query.removeprefix("token=")
        assert request(up.url, "/api/status", Authorization=f"Bearer {token}")[0] == 200
        assert up.stop() == 0
        wait_for(lambda: fleet.covers_for("dome"))


def test_on_a_provisioned_broker_each_agent_has_its_own_key(tmp_path):
    text = line_of({"pi": 0, "a": 20, "b": 40}, defaults={"speed_m_s": 20.0})
    with Provisioned(tmp_path, text) as broker, SecureFleet(broker) as fleet:
        arguments = ["--camera", "a", "--camera", "b", "--credentials", broker.out]
        with Up(tmp_path, broker.source, *arguments) as up:
            fleet.start("pi")
            up.until_sweeping("pi", "a", "b")
            reply = request(up.url, "/api/command", {"action": "park", "camera": "pi"})[2]
            assert json.loads(reply)["ok"]


@pytest.mark.long
def test_with_no_broker_named_status_and_a_second_up_find_the_first(tmp_path):
    site = write_row(tmp_path / "site.toml", {"a": {}, "b": {}})
    with private_network() as inside, ExitStack() as stack:
        command = [*inside, *SWEEPMESH]

        def swept():
            result = subprocess.run([*command, "status", site, "--json"], capture_output=True)
            return sweeping(json.loads(result.stdout))

        first = stack.enter_context(Up(tmp_path, site, "--camera", "a", command=command))
        assert "mqtt://127.0.0.1:1883 (embedded" in first.banner
        second = Up(tmp_path, site, "--camera", "b", name="second", command=command)
        assert "running already" in stack.enter_context(second).banner
        wait_for(lambda: swept() == {"a", "b"}, 60)
        assert first.stop() == 0
        wait_for(lambda: "Started a new one" in second.log, 60)
        wait_for(lambda: swept() == {"b"}, 60)

        arguments = ["--camera", "a", "--broker-listen", "0.0.0.0:1884"]
        opened = stack.enter_context(Up(tmp_path, site, *arguments, name="open", command=command))
        assert "OPEN TO THE NETWORK" in opened.banner and "steer every camera" in opened.log


def test_a_stranger_on_the_usual_port_and_a_hung_broker_do_not_stop_it(tmp_path):
    site = write_row(tmp_path / "site.toml", {"a": {}, "b": {}})
    occupy = (
        "import socket; from sweepmesh.cli.main import main; "
        "taken = socket.socket(); taken.bind(('127.0.0.1', 1883)); main()"
    )
    with (
        private_network() as inside,
        Up(tmp_path, site, command=[*inside, sys.executable, "-c", occupy]) as up,
    ):
        status = [*inside, *SWEEPMESH, *re.search("Status: sweepmesh (.*)", up.banner)[1].split()]
        assert "--broker" in status and "Port 1883 is taken" in up.log
        listening(up.process)[1][-1].suspend()
        wait_for(lambda: "Started a new one" in up.log, 60)
        wait_for(lambda: subprocess.run(status, capture_output=True).returncode == 0, 60)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--camera", "gat"], "Closest match: gate"),
        (["--state-dir", "site.toml"], "It is a file"),
        ([], "No camera can start"),
    ],
)
def test_what_cannot_work_ends_it_with_the_remedy(tmp_path, arguments, expected):
    site = write_row(tmp_path / "site.toml", {name: {"profile": "onvif"} for name in ("gate", "b")})
    with Up(tmp_path, site, "--broker-listen", "0", *arguments) as up:
        assert up.process.wait(60) == 2
        assert expected in up.log and "Traceback" not in up.log


def test_the_unit_is_sound_and_its_command_tells_systemd_how_it_is(tmp_path):
    text = (ROOT / "deploy/sweepmesh-up.service").read_text()
    unit = tmp_path / "sweepmesh-up.service"
    unit.write_text(text.replace("/opt/sweepmesh-up/bin/python", sys.executable))
    analyze = program("systemd-analyze")
    subprocess.run([analyze, "verify", "--recursive-errors=no", "--man=no", unit], check=True)
    subprocess.run([analyze, "security", "--offline=true", "--threshold=30", unit], check=True)

    site = write_row(tmp_path / "site.toml", {"a": {}, "b": {}})
    flags = re.search(r"sweepmesh up \S+ (.*) \$", text.replace("\\\n", ""))[1].split()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # an abstract address
        systemd.settimeout(60)
        env = {
            "NOTIFY_SOCKET": f"@{systemd.getsockname()[1:].decode()}",
            "WATCHDOG_USEC": "30000000",
        }
        with Up(tmp_path, site, *flags, "--broker-listen", "0", env=env) as up:
            assert {systemd.recv(99), systemd.recv(99)} == {b"READY=1", b"WATCHDOG=1"}
            assert up.stop() == 0
            wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
