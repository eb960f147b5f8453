"""Surveyed sites and pushes on real nodes, judged by where the shafts turn and what walls hide."""

import asyncio
import math
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.provision.push import push
from sweepmesh.site.file.address import Broker
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import parse_site
from tests.support import wait_for
from tests.support.fleet import Fleet
from tests.support.shafts import ShaftCamera, ShaftJudge, points_along
from tests.support.sites import site_text
from tests.support.yard import PATHS, POLES, clear_of_the_shed, yard

PROFILE, HEIGHT_M, FOV_DEG, HEADING_DEG = "dynamixel-xl430", 10.0, (12.0, 9.0), 180.0
HEAD = {"profile": PROFILE, "height_m": HEIGHT_M, "heading_deg": HEADING_DEG, "dwell_s": 0.1}
HEAD |= {"hfov_deg": FOV_DEG[0], "vfov_deg": FOV_DEG[1], "speed_m_s": 16.0}
GROUND = np.concatenate([points_along(corners, 0.5) for corners in PATHS.values()])


@contextmanager
def heads(poles):
    """Each camera's port, and the judge of their shafts."""
    with ExitStack() as stack:
        cameras = {}
        for name, (x_m, y_m, *_) in poles.items():
            emulator = stack.enter_context(start_emulator(load_profile(PROFILE)))
            emulator.record()
            cameras[name] = ShaftCamera(
                emulator,
                (x_m, y_m, HEIGHT_M),
                FOV_DEG,
                HEADING_DEG,
                can_see=lambda point, _, pole=(x_m, y_m): clear_of_the_shed(pole, point),
            )
        yield {name: each.emulator.port for name, each in cameras.items()}, ShaftJudge(cameras)
    assert not [found for camera in cameras.values() for found in camera.emulator.violations]


def allowed_s(*laps_s):
    """A busy machine makes a patrol run late."""
    return 1.25 * sum(laps_s) + 1.0


def longest_lap_s(fleet, cameras):
    return max(fleet.latest(camera)["lap_s"] for camera in cameras)


def statuses(fleet, camera):
    return {edge["status"] for edge in fleet.latest(camera).get("edges", [])}


@pytest.mark.parametrize("pattern", ["depth-first", "one-way", "step"])
def test_backups_cover_for_a_dead_camera_from_where_they_can_see(tmp_path, mosquitto, pattern):
    text = yard(defaults=HEAD | {"pattern": pattern})
    with heads(POLES) as (ports, judge), Fleet(tmp_path, text, mosquitto) as fleet:
        for name, port in ports.items():
            fleet.launch(name, "--port", port)
        wait_for(lambda: all(statuses(fleet, name) - {"own"} == {"agreed"} for name in POLES), 90)
        start = judge.wait_until_seen(GROUND, time.monotonic())
        shared_s = longest_lap_s(fleet, POLES)

        fleet.kill("mid")
        killed_at = time.monotonic()
        judge.cameras["mid"].outages = [(killed_at, math.inf)]
        once = judge.wait_until_seen(GROUND, killed_at)
        judge.wait_until_seen(GROUND, once + 0.2)
        alone_s = longest_lap_s(fleet, ["west", "east"])
        assert judge.longest_waits(GROUND, start).max() <= allowed_s(shared_s, alone_s)
        assert judge.longest_waits(GROUND, once).max() <= allowed_s(alone_s)
        # The nearer survivor cannot see this, so the shed decided who took it.
        assert judge.first_seen([(12, 0)], killed_at, by=["west"]) == math.inf
        assert fleet.gaps() == []


@pytest.mark.parametrize("path", PATHS)
def test_a_sighting_is_placed_on_the_path_that_the_head_points_at(tmp_path, mosquitto, path):
    """Each stop is long, so the shafts stand still while the sighting travels."""
    poles = {"mid": POLES["mid"]}
    paths = {"fence": [(14.0, 0.0), (18.0, 0.0)], "track": [(14.0, -6.0), (18.0, -6.0)]}
    text = yard(poles, paths, HEAD | {"pattern": "step", "dwell_s": 1.5})
    with heads(poles) as (ports, judge), Fleet(tmp_path, text, mosquitto) as fleet:
        fleet.launch("mid", "--port", ports["mid"])

        def rests_there():
            view = fleet.latest("mid", "view")
            return view.get("edge") == path and not view["moving"]

        wait_for(rests_there, 60)
        time.sleep(0.3)
        sent_at = time.monotonic()
        fleet.listener.publish("sweepmesh/test/sighting/mid", {"label": "person"})
        alert = wait_for(lambda: fleet.latest("mid", "alert"))
        assert (alert["edge"], alert["y_m"]) == (path, approx(paths[path][0][1], abs=0.3))
        assert alert["along_m"] == approx(alert["x_m"] - 14, abs=0.01)
        assert judge.first_seen([(alert["x_m"], alert["y_m"])], sent_at - 0.01) < math.inf


def with_newcomers(kind, ports):
    """A site, and then the same with two cameras that take over the far end of its fence."""
    old = {"a": (20.0, 0.0 if kind == "edges" else 12.0)}
    new = old | {"b": (30.0, old["a"][1]), "c": (44.0, old["a"][1])}
    old, new = ({n: (*at, {"port": ports(n)}) for n, at in each.items()} for each in (old, new))
    if kind == "edges":
        return (
            site_text(old, [("a", "post")], {"post": (44.0, 0.0)}, defaults=HEAD),
            site_text(new, [("a", "b"), ("b", "c")], defaults=HEAD),
        )
    for name in "ac":  # so that no survey can choose other keepers
        new[name][2]["range_m"] = 15.0
    paths = {"fence": [(20.0, 0.0), (44.0, 0.0)]}
    return yard(old, paths, HEAD), yard(new, {"renamed": paths["fence"][::-1]}, HEAD)


@pytest.mark.parametrize("kind", ["edges", "surveyed"])
def test_ground_with_two_new_keepers_is_swept_until_one_has_it(tmp_path, mosquitto, kind):
    y_m = 0.0 if kind == "edges" else 12.0
    far = points_along([(38, 0), (43, 0)], 0.5)
    with heads({"a": (20.0, y_m), "b": (30.0, y_m)}) as (ports, judge):
        old, new = with_newcomers(kind, lambda name: ports.get(name, "/dev/absent"))
        with Fleet(tmp_path, old, mosquitto) as fleet:
            fleet.launch("a")
            start = judge.wait_until_seen(far, time.monotonic(), by=["a"])
            old_s = wait_for(lambda: fleet.latest("a").get("lap_s"))

            # Neither keeper is up, and neither was ever a neighbour.
            result = asyncio.run(push(parse_site(new), Broker(mosquitto.url), 30))
            assert [each.outcome for each in result.cameras.values()] == ["taken", "off", "off"]
            judge.wait_until_seen(far, time.monotonic(), by=["a"])
            state = fleet.latest("a")
            assert "taken by b, c" in state["detail"]
            assert judge.longest_waits(far, start, by=["a"]).max() <= allowed_s(old_s, old_s)

            fleet.kill("a")
            fleet.launch("a")
            wait_for(lambda: fleet.latest("a")["instance"] != state["instance"])
            start = judge.wait_until_seen(far, time.monotonic(), by=["a"])

            # One keeper is enough. It was installed with the new site, and c never comes.
            (tmp_path / "new.toml").write_text(new)
            fleet.launch("b", site_file=tmp_path / "new.toml")
            wait_for(
                lambda: (
                    fleet.edge("a", "b")["status"] == "agreed" and not fleet.latest("a")["detail"]
                )
            )
            taken_at = judge.wait_until_seen(far, time.monotonic(), by=["b"])
            both_s = state["lap_s"], fleet.latest("b")["lap_s"]
            assert judge.longest_waits(far, start).max() <= allowed_s(*both_s)
            time.sleep(max(taken_at + 1 - time.monotonic(), 0))  # it ends the move that it began
            since = time.monotonic()
            time.sleep(old_s)
            assert judge.first_seen(far[-1:], since, by=["a"]) == math.inf
            wait_for(lambda: not list(fleet.state_dir("a").glob("*extra*")))
