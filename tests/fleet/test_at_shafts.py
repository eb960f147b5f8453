"""Real nodes and drivers on Mosquitto, judged by where the emulated shafts turn.

A busy machine makes a patrol run late, so how long ground waits is judged in tests/stories.
"""

import math
import time
from contextlib import ExitStack

import numpy as np
from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.survey import with_survey
from tests.support import wait_for
from tests.support.domes import DRAWING, POLES, domes
from tests.support.fleet import Fleet
from tests.support.shafts import ShaftCamera, ShaftJudge, points_along
from tests.support.sites import make_site, site_text


def wait_for_a_lap(judge, name, cut_m, since):
    """Until a camera has gone from its foot to the cut, and back. Returns when that was."""
    foot = judge.cameras[name].lens[:2]
    for point in (foot, (cut_m, 0), foot):
        since = judge.wait_until_seen([point], since, by=[name])
    return since


def test_sweeping_heads_follow_a_handover_and_a_takeover(tmp_path, mosquitto):
    """The pictures are narrow, so that a head sees a spot only by really going there."""
    poles = {"west": (0, 0, {"heading_deg": 70.0}), "east": (20, 0, {"heading_deg": 280.0})}
    keys = {"profile": "dynamixel-xl430", "height_m": 12.0, "speed_m_s": 16.0}
    site = make_site(poles, [("west", "east")], defaults=keys | {"hfov_deg": 4, "vfov_deg": 3})
    fence, cameras = points_along([(0, 0), (20, 0)], spacing_m=0.5), {}
    with ExitStack() as stack:
        for name, (x_m, y_m, own) in poles.items():
            head = stack.enter_context(start_emulator(site.camera(name).profile))
            head.record()
            cameras[name] = ShaftCamera(head, (x_m, y_m, 12), (4, 3), own["heading_deg"])
        fleet, judge = stack.enter_context(Fleet(tmp_path, site, mosquitto)), ShaftJudge(cameras)
        for name, camera in cameras.items():
            fleet.launch(name, "--port", camera.emulator.port)
        cut_m = fleet.settle().edge("west", "east")["reach_m"]
        assert 5 < cut_m < 15

        # After a lap to finish what it had begun, each keeps to its own side.
        settled_at = time.monotonic()
        for name, beyond_m in (("west", fence[:, 0] - cut_m), ("east", cut_m - fence[:, 0])):
            start = wait_for_a_lap(judge, name, cut_m, settled_at)
            first = judge.first_seen(
                fence, start, wait_for_a_lap(judge, name, cut_m, start), [name]
            )
            assert all(first[beyond_m <= 0] < math.inf), f"{name} missed ground of its own"
            assert all(first[beyond_m > 2] == math.inf), f"{name} swept ground that it gave up"

        fleet.kill("east")
        judge.wait_until_seen(fence, time.monotonic(), by=["west"])
        assert fleet.gaps() == []
    assert not [found for camera in cameras.values() for found in camera.emulator.violations]


def test_touring_domes_hold_a_whole_person_sharply_and_rest_on_no_zone(tmp_path, mosquitto):
    """An ONVIF dome, and a VISCA one that hangs upside down."""
    text = site_text(POLES, **DRAWING)
    with Fleet(tmp_path, text, mosquitto) as fleet, domes(fleet.site) as heads:
        fleet.site = with_survey(fleet.site)
        for camera, emulator in heads.emulators.items():
            fleet.launch(camera, "--port", emulator.port)
        ground = heads.pinhole.on([("fence", 0, 90)])
        wait_for(lambda: all(fleet.latest(c, "view").get("look") for c in POLES), 90)
        started = time.monotonic()  # until its node starts, a head is at home

        def all_seen():
            time.sleep(1)
            return np.isfinite(heads.longest_waits(started)[ground]).all()

        wait_for(all_seen, 90)
        assert heads.zones_shown(started) == [] and fleet.gaps() == []
        for camera in POLES:
            rests, topic = heads.rests(camera, started, least_s=0.3), fleet.topic(camera, "view")
            for at, on, view in list(fleet.listener.messages):
                if on == topic and view["look"] and rests[0].start < at < rests[-1].end:
                    told = view["bearing_deg"], view["elevation_deg"], view["hfov_deg"]
                    assert approx(told, abs=0.2) in [rest.picture for rest in rests]
