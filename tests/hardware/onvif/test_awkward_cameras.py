"""Cameras that break ONVIF's rules while they are connected to, or count in their own way."""

import json
import re
from collections import Counter
from contextlib import closing

import pytest
from click.testing import CliRunner
from pytest import approx

from sweepmesh.cli.commands.discover import command as discover
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.stall import StallError, StallWatch
from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.camera import Preset
from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.heads.onvif import assessment, services
from sweepmesh.heads.onvif.address import Address, parse_address
from sweepmesh.heads.onvif.settings import make_device
from sweepmesh.heads.registry import create_head
from sweepmesh.site.load import parse_site
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.optics.aim import Pose
from tests.support.heads import bench, dome_with_login, profile_with
from tests.support.sites import make_site

UNKNOWN = replies.fault("ActionNotSupported")
WRONG_PATHS = {"tds": "/onvif/device_service", "trt": "/a", "tr2": "/b", "tptz": "/c"}


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(services, "BUSY_PAUSES_S", (0, 0))


def discovered(emulator):
    """What `discover` prints, and the cameras of a site that is made of that."""
    output = CliRunner().invoke(discover, [emulator.port], catch_exceptions=False).output
    return output, list(parse_site(f'format = 1\nname = "yard"\n{output}').cameras.values())


def head_of(camera):
    return closing(create_head(camera.profile, camera.settings.port, camera.settings.driver))


@pytest.mark.parametrize(
    "quirks",
    [
        {"pasted_name": "主码流".encode("gbk")},
        {"pasted_name": b"Yard & gate"},
        {"hangs_up_on": {"GetSystemDateAndTime"}},
        {"hangs_up_on": {"GetServices", "GetConfigurationOptions"}},
        {"hangs_up_on": {"GetServices", "GetCapabilities"}},
        {"canned": {"GetServices": UNKNOWN, "GetCapabilities": UNKNOWN}},
        {"canned": {"GetServices": Response(200, b"<half")}},
        {"listed_paths": WRONG_PATHS},
        {"listed_paths": WRONG_PATHS, "canned": {"GetNodes": UNKNOWN}},
        {"busy_for": Counter(GetServices=1, GetProfiles=2, GetStatus=2)},
    ],
    ids="+".join,  # its keys, since a set is written in another order by each worker
)
@pytest.mark.parametrize("takes", [{"token"}, {"digest"}], ids=str)
def test_it_connects_by_another_way_without_one_refused_login(tmp_path, quirks, takes):
    with dome_with_login(tmp_path, takes=takes) as (emulator, head):
        vars(emulator).update({key: type(value)(value) for key, value in quirks.items()})
        head.open()
        head.move(Pose(5, -10), 100, 80)
        assert emulator.pan.target_deg == approx(5) and head.snapshot()
        assert emulator.accounts.failures == 0


@pytest.mark.parametrize("stranger", [Response(200, b"<html>Welcome</html>"), Response(500)])
def test_a_wrong_path_may_lead_to_anything(stranger):
    with bench("onvif", listed_paths=WRONG_PATHS) as (emulator, head):
        answer = emulator.server.answer
        emulator.server.answer = lambda r: stranger if answer(r).status == 404 else answer(r)
        head.open()
        assert head.position()


@pytest.mark.parametrize("takes", [{"token"}, {"digest"}], ids=str)
def test_other_ways_give_a_wrong_password_no_more_tries(tmp_path, takes):
    with dome_with_login(tmp_path, "wrong", takes=takes) as (emulator, head):
        emulator.hangs_up_on = {"GetSystemDateAndTime", "GetServices"}
        emulator.listed_paths = WRONG_PATHS
        for _ in range(6):
            with pytest.raises(HeadError, match="refused the login"):
                head.open()
        assert emulator.accounts.failures <= 2


@pytest.mark.parametrize(
    ("quirks", "words"),
    [
        ({"busy_for": Counter(GetProfiles=99)}, r"declined GetProfiles.*It is busy"),
        ({"busy_for": Counter(GetConfigurationOptions=99, GetNodes=99)}, "It is busy"),
        ({"canned": {"GetProfiles": Response(404)}}, "HTTP 404. That is the address.*/onvif/Media"),
        ({"hangs_up_on": {"GetProfiles"}}, "cut off"),
    ],
)
def test_a_camera_that_could_not_be_asked_is_not_said_to_lack_anything(quirks, words):
    with bench("onvif", **quirks) as (emulator, _):
        (found,) = assessment.assess(parse_address(emulator.port), {})
    assert found.can_patrol is None and re.search(words, found.why), found.why


def test_a_bare_host_is_found_behind_web_pages_that_want_a_login(monkeypatch):
    assert {888, 8080} <= set(assessment.USUAL_PORTS)
    with (
        bench("onvif") as (pages, _),
        bench("onvif", hangs_up_on={"GetSystemDateAndTime"}) as (camera, _),
    ):
        pages.server.answer = lambda request: Response(401)
        monkeypatch.setattr(assessment, "USUAL_PORTS", (pages.server.number, camera.server.number))
        (found,) = assessment.assess_host(Address("127.0.0.1", 80), {})
    assert (found.port, found.can_patrol) == (camera.port, True)


def test_each_head_of_a_device_gets_one_block():
    streams = {"a-big": "a", "a-small": "a", "b-big": "b", "c-big": "c", "c-small": "c"}
    with bench("onvif", media_profiles=streams) as (emulator, _):
        _, cameras = discovered(emulator)
    assert [c.settings.driver["media_profile"] for c in cameras] == ["a-big", "b-big", "c-big"]


@pytest.mark.parametrize(
    ("ranges", "travel", "level_deg"),
    [
        ([(0, 360), (0, 180)], [0, 360, 0, 180], 90),
        ([(-170, 170), (-32, 35)], [-170, 170, -32, 35], 0),
        ([(0, 4000), (0, 2000)], [-180, 180, -90, 0], 0),  # motor steps, on the profile's scale
        ([(0, 300), (0, 700)], [-180, 180, -90, 0], 0),
        ([(-0.5, 0.5), (0, 1)], [-90, 90, -45, 0], 0),
    ],
)
def test_the_block_of_a_camera_with_odd_ranges_reaches_all_of_its_travel(ranges, travel, level_deg):
    with bench("onvif", {"space": "generic"}, generic_ranges=ranges) as (emulator, _):
        output, (camera,) = discovered(emulator)
        pan, tilt = camera.profile.pan, camera.profile.tilt
        assert [pan.min_deg, pan.max_deg, tilt.min_deg, tilt.max_deg] == travel
        assert camera.settings.tilt_offset_deg == level_deg and "calibrate it" in output
        camera.settings.driver["gap_s"] = 0.0
        emulator.canned["AbsoluteMove"] = replies.envelope("")
        sent = []
        emulator.on_request = lambda r: sent.extend(re.findall(rb'x="(.+?)" y="(.+?)"', r.body)[:1])
        with head_of(camera) as head:
            head.open()
            assert head.shortfall() is None
            for pose in (Pose(*travel[::2]), Pose(*travel[1::2]), home(camera.profile)):
                head.move(pose, 100, 80)
                assert Guard(camera.profile).within_travel(head.position())
    assert [tuple(map(float, numbers)) for numbers in sent[:2]] == list(zip(*ranges, strict=True))


def test_motor_steps_have_a_span_that_calibration_can_set():
    steps = [(0, 4000), (0, 2000)]
    with bench("onvif", {"space": "generic"}, generic_ranges=steps) as (emulator, _):
        with closing(create_head(emulator.profile, emulator.port, {"pan_span_deg": 180})) as head:
            head.open()
            assert [scale.span_deg for scale in head.generic_scales()] == [180, 90]
            head.move(Pose(45, -30), 100, 80)
        assert (emulator.pan.target_deg, emulator.tilt.target_deg) == approx((90, -30))
        told = create_head(emulator.profile, emulator.port, {"space": "degrees"})
        with closing(told), pytest.raises(HeadError, match="cannot be degrees"):
            told.open()


def test_the_keys_that_a_shortfall_names_mend_it():
    small = profile_with("onvif", tilt={"min_deg": -60.0})
    with bench(small) as (emulator, _):
        _, (camera,) = discovered(emulator)
        assert (camera.settings.tilt_travel_deg, camera.profile.pan.continuous) == ([-60, 0], True)
        with closing(create_head(profile_with("onvif"), emulator.port)) as head:
            head.open()
            assert "the camera tilt_travel_deg = [-60.0, 0.0] in" in head.shortfall()


@pytest.mark.parametrize(
    ("keys", "y"),
    [
        ({}, -7 / 9),
        ({"heading_deg": 40.0}, -7 / 9),
        # Calibrated by 0.2.0, which sent this same number:
        ({"tilt_offset_deg": 0.0}, 7 / 9),
        ({"tilt_offset_deg": -90.0, "tilt_sign": -1}, 7 / 9),
        ({"tilt_offset_deg": 0.0, "driver": {"reverse_tilt": True}}, -7 / 9),
    ],
)
def test_hikvision_is_level_at_minus_one_unless_it_was_calibrated_the_other_way(keys, y):
    with bench("onvif-hikvision") as (emulator, _):
        heard = []
        emulator.on_request = heard.append
        keys = keys | {"profile": "onvif-hikvision", "port": emulator.port}
        with head_of(make_site({"gate": (0, 0, keys)}).camera("gate")) as head:
            head.open()
            head.move(Pose(0, -10), 80, 80)
    assert float(re.search(rb' y="(.+?)"', heard[-1].body)[1]) == approx(y, abs=1e-5)


def test_a_constant_position_gets_words_about_the_report():
    with bench("onvif", frozen_report=(0.8, 0.8)) as (emulator, head):
        head.open()
        watch, target = StallWatch(emulator.profile), Pose(30, -25)
        with pytest.raises(StallError, match=r"^The camera's reported position never changes"):
            for second in range(10):
                watch.check(second, target, head.position())
    watch = StallWatch(emulator.profile)
    with pytest.raises(StallError, match=r"^The camera accepts moves but does not make them"):
        for second in range(10):
            watch.check(second, target, Pose(min(second, 2), -25))


def test_presets_are_listed_and_visited_by_their_tokens(tmp_path):
    presets = {"000": Preset('gate\n"<&', Pose(40, -20)), "a&b": Preset("", Pose(-70, -5))}
    with bench("onvif", presets=presets) as (emulator, head):
        output, _ = discovered(emulator)
        assert '# Its presets: "000" gate "<&, "a&b".' in output
        told = json.loads(CliRunner().invoke(discover, [emulator.port, "--json"]).output)
        assert [preset["token"] for preset in told["cameras"][0]["presets"]] == ["000", "a&b"]
        assert not emulator.calls["GotoPreset"]
        device = make_device(emulator.port, head.settings, tmp_path)
        with closing(device.client.connection):
            device.connect()
            device.choose_profile()
            device.go_to_preset("a&b")
            assert (emulator.pan.target_deg, emulator.tilt.target_deg) == (-70, -5)
            with pytest.raises(HeadError, match="NoToken"):
                device.go_to_preset("94")
