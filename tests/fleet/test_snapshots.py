"""Snapshots of an emulated dome, from its node through Mosquitto to the dashboard's route."""

import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.mqtt.messages.snapshots import MAX_SNAPSHOT_BYTES
from tests.support import wait_for
from tests.support.calibration import PASSWORD, crooked_dome, picture, snapshot
from tests.support.demo import request
from tests.support.up import Up

GARDEN = '[[privacy]]\nid = "garden"\noutline = [[-30, -5], [-15, -5], [-15, 5], [-30, 5]]\n'
TOKEN = "a-token-of-some-length"
KEY = {"Authorization": f"Bearer {TOKEN}"}


def test_snapshots_are_guarded_capped_and_say_nothing_of_the_camera(tmp_path):
    (token := tmp_path / "token").write_text(TOKEN)
    with (
        crooked_dome(tmp_path) as (path, dome),
        Up(tmp_path, path, "--broker-listen", 0, "--token-file", token) as up,
    ):
        assert snapshot(up.url)[0] == 401
        assert snapshot(up.url, **KEY, Origin="http://elsewhere.example")[0] == 403
        assert snapshot(up.url, **KEY, **{"Sec-Fetch-Site": "cross-site"})[0] == 403
        assert [snapshot(up.url, name, **KEY)[0] for name in ("dock", "gaet")] == [404, 400]
        assert dome.calls["snapshot"] == 0
        assert request(up.url, "/api/calibration", {"action": "begin", "camera": "gate"})[0] == 401

        large = b"\xff\xd8" + bytes(range(256)) * 1000
        dome.canned["snapshot"] = Response(200, large)
        assert picture(up.url, **KEY) == large

        dome.accounts.forget_nonces()
        began, before = time.monotonic(), dome.calls["snapshot"]
        with ThreadPoolExecutor(8) as pages:
            assert set(pages.map(lambda _: picture(up.url, **KEY), range(16))) == {large}
        # Each takes two requests, since the first is asked to log in.
        assert (dome.calls["snapshot"] - before) / 2 <= time.monotonic() - began + 1

        dome.canned["snapshot"] = Response(200, b"\xff\xd8" + bytes(MAX_SNAPSHOT_BYTES))
        wait_for(lambda: "the limit is 3 MiB" in str(snapshot(up.url, **KEY)[2]))
        dome.unplug()
        told = wait_for(
            lambda: '"fault"' in (text := request(up.url, "/api/status", **KEY)[2]) and text
        )
        status, _, words = snapshot(up.url, **KEY)
        assert status == 503 and "has a head fault" in words and "gave no snapshot" in words
        assert dome.port in up.log
        assert not any(secret in told + words for secret in (dome.port, PASSWORD))


def test_with_a_privacy_zone_every_snapshot_is_of_a_head_at_rest_where_it_was_sent(tmp_path):
    with (
        crooked_dome(tmp_path, GARDEN) as (path, dome),
        Up(tmp_path, path, "--broker-listen", 0) as up,
    ):
        dome.record()
        drags = []

        def stamp(asked):
            """A picture that says when it was taken."""
            if asked.method == "GET" and asked.headers["Authorization"]:
                if drags:  # as the camera's own page might, while the picture is being fetched
                    dome.drag(*drags.pop())
                    time.sleep(0.5)
                dome.canned["snapshot"] = Response(200, b"\xff\xd8%f" % time.monotonic())

        def pose_of_a_picture():
            _, headers, body = wait_for(lambda: (got := snapshot(up.url))[0] == 200 and got, 90)
            at, said = float(body[2:]), json.loads(headers["Sweepmesh-Pose"])
            for pose in (dome.pose(at - 0.3), dome.pose(at)):
                assert abs(math.remainder(pose.pan_deg - said["pan_deg"], 360)) < 0.2
                assert abs(pose.tilt_deg * 90 / 80 - said["tilt_deg"]) < 0.2
            return said

        dome.on_request = stamp
        up.until_sweeping("gate", "dock")
        for _ in range(3):
            pose_of_a_picture()
        assert json.loads(request(up.url, "/api/command", {"action": "hold", "camera": "gate"})[2])[
            "ok"
        ]
        held = pose_of_a_picture()
        drags.append((-90, -12))  # towards the garden
        assert pose_of_a_picture() == held and not drags
