"""`sweepmesh demo` as a process."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from pytest import approx

from sweepmesh.hosting.demo.compound import SITE_FILE
from tests.support import ROOT, SWEEPMESH, free_port, program, shared, sweepmesh, wait_for
from tests.support.broker import Listener
from tests.support.demo import request, settle, status
from tests.support.sites import fence

WITHOUT_MOSQUITTO = [
    sys.executable,
    "-c",
    "import shutil; shutil.which = lambda *_, **k: None; import sweepmesh.__main__",
]


@contextmanager
def demo(*arguments, command=SWEEPMESH):
    """A settled demo that prints its JSON when it is stopped."""
    command = [*command, "demo", *arguments, "--json", "--http-port=0"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as found:
        try:
            found.banner = ""
            while "Page:" not in found.banner:  # a survey's progress may come first
                line = found.stderr.readline()
                assert line, found.banner
                found.banner += line
            found.url = re.search(r"http://\S+", found.banner)[0]
            settle(found.url)
            yield found
        finally:
            if found.poll() is None:
                found.kill()


def ends_cleanly(running, number):
    """Send a signal, and wait until nothing that the demo started is left. Returns its output."""

    def is_over(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    children = running.children(recursive=True)
    assert children
    running.send_signal(number)
    output, errors = running.communicate(timeout=60)
    wait_for(lambda: all(map(is_over, children)))
    assert not errors.strip()
    return output


def test_the_depot_settles_with_a_connection_for_each_camera():
    program("mosquitto")
    with demo(ROOT / "examples/depot.toml") as running:
        port = int(re.search(r"Mosquitto at mqtt://127.0.0.1:(\d+)", running.banner)[1])
        lines = [line for line in running.net_connections() if line.raddr[1:] == (port,)]
        assert len(lines) == len(status(running.url)["cameras"]) + 1  # and the console's
        with Listener(port, "sweepmesh/depot/camera/+/state") as listener:
            wait_for(lambda: len(listener.latest) == len(lines) - 1)
        result = json.loads(ends_cleanly(running, signal.SIGINT))
    published_s = max(state["lap_s"] for state in listener.latest.values())
    assert result["worst_lap_s"] == approx(published_s, rel=0.01)
    assert result["worst_lap_s"] == approx(result["optimum_s"], rel=0.01)
    assert all(10 <= camera["lap_s"] <= 25 for camera in result["cameras"].values())


@pytest.mark.long
def test_it_opens_on_the_touring_compound_without_a_survey_to_wait_for(tmp_path, monkeypatch):
    program("mosquitto")
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path))
    with demo() as running:
        assert running.banner.startswith("Site:   compound, 11 cameras")  # with no "Surveying"
        result = wait_for(lambda: (now := status(running.url))["uncovered_m"] == 0 and now, 60)
        broker = re.search(r"mqtt://\S+", running.banner)[0]
        seen = sweepmesh("status", SITE_FILE, "--broker", broker, "--json")
        with Listener(
            int(broker.rpartition(":")[2]), "sweepmesh/compound/camera/gate/view"
        ) as views:
            sweepmesh("look", SITE_FILE, 118, 40, "--zoom", 17, "--broker", broker)
            wait_for(lambda: approx(17) in [view["zoom"] for *_, view in views.messages])
        ends_cleanly(running, signal.SIGINT)
    assert not json.loads(seen.stdout)["survey_missing"]
    assert not result["simulated"]
    assert result["needs"]["main-gate"]["max_wait_s"] == 5


def test_a_power_cut_is_silent_and_a_kill_sends_the_last_will(tmp_path):
    program("mosquitto")
    (tmp_path / "site.toml").write_text(fence([30, 30]).text)
    with demo(tmp_path / "site.toml") as running:
        port = int(re.search(r"mqtt://127.0.0.1:(\d+)", running.banner)[1])
        with Listener(port, "sweepmesh/test/camera/+/availability") as listener:

            def online():
                return {
                    topic.split("/")[3] for topic, said in listener.latest.items() if said["online"]
                }

            wait_for(lambda: online() == {"c0", "c1", "c2"})
            request(running.url, "/api/demo", {"action": "cut_power", "camera": "c0"})
            request(running.url, "/api/demo", {"action": "kill", "camera": "c2"})
            wait_for(lambda: "c2" not in online())
            assert "c0" in online()  # though it went first
            wait_for(lambda: status(running.url)["cameras"]["c1"]["lap_s"] == approx(120))
            wait_for(lambda: "c0" not in online(), 60, "the broker's keepalive to run out")
            for camera in ("c0", "c2"):
                request(running.url, "/api/demo", {"action": "restore_power", "camera": camera})
            settle(running.url)
        ends_cleanly(running, signal.SIGINT)


@pytest.mark.long
def test_forty_cameras_reach_the_known_optimum():
    with demo(shared("sites/cumberland.toml")) as running:
        result = json.loads(ends_cleanly(running, signal.SIGTERM))
    assert result["worst_lap_s"] == approx(16.6764, rel=0.01)


@pytest.mark.parametrize("command", [SWEEPMESH, WITHOUT_MOSQUITTO], ids=["Mosquitto", "iotcore"])
def test_either_broker_restarts_and_does_not_outlive_a_killed_demo(tmp_path, command):
    program("mosquitto")
    (tmp_path / "site.toml").write_text(fence([30, 30]).text)
    with demo(tmp_path / "site.toml", command=command) as running:
        assert ("Mosquitto" if command is SWEEPMESH else "iotcore") in running.banner
        request(running.url, "/api/demo", {"action": "stop_broker"})
        wait_for(lambda: not status(running.url)["connected"])
        request(running.url, "/api/demo", {"action": "start_broker"})
        settle(running.url)
        for bad in ({"action": "jam", "camera": "c0"}, {"action": "drop_intruder", "at": [1]}):
            assert request(running.url, "/api/demo", bad)[0] == 400
        ends_cleanly(running, signal.SIGKILL)


def test_on_a_terminal_it_draws_the_laps_and_opens_the_page(tmp_path, mosquitto):
    (tmp_path / "site.toml").write_text(fence([30, 30]).text)
    browser = tmp_path / "browser"
    browser.write_text('#!/bin/sh\necho "$1" > "$0.url"\n')
    browser.chmod(0o755)
    env = os.environ | {"BROWSER": str(browser), "TERM": "xterm"}
    command = [*SWEEPMESH, "demo", "site.toml", "--broker", mosquitto.url, "--http-port=0"]
    screen, terminal = os.openpty()
    with subprocess.Popen(command, stdout=terminal, cwd=tmp_path, env=env) as running:
        os.close(terminal)
        try:
            shown = b""
            while not re.search(rb"c2.*40\.0\d s", shown):
                shown += os.read(screen, 2**16)
            wait_for(browser.with_suffix(".url").exists)
        finally:
            running.terminate()
    os.close(screen)
    assert browser.with_suffix(".url").read_bytes().strip() in shown
    assert running.returncode == 0


def test_a_broker_that_is_not_there_and_a_site_that_is_too_large_are_errors(tmp_path):
    result = sweepmesh("demo", "--broker", f"mqtt://127.0.0.1:{free_port()}", "--http-port=0")
    assert result.returncode == 1 and "Cannot reach the broker" in result.stderr
    (tmp_path / "site.toml").write_text(fence([20] * 300).text)
    result = sweepmesh("demo", tmp_path / "site.toml", "--http-port=0")
    assert result.returncode == 2 and "sweepmesh simulate" in result.stderr
