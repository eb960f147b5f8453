"""`sweepmesh run` as one process among strangers: its messages, its logs and systemd."""

import copy
import json
import os
import re
import socket
import subprocess

import pytest
from pytest import approx

from tests.support import SWEEPMESH, sweepmesh, wait_for
from tests.support.broker import Mosquitto
from tests.support.fleet import Fleet
from tests.support.sites import fence

BAD_VALUES = [None, True, -1, 1e300, 10**30, "NaN", "x" * 700, [], [[[]]], {}]


def corrupted_copies(value):
    """The value, with each of its parts in turn replaced by a bad one."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            for inner in [*BAD_VALUES, *corrupted_copies(value[key])]:
                changed = copy.copy(value)
                changed[key] = inner
                yield changed


def test_no_message_on_any_topic_stops_a_node_or_moves_it_past_its_limits(tmp_path, mosquitto):
    site = fence([30], defaults={"range_m": 18.0})
    with Fleet(tmp_path, site, mosquitto) as fleet:
        fleet.start().settle()
        sound = fleet.latest("c1")
        junk = [b"\xff\xfe", b"null", b"[" * 50_000, b" " * 200_000, b'{"format": 1e999}', b""]
        leaves = [("c1", "state"), ("c1", "availability"), ("c0", "availability"), ("c0", "twin")]
        topics = [fleet.topic(*leaf) for leaf in leaves]
        topics += [f"sweepmesh/test/{leaf}" for leaf in ("site", "command/c0", "sighting/c0")]
        for topic in topics:
            for payload in junk:
                fleet.listener.publish(topic, payload)
        for state in corrupted_copies(sound):
            text = json.dumps(state).replace('"NaN"', "NaN")
            fleet.listener.publish(fleet.topic("c1", "state"), text)
        heard = len(fleet.states("c0"))
        wait_for(lambda: len(fleet.states("c0")) > heard + 1)
        fleet.settle()
        assert fleet.edge("c0", "c1")["reach_m"] == approx(15, rel=0.02)
        assert all(12 <= s["edges"][0]["reach_m"] <= 18 for s in fleet.states("c0") if s["lap_s"])
        assert fleet.latest("c0")["ignored"] > 300
        assert fleet.log("c0").count("Ignored a message") <= 2
        assert "Traceback" not in fleet.log("c0")


def test_it_subscribes_to_its_neighbours_alone_and_imports_nothing_heavy(tmp_path):
    with (
        Mosquitto(tmp_path, "log_type subscribe\n") as broker,
        Fleet(tmp_path, fence([30, 30, 30]), broker) as fleet,
    ):
        fleet.launch("c1", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        wait_for(lambda: fleet.latest("c1").get("lap_s") and fleet.latest("c1", "view"))
    filters = re.findall(r"sweepmesh-c1-\w+ \d (\S+)", broker.log.read_text())
    filters.remove("sweepmesh/test/camera/c3/availability")  # a witness to a push that is lost
    named = {name for topic in filters for name in re.findall(r"c\d|[+#]", topic)}
    assert named == {"c0", "c1", "c2"}
    modules = set(re.findall(r"\| +(\w+)\S*$", fleet.log("c1"), re.MULTILINE))
    assert "paho" in modules
    assert not modules & {"numpy", "aiohttp", "rich", "cryptography", "tomlkit", "shapely"}


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_ready_and_the_watchdog_with_no_broker(tmp_path, abstract):
    site = tmp_path / "site.toml"
    site.write_text(fence([30]).text)
    name = f"@sweepmesh-test-{os.getpid()}" if abstract else "notify"
    env = {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "300000", "JOURNAL_STREAM": "8:1"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, socket.socket() as closed:
        systemd.bind(name.replace("@", "\0") if abstract else str(tmp_path / name))
        systemd.settimeout(30)
        closed.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{closed.getsockname()[1]}"
        command = [*SWEEPMESH, "run", site, "--camera=c0", f"--broker={url}"]
        options = {"cwd": tmp_path, "env": os.environ | env, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **options) as node:
            try:
                heard = [systemd.recv(99) for _ in range(3)]
            finally:
                node.terminate()
            assert b"STOPPING=1" in (systemd.recv(99) for _ in range(20))
            lines = node.stderr.read().splitlines()
    assert heard == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    assert node.returncode == 0
    assert "<6>Sweeping." in lines and all(re.match(r"<[346]>\D", line) for line in lines)


def test_a_head_that_is_missing_is_a_fault_and_never_a_quiet_fake(tmp_path, mosquitto):
    defaults = {"profile": "dynamixel-xl430", "port": str(tmp_path / "ttyUSB0")}
    with Fleet(tmp_path, fence([30], defaults=defaults), mosquitto) as fleet:
        fleet.start("c0")
        wait_for(lambda: fleet.latest("c0").get("reason") == "fault")
        assert "ttyUSB0" in fleet.latest("c0")["detail"]
        assert {(s["status"], s["edges"][0]["reach_m"]) for s in fleet.states("c0")} == {("out", 0)}


@pytest.mark.parametrize(
    ("profile", "arguments", "words"),
    [
        ("ideal", ["--camera=c01"], "Closest match: c"),
        ("ideal", ["--camera=c0", "--port=/dev/null"], "drives nothing"),
        ("ideal", ["--camera=c0", "--broker=http://127.0.0.1"], "--broker"),
        ("dynamixel-xl430", ["--camera=c0", "--port=./no-such-port"], "does not exist"),
        ("dynamixel-xl430", ["--camera=c0"], "port"),
    ],
)
def test_a_bad_start_exits_2_with_its_remedy(tmp_path, profile, arguments, words):
    (tmp_path / "site.toml").write_text(fence([30], defaults={"profile": profile}).text)
    result = sweepmesh("run", "site.toml", *arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert words in result.stderr and "Traceback" not in result.stderr
