"""Real nodes on two Mosquittos: either may go, and any camera may lose either."""

import asyncio
import json
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.node import doctor
from sweepmesh.provision.push import push
from sweepmesh.site.load import parse_site
from tests.support import SWEEPMESH, released, sweepmesh, wait_for
from tests.support.broker import Listener, Mosquitto
from tests.support.secure import login
from tests.support.sites import fence
from tests.support.two_brokers import TwoBrokerFleet, two_mosquittos, with_brokers
from tests.support.yard import yard

LINE = fence([40, 60])  # c0, c1, c2


@pytest.fixture
def brokers(tmp_path):
    with two_mosquittos(tmp_path) as both:
        yield both


def leaves(listener, ending, start=0):
    return [payload for _, topic, payload in listener.messages[start:] if topic.endswith(ending)]


@pytest.mark.parametrize(("gone", "how"), [(0, "kill"), (1, "freeze")])
def test_with_either_broker_gone_the_fleet_covers_obeys_and_takes_a_push(
    tmp_path, brokers, gone, how
):
    with TwoBrokerFleet(tmp_path, fence([40]), brokers) as fleet:
        fleet.start().settle().wait_until_both_carry()
        fleet.lose_broker(gone, how)
        start = len(fleet.listener.messages)
        status = fleet.status()
        assert status["health"] == "degraded"
        assert [broker["connected"] for broker in status["brokers"]] == [gone == 1, gone == 0]
        assert status["problems"][0].startswith("No spare broker is left,")
        assert brokers[gone].url in status["problems"][0]
        edges = (state["edges"][0] for state in leaves(fleet.listener, "/state", start))
        assert {edge["status"] for edge in edges} == {"agreed"}

        fleet.site_file.write_text(with_brokers(fence([50]).text, *brokers))
        pushed = fleet.command("push")
        assert (pushed.returncode, "taken: c0, c1" in pushed.stdout) == (0, True), pushed.stderr
        assert f"{brokers[gone].url} does not have this revision" in pushed.stderr
        assert fleet.command("resume", "c0").returncode == 0

        wait_for(lambda: fleet.edge("c0", "c1")["status"] == "agreed")
        start = len(fleet.listener.messages)
        fleet.kill("c1")
        wait_for(lambda: fleet.covers_for("c1"))
        states = leaves(fleet.listener, "/c0/state", start)
        asked = sum(state["peers"]["c1"]["ask"] for state in states)
        assert asked < 4  # it was the will: c0 asks a silent neighbour nine times
        assert not fleet.gaps()
        wait_for(lambda: "No spare broker is left" in fleet.log("c0"))


def test_one_sided_splits(tmp_path, brokers):
    with TwoBrokerFleet(tmp_path, LINE, brokers, with_lines=["c0", "c1"]) as fleet:
        first, second = fleet.listeners
        fleet.start().settle().wait_until_both_carry()
        assert fleet.status()["health"] == "ok"

        # A command and a sighting come through both brokers, and each is acted on once.
        assert fleet.command("resume", "c2").returncode == 0
        for listener in fleet.listeners:
            listener.publish(f"sweepmesh/{LINE.name}/sighting/c2", {"label": "fox"})
        wait_for(lambda: leaves(first, "/alert") and leaves(second, "/alert"))

        # One broker sends c0's will, and the other still carries it.
        fleet.listen_on(1)
        start = len(second.messages)
        fleet.lines["c0"][0].cut()
        wait_for(lambda: first.latest[fleet.topic("c0", "availability")]["online"] is False)
        assert fleet.command("resume", "c0").returncode == 0
        status = fleet.status()
        assert status["cameras"]["c0"]["status"] == "sweeping"
        assert status["cameras"]["c0"]["brokers"] == [brokers[1].url]
        assert status["problems"] == [
            f"No spare broker is left for c0: only {brokers[1].url} carries it. Check the "
            "network, and that each was installed with the standby's address."
        ]
        states = leaves(second, "/c1/state", start)
        assert {edge["status"] for state in states for edge in state["edges"]} == {"agreed"}
        assert [reply["outcome"] for reply in leaves(second, "/c2/reply")] == ["done"]
        assert [alert["seq"] for alert in leaves(second, "/c2/alert")] == [1]

        # Now c1 silently loses the other broker, in one direction only.
        fleet.lines["c1"][1].drop("to broker")
        wait_for(lambda: fleet.edge("c0", "c1")["status"] == "alone")
        assert fleet.edge("c0", "c1")["reach_m"] == fleet.edge("c0", "c1")["limit_m"]
        fleet.lines["c1"][1].cut()  # as the keepalive would, in the end
        fleet.listen_on(0)
        wait_for(lambda: fleet.edge("c1", "c0")["status"] == "alone")
        assert fleet.edge("c1", "c0")["reach_m"] == fleet.edge("c1", "c0")["limit_m"]
        assert fleet.edge("c1", "c2")["status"] == "agreed"
        status = fleet.status()
        assert (status["health"], status["uncovered_m"]) == ("degraded", 0)
        assert (
            "no broker in common, so each covers for the other: c0 and c1."
            in (status["problems"][0])
        )

        for line in (*fleet.lines["c0"], *fleet.lines["c1"]):
            line.mend()
        fleet.wait_until_both_carry()
        fleet.settle()
        assert first.latest[fleet.topic("c0", "availability")]["online"]
        assert fleet.status()["health"] == "ok"


def test_a_broker_that_returns_with_an_old_site_and_an_old_park_does_not_win(tmp_path, brokers):
    with TwoBrokerFleet(tmp_path, fence([30]), brokers, with_lines=["c0"]) as fleet:
        fleet.state_dir("c0").touch()  # a file, so only the brokers can remember anything
        fleet.start("c0").wait_until_both_carry("c0")
        old = pack(fence([20]), 5).decode()
        for listener in fleet.listeners:
            listener.publish(f"sweepmesh/{LINE.name}/site", old, retain=True)
        wait_for(lambda: fleet.latest("c0").get("revision") == 5)
        assert fleet.command("park", "c0").returncode == 0

        fleet.lines["c0"][0].cut()
        fleet.listen_on(1)
        fleet.listener.publish(f"sweepmesh/{LINE.name}/site", pack(fence([50]), 7), retain=True)
        assert fleet.command("resume", "c0").returncode == 0
        wait_for(lambda: fleet.latest("c0")["revision"] == 7)
        before = fleet.latest("c0")["instance"]
        fleet.kill("c0")
        assert fleet.listeners[0].latest[fleet.topic("c0", "parked")]["parked"]

        fleet.lines["c0"][0].mend()
        fleet.start("c0")
        wait_for(lambda: fleet.latest("c0")["instance"] != before)
        wait_for(lambda: not fleet.listeners[0].latest[fleet.topic("c0", "parked")]["parked"])
        status = fleet.status()
        camera = status["cameras"]["c0"]
        assert (camera["status"], camera["revision"], status["ground_m"]) == ("sweeping", 7, 50)
        assert fleet.latest("c0", "revision")["outcome"] == "taken"
        assert status["problems"][0].startswith(f"The broker at {brokers[0].url} lacks revision 7")


def test_a_folder_of_the_last_release_gains_a_standby_one_camera_at_a_time(tmp_path):
    first, second = (Mosquitto(tmp_path) for _ in range(2))
    source, out, installed = (tmp_path / name for name in ("site.toml", "fleet", "old card"))
    source.write_text(fence([40]).text)
    urls = [broker.url.replace("mqtt:", "mqtts:") for broker in (first, second)]
    assert not released.sweepmesh("provision", source, "-o", out, "--broker", urls[0]).returncode
    shutil.copytree(out / "cameras/c1", installed)
    keys = {path: path.read_bytes() for path in out.rglob("*.key")}
    made = sweepmesh("provision", source, "-o", out, "--standby", urls[1])
    assert f"its standby at {urls[1]}" in made.stdout
    assert all(path.read_bytes() == key for path, key in keys.items())
    first.config, second.config = (out / name / "mosquitto.conf" for name in ("broker", "standby"))

    def status():
        return json.loads(sweepmesh("status", out, "--json").stdout)

    with first, second, ExitStack() as stack:

        def start(*arguments, env=None):
            process = stack.enter_context(subprocess.Popen([*SWEEPMESH, *arguments], env=env))
            stack.callback(process.kill)

        start("run", installed / "site.toml", "--camera=c1", env=released.environment())
        options = ["--no-browser", "--http-port=0", "--state-dir", tmp_path / "state"]
        start("up", source, "--camera=c0", "--credentials", out, *options)
        on_first = Listener(first.port, "#", login(out / "operator"))
        stack.enter_context(on_first)
        states = [f"sweepmesh/{LINE.name}/camera/{name}/state" for name in ("c0", "c1")]
        wait_for(lambda: all(on_first.latest.get(topic, {}).get("lap_s") for topic in states), 60)
        found = status()
        assert [found["cameras"][name]["brokers"] for name in ("c0", "c1")] == [urls, urls[:1]]
        assert found["problems"][0].startswith("No spare broker is left for c1")

        source.write_text(with_brokers(fence([40]).text, first, second))
        pushed = sweepmesh("push", source, "--credentials", out)
        assert "c1 (version 0.1.0) would refuse the key broker.standby_url" in pushed.stderr

        first.stop()
        assert sweepmesh("park", source, "c0", "--credentials", out).returncode == 0


@pytest.mark.parametrize("gone", [0, 1])
def test_doctor_says_which_broker_is_away(brokers, monkeypatch, gone):
    monkeypatch.setattr(doctor, "LISTEN_S", 0)
    brokers[gone].stop()
    site = parse_site(with_brokers(LINE.text, *brokers))
    found = {finding.check: finding for finding in doctor.Doctor(site, "c0", site.broker).examine()}
    for n, check in enumerate(("broker", "standby")):
        assert found[check].outcome == ("fail" if n == gone else "ok")
        assert brokers[n].url in found[check].words


def test_a_push_puts_the_survey_on_both_brokers(brokers):
    site = parse_site(with_brokers(yard(), *brokers))
    result = asyncio.run(push(site, site.broker, 0))
    assert result.notes == ()
    held = []
    for broker in brokers:
        with Listener(broker.port) as late:
            late.publish("end", 0)  # it comes after all that is retained
            wait_for(lambda: "end" in late.latest)
            held.append(late.retained)
    assert held[0] == held[1]
    assert any("/whole/" in topic for topic in held[0])
    assert held[0][f"sweepmesh/{site.name}/site"]["revision"] == result.revision
