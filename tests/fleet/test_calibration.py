"""Calibrating from the laptop's terminal, through a provisioned broker with its real ACL."""

import json
import math
import re
import subprocess
from contextlib import contextmanager

from pytest import approx

from sweepmesh.site.load import load_site
from tests.support import SWEEPMESH, sweepmesh, wait_for
from tests.support.calibration import LANDMARKS, crooked_dome, picture, snapshot, turn_deg
from tests.support.demo import request
from tests.support.keyboard import DOWN, LEFT, RIGHT, UP, Keyboard
from tests.support.secure import Provisioned, SecureFleet
from tests.support.up import Up


@contextmanager
def dashboard(*arguments):
    command = [*SWEEPMESH, "dashboard", *arguments, "--http-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(line.split()[1] for line in process.stdout if line.startswith("Page:"))
        finally:
            process.kill()


def aim_and_record(user, dome, place):
    """The dome is upside down, so each arrow turns it the other way. Tilt makes 8° of 9°."""
    right_deg, up_deg = turn_deg(dome, place)
    left = [round(10 * right_deg), round(10 * up_deg * 9 / 8)]
    for tenths in (20, 5, 1):
        for n, keys in enumerate([(RIGHT, LEFT), (UP, DOWN)]):
            presses = int(left[n] / tenths)
            left[n] -= presses * tenths
            user.press(keys[presses > 0] * abs(presses))
        user.press("-")
    user.press("++\r")
    user.expect("Recorded")


def test_an_operator_calibrates_and_pushes_and_a_lost_laptop_frees_the_camera(tmp_path):
    with crooked_dome(tmp_path) as (path, dome):
        broker = Provisioned(tmp_path, path.read_text())
        acl = broker.out / "broker/acl"
        rules = acl.read_text()
        acl.write_text(re.sub(r".*/snapshot/.*\n", "", rules))  # as the first release wrote it
        points = [f"--point={x},{y}" for x, y in LANDMARKS.values()]
        calibrate = ["head", "calibrate", path, "--camera", "gate", *points, "--no-pictures"]
        calibrate.append("--credentials")
        with broker, SecureFleet(broker) as fleet, dashboard(broker.out) as url:
            fleet.start()
            wait_for(lambda: fleet.edge("dock", "gate").get("status") == "agreed", 90)

            with Keyboard(*calibrate, broker.folder("@viewer")) as viewer:
                wait_for(lambda: "`sweepmesh provision` again" in snapshot(url)[2], 60)
                viewer.expect("Cannot calibrate gate.*the operator's login")
                assert viewer.finish() == 1
            assert all(state["reason"] != "held" for state in fleet.states("gate"))
            copy = sweepmesh(
                "head", "calibrate", broker.folder("@operator") / "site.toml", "--camera", "gate"
            )
            assert copy.returncode == 2 and "Name your own site file" in copy.stderr

            acl.write_text(rules)
            fleet.broker.restart()
            assert picture(url).startswith(b"\xff\xd8")

            with Keyboard(*calibrate, broker.out) as user:
                user.expect("Its neighbours cover its ground")
                user.expect("aim at")
                wait_for(lambda: fleet.covers_for("gate"))
                user.press("\rx\x1b[Zx")  # recording waits until the dome stands still
                user.expect("Forgot")
                for place in LANDMARKS.values():
                    aim_and_record(user, dome, place)
                user.expect(
                    r"driver\.tilt_span_deg = [\d.]+\s+tilt_travel_deg = \[.+\]\s+Residual 0\.0"
                )
                user.press("s")
                user.expect("Push the whole site file")
                user.press("\r")
                user.expect("taken: gate, dock")
                assert user.finish() == 0
            settings = load_site(path).camera("gate").settings
            assert (settings.heading_deg, settings.upside_down) == (approx(37, abs=0.1), True)

            with Keyboard(*calibrate, broker.out) as user:
                user.expect("aim at")
                wait_for(lambda: fleet.latest("gate")["reason"] == "held")
            wait_for(lambda: fleet.latest("gate")["status"] == "sweeping")


def test_the_dashboard_refuses_bad_requests_and_keeps_the_points_for_a_new_page(tmp_path):
    with crooked_dome(tmp_path) as (path, _), Up(tmp_path, path, "--broker-listen", 0) as up:
        before = path.read_text()
        up.until_sweeping("gate", "dock")

        def ask(action, value=None, session=None, camera="gate", **more):
            body = {"action": action, "camera": camera, "session": session, "value": value} | more
            status, _, text = request(up.url, "/api/calibration", body)
            assert status in (200, 400), text
            return json.loads(text)

        assert "ideal profile" in ask("begin", camera="dock")["detail"]
        first = ask("begin")["session"]
        odd = [None, "gaet", [], {"right_deg": math.nan, "up_deg": 0}, {"factor": "2"}]
        for action in ("jog", "zoom", "centre", "swap", "pick", "choose", "push", "save", {}):
            assert not any(ask(action, value, first)["ok"] for value in odd), action
        assert ask("record", session=first)["ok"]
        assert ask("begin")["taken"] and ask("begin", session=first)["ok"]
        second = ask("begin", True)
        assert second["landmarks"][0]["recorded"]
        assert "taken it over" in ask("renew", session=first)["detail"]

        session = second["session"]
        turn = {"right_deg": 20, "up_deg": 0}
        for name in ("first", "second"):
            assert "still points at" in ask("record", session=session)["detail"]
            targets = [ask("jog", turn, session, request=name)["target"] for _ in range(2)]
            assert targets[0] == targets[1] == ask("renew", session=session)["target"]
            assert ask("record", session=session)["ok"]
        assert "in doubt" in ask("save", session=session)["detail"]
        request(up.url, "/api/command", {"action": "park", "camera": "gate"})
        assert "taken back" in ask("record", session=session)["detail"]
        assert ask("jog", {"right_deg": 2, "up_deg": 0}, session)["problem"] is None
        assert ask("end", session=session)["ok"]
        up.until(lambda now: now["cameras"]["gate"]["status"] == "parked")
        assert path.read_text() == before and "Traceback" not in up.log
