"""The operator's commands against real nodes and Mosquitto."""

import asyncio
import json
import math
import os
import signal
import subprocess

import pytest
from pytest import approx

from sweepmesh import __version__
from sweepmesh.console.session import watching
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.mqtt.home_assistant import config_topic
from sweepmesh.mqtt.messages.revision import pack
from sweepmesh.site.file.address import Broker
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.support import SWEEPMESH, free_port, sweepmesh, wait_for
from tests.support.demo import demo_in_thread, yard_with_a_shed
from tests.support.fleet import Fleet
from tests.support.secure import Provisioned, SecureFleet, line_of
from tests.support.sites import fence, make_site


def ask(fleet, command, *arguments):
    done = sweepmesh(command, fleet.site_file, *arguments, "--broker", fleet.broker.url, "--json")
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


def wait_until_out(fleet, camera, reason):
    wait_for(lambda: fleet.latest(camera).get("reason") == reason, what=f"{camera} {reason}")
    wait_for(lambda: fleet.covers_for(camera), what="the neighbours")


def test_status_follows_a_fleet_from_health_to_silence(tmp_path, mosquitto):
    site = fence([40, 60], defaults={"range_m": 45.0}, name="north yard")
    with Fleet(tmp_path, site, mosquitto) as fleet:
        fleet.start().settle()
        code, status = ask(fleet, "status")
        assert (code, status["uncovered_m"]) == (0, 0)
        assert status["worst_lap_s"] == approx(200 / 3, rel=0.01)
        assert all(camera["online"] for camera in status["cameras"].values())
        assert {camera["version"] for camera in status["cameras"].values()} == {__version__}

        fleet.freeze("c2")  # it leaves no will, and its retained messages say that all is well
        wait_for(lambda: fleet.covers_for("c2"))
        done = sweepmesh("status", fleet.site_file, "--broker", mosquitto.url)
        assert done.returncode == 1
        assert done.stdout.startswith("UNWATCHED north yard: 2 of 3 cameras sweeping")
        assert "15.0 m uncovered" in done.stdout
        assert done.stdout.splitlines()[-1].split()[:2] == ["c2", "offline"]


def test_watch_names_a_hung_broker_outlives_a_dead_one_and_ends_quietly(tmp_path, mosquitto):
    with Fleet(tmp_path, fence([40]), mosquitto) as fleet:
        fleet.start()
        command = ["status", fleet.site_file, "--broker", mosquitto.url, "--watch", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*SWEEPMESH, *command], **pipes) as watch:
            try:
                statuses = map(json.loads, watch.stdout)
                healths = (status["health"] for status in statuses)
                assert "ok" in healths
                mosquitto.process.send_signal(signal.SIGSTOP)
                hung = next(status for status in statuses if not status["connected"])
                mosquitto.process.send_signal(signal.SIGCONT)
                assert mosquitto.url in hung["problems"][0]
                assert {camera["status"] for camera in hung["cameras"].values()} == {"unknown"}
                assert "ok" in healths
                mosquitto.stop()
                assert "unknown" in healths
                mosquitto.start()
                assert "ok" in healths
                watch.send_signal(signal.SIGINT)
                assert (watch.wait(30), watch.stderr.read()) == (0, "")
            finally:
                watch.kill()


def test_a_borrowed_head_turns_and_is_covered_for_and_comes_back(tmp_path, mosquitto):
    cameras = {"a": (0, 0, {"profile": "pelco-d", "speed_m_s": 4.0}), "b": (40, 0)}
    site = make_site(cameras, [("a", "b")])
    with (
        Fleet(tmp_path, site, mosquitto) as fleet,
        start_emulator(site.camera("a").profile) as head,
    ):
        fleet.launch("a", "--port", head.port)
        fleet.start("b").settle()

        code, reply = ask(fleet, "look", "-5", "-5")
        assert (code, reply["camera"], reply["for_s"]) == (0, "a", 60)
        wait_until_out(fleet, "a", "held")
        wanted = (-135, -math.degrees(math.atan2(5, math.hypot(5, 5))))
        wait_for(lambda: head.pose().angles == approx(wanted, abs=0.5), what="the head to look")

        assert ask(fleet, "park", "a")[0] == 0
        wait_for(lambda: head.pose().angles == approx((0, 0), abs=0.5), what="the head to park")
        assert ask(fleet, "resume", "a")[0] == 0
        fleet.settle()

        assert ask(fleet, "hold", "b", "--for", "1")[0] == 0
        said = fleet.listener.messages
        state = fleet.topic("b", "state")
        wait_for(lambda: any(t == state and m["reason"] == "held" for _, t, m in [*said]))
        fleet.settle()


def test_status_and_look_on_a_surveyed_site_with_and_without_the_survey(tmp_path):
    site = with_survey(yard_with_a_shed())
    (tmp_path / "site.toml").write_text(site.text)
    with demo_in_thread(site) as demo:
        target = tmp_path / "site.toml", "--broker", demo.console.link.broker.url
        status = json.loads(sweepmesh("status", *target, "--json").stdout)
        assert (status["health"], status["unseen_s"] > 0) == ("ok", True)
        assert ["shed" in piece["why"] for piece in status["uncovered"]] == [True]

        elsewhere = os.environ | {"SWEEPMESH_CACHE_DIR": str(tmp_path / "empty")}
        done = sweepmesh("status", *target, env=elsewhere)
        assert (done.returncode, done.stdout.split()[0]) == (1, "DEGRADED")
        assert "survey is not on this machine" in done.stdout

        (tmp_path / "survey.json").write_text(site.survey.to_json())  # as `provision` leaves it
        assert sweepmesh("status", *target, env=elsewhere).returncode == 0
        (tmp_path / "survey.json").unlink()
        assert sweepmesh("push", *target).returncode == 0
        (tmp_path / "old.toml").write_text(fence([40]).text)
        done = sweepmesh("status", tmp_path / "old.toml", *target[1:], env=elsewhere)
        assert (done.returncode, "west" in done.stdout) == (0, True), done.stdout

        # The shed stands between this place and west, which is the nearer.
        reply = json.loads(sweepmesh("look", *target, "28", "0", "--json").stdout)
        alone_m = sum(s.length_m for s in site.strips if s.between == ("east", ""))
        assert (reply["outcome"], reply["camera"]) == ("done", "east")
        assert reply["unwatched_m"] == approx(alone_m, abs=0.1) != 0
        assert "Looking at x 35.0 m, y 0.0 m" in sweepmesh("look", *target, "fence").stdout


def test_park_all_names_the_cameras_that_did_not_obey_and_reaches_one_not_in_the_file(
    tmp_path, mosquitto
):
    with Fleet(tmp_path, fence([40, 40]), mosquitto) as fleet:
        fleet.start("c1", "c2")
        wait_for(lambda: all(fleet.latest(c).get("status") == "sweeping" for c in ("c1", "c2")))
        (tmp_path / "old.toml").write_text(fence([40]).text)
        done = sweepmesh("park", tmp_path / "old.toml", "--all", "--broker", mosquitto.url)
        assert (done.returncode, done.stdout) == (1, "c1, c2: Parked until resumed.\n")
        assert "1 of 3 cameras did not park: c0." in done.stderr
        wait_for(lambda: all(fleet.latest(c)["reason"] == "parked" for c in ("c1", "c2")))

        fleet.start("c0")
        wait_for(lambda: fleet.latest("c0"))
        code, result = ask(fleet, "resume", "--all")
        assert (code, result["not_obeyed"], [*result["cameras"]]) == (0, [], ["c0", "c1", "c2"])
        wait_for(lambda: all(fleet.latest(c)["status"] == "sweeping" for c in fleet.site.cameras))


def test_a_command_that_timed_out_is_not_obeyed_later(tmp_path, mosquitto):
    async def story(fleet):
        async with watching(fleet.site, Broker(mosquitto.url)) as console:
            await console.until(lambda: console.fleet.cameras["c0"].online)
            fleet.freeze("c0")
            return await console.command("park", "c0"), await console.command("park", "c0")

    with Fleet(tmp_path, make_site({"c0": (0, 0)}, []), mosquitto) as fleet:
        first, second = asyncio.run(story(fleet.start()))
        assert (first["outcome"], second["outcome"]) == ("timeout", "offline")
        fleet.thaw("c0")
        reply = wait_for(lambda: fleet.latest("c0", "reply"))
        assert (reply["id"], reply["outcome"]) == (first["id"], "stale")


def test_a_look_in_degrees(tmp_path, mosquitto):
    text = make_site({"a": (-33.9, -70.6)}, []).text.replace("x_m", "lat").replace("y_m", "lon")
    with Fleet(tmp_path, text, mosquitto) as fleet:
        fleet.start()
        wait_for(lambda: fleet.latest("a").get("status") == "sweeping")
        reply = ask(fleet, "look", "-33.9001,", "-70.6")[1]
        assert "latitude -33.9001, longitude -70.6" in reply["detail"]
        wait_for(lambda: fleet.latest("a", "view").get("bearing_deg") == approx(180))
        swapped = sweepmesh("look", fleet.site_file, "-70.6", "-33.9", "--broker", mosquitto.url)
        assert (swapped.returncode, "latitude and then" in swapped.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["status"], 3, "Cannot reach the broker"),
        (["status", "--json"], 3, '"health": "unknown"'),
        (["hold", "c0"], 1, "Cannot reach the broker"),
        (["park", "--all"], 1, "Cannot reach the broker"),
        (["park", "c0", "--all"], 2, "not both"),
        (["hold", "c00"], 2, "Closest match: c0"),
        (["hold", "c0", "--for", "nan"], 2, "--for"),
        (["look", "1,5", "2,5"], 2, "Give two numbers"),
        (["look", "c0-c1"], 2, "Closest match: c0~c1"),
        (["look", "1", "2", "--camra", "c0"], 2, "--camra"),
    ],
)
def test_failures_are_worded(tmp_path, arguments, code, words):
    (tmp_path / "site.toml").write_text(fence([40]).text)
    nobody = f"mqtt://127.0.0.1:{free_port()}"
    done = sweepmesh(arguments[0], tmp_path / "site.toml", *arguments[1:], "--broker", nobody)
    assert done.returncode == code
    assert words in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_a_provisioned_fleet_with_an_out_of_date_site_file(tmp_path):
    tables = {"home_assistant": {"enabled": True}}
    broker = Provisioned(tmp_path, line_of({"a": 0, "b": 40}, **tables))
    with broker, SecureFleet(broker) as fleet, broker.client("@home-assistant") as home:
        fleet.start().settle()
        wait_for(lambda: config_topic(fleet.site, "a") in home.latest, what="discovery")
        operator = broker.folder("@operator") / "site.toml"
        longer = parse_site(line_of({"a": 0, "b": 70}, **tables))
        fleet.listener.publish("sweepmesh/test/site", pack(longer, 10**14), retain=True)
        wait_for(lambda: all(fleet.latest(camera)["revision"] for camera in "ab"))

        assert sweepmesh("park", operator, "a").stdout == "a: Parked until resumed.\n"
        wait_until_out(fleet, "a", "parked")
        done = sweepmesh("status", broker.folder("@viewer") / "site.toml", "--json")
        assert (done.returncode, json.loads(done.stdout)["worst_lap_s"]) == (0, approx(140))
