"""The drivers `fixed` and `onvif-presets`, on their emulators."""

import socket
import time
from contextlib import closing, contextmanager

import pytest
from click.testing import CliRunner

from sweepmesh.cli.commands.discover import command as discover
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.control.stall import StallError
from sweepmesh.heads.drivers import fixed, onvif_presets
from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.camera import Preset
from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.heads.registry import create_head
from sweepmesh.heads.self_test import check_head
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for
from tests.support.given_looks import BULLET, PATHS, PRESETS
from tests.support.heads import bench, flying, is_near, side_by_side
from tests.support.sites import make_site

QUICK = {"move_s": 0.3}


def site_of(profile, looks, **keys):
    keys |= {"profile": profile, "looks": looks, "dwell_s": 1.5}
    return make_site({"cam": (80, 18, keys)}, paths={"wall": PATHS["wall"]})


def presets_profile(looks=PRESETS):
    return site_of("onvif-presets", looks, driver=QUICK).camera("cam").profile


FIXED = site_of("fixed", [BULLET]).camera("cam").profile
FIRST, SECOND = (Pose(*look.pose) for look in presets_profile().given_looks)


@contextmanager
def dome(**quirks):
    with bench(presets_profile(), QUICK, **quirks) as (emulator, head):
        head.open()
        yield emulator, head
        assert not emulator.violations


def visit(head, look):
    def step():
        head.move(look, 1, 1)
        return head.position() == look

    wait_for(step)


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(fixed, "PROBE_S", 0.1)
    monkeypatch.setattr(fixed, "_RETRY_S", 0.05)
    monkeypatch.setattr(onvif_presets, "_PROBE_S", 0.1)


def asked_until_it_fails(head):
    with pytest.raises(HeadError) as failed:
        wait_for(lambda: head.position() and False)
    return str(failed.value)


def test_a_fixed_camera_is_alive_while_it_answers_and_is_never_sent_a_login(tmp_path):
    (tmp_path / "password").write_text("wrong")
    driver = {"timeout_s": 0.5, "username": "op", "password_file": str(tmp_path / "password")}
    with bench(FIXED, driver, clock_needs_login=True) as (emulator, head):
        emulator.accounts.password = "right"
        head.open()
        wait_for(lambda: emulator.calls.total() > 3)
        assert head.confirms_position and head.position() == (180, -18, 1)
        emulator.answer_delay_s, emulator.clock_needs_login = 3600, False  # its socket stays open
        emulator.accounts.password = None
        assert "timed out" in asked_until_it_fails(head)
        emulator.answer_delay_s = 0
        head.open()
        assert head.position() and emulator.accounts.failures == 0


def test_neither_an_open_socket_nor_a_web_page_is_an_answer():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        head = create_head(FIXED, f"127.0.0.1:{listener.getsockname()[1]}", {"timeout_s": 0.1})
        with pytest.raises(HeadError, match="timed out"):
            head.open()
    with bench(FIXED) as (emulator, head):
        for page in (Response(404), Response(200, b"<html/>")):
            emulator.server.answer = lambda request, page=page: page
            with pytest.raises(HeadError, match="does not answer as ONVIF would"):
                head.open()


def test_a_picture_is_an_answer_too_and_either_is_enough():
    with bench(FIXED) as (camera, _), bench(FIXED) as (relay, _):
        url = f"http://{relay.port}/a.jpg"
        with closing(create_head(FIXED, camera.port, {"timeout_s": 0.5}, snapshot_url=url)) as head:
            head.open()
            camera.unplug()
            wait_for(lambda: relay.calls["snapshot"] > 12 and head.position())
            relay.canned["snapshot"] = Response(200, b"no signal")
            assert "no JPEG" in asked_until_it_fails(head)


def test_a_fixed_camera_with_no_way_to_ask_it_is_believed_and_says_so():
    with closing(create_head(FIXED, None)) as head:
        head.open()
        assert head.position() and not head.confirms_position and head.snapshot() is None
    (finding,) = check_head(FIXED, None)
    assert finding.outcome == "unknown" and "not confirmed" in finding.words


def test_both_kinds_give_snapshots():
    for profile in (FIXED, presets_profile()):
        with bench(profile) as (_, head):
            assert head.snapshot().startswith(b"\xff\xd8")


@pytest.mark.parametrize(
    ("presets", "words"),
    [
        ({"1": "a", "7": "b"}, "has no preset '2'. Store it in the camera, or use one of: 1, 7"),
        ({"1": "a", "002": "2"}, 'That is a name. Write its token, preset = "002"'),
        ({}, "has no preset '1', '2'. It lists none"),
    ],
)
def test_a_missing_preset_is_an_error_before_anything_moves(presets, words):
    presets = {token: Preset(name, Pose(0, 0)) for token, name in presets.items()}
    with bench(presets_profile(), presets=presets) as (emulator, _):
        (finding,) = check_head(presets_profile(), emulator.port)
        assert finding.outcome == "fail" and words in finding.words
        assert not emulator.calls["GotoPreset"]


def test_a_preset_that_reboots_a_hikvision_is_refused():
    profile = presets_profile([PRESETS[0] | {"preset": "94"}])
    with bench(profile) as (emulator, head):
        head.open()
        maker = replies.tag("tds:R", replies.tag("tds:Manufacturer", "HIKVISION"))
        emulator.canned["GetDeviceInformation"] = replies.envelope(maker)
        with pytest.raises(HeadError, match="preset 94 is a command"):
            head.open()


def test_it_is_at_a_look_only_once_its_shafts_are():
    def story(case):
        quirks, confirms = case
        with dome(**quirks) as (emulator, head):
            for count, look in enumerate((SECOND, FIRST, SECOND, FIRST)):
                emulator.latency_s = 1.0 if confirms and count in (1, 2) else 0.0  # past move_s
                visit(head, look)
                assert is_near(emulator.profile, emulator.pose(), look)
            assert head.confirms_position is confirms and emulator.calls["GotoPreset"] == 4
            with pytest.raises(HeadError, match="only to the presets"):
                head.move(Pose(10, -10), 1, 1)

    side_by_side(
        story,
        [
            ({}, True),
            ({"generic_ranges": [(0, 4000), (0, 2000)]}, True),
            ({"tells_position": False}, False),
            ({"frozen_report": (32768, 32768)}, False),
        ],
    )


def test_a_jam_is_a_stall_and_a_silent_dome_is_out_even_at_rest(monkeypatch):
    monkeypatch.setattr(onvif_presets, "_LATE_S", 1.0)

    def jammed(looks):
        with dome() as (emulator, head):
            for look in looks:
                visit(head, look)
            emulator.jam()
            with pytest.raises(StallError, match="has not reached its preset '1'"):
                visit(head, FIRST)

    def silent():
        with dome(tells_position=False) as (emulator, head):
            visit(head, FIRST)
            emulator.unplug()
            assert "No reply" in asked_until_it_fails(head)

    stories = [lambda: jammed([SECOND]), lambda: jammed([SECOND, FIRST, SECOND]), silent]
    side_by_side(lambda story: story(), stories)


def test_a_place_that_was_learnt_wrongly_is_learnt_again(monkeypatch):
    monkeypatch.setattr(onvif_presets, "_LATE_S", 1.0)
    with dome() as (emulator, head):
        true, emulator.presets["2"] = emulator.presets["2"], Preset("on its way", Pose(-170, -14))
        visit(head, SECOND)
        emulator.presets["2"] = true
        for look in (FIRST, SECOND, FIRST, SECOND):
            visit(head, look)
        emulator.presets["2"] = Preset("stored anew", Pose(0, -14))
        visit(head, FIRST)
        with pytest.raises(StallError, match="stored anew"):
            visit(head, SECOND)


def test_a_dome_that_is_turned_away_is_sent_back():
    with dome() as (emulator, head):
        visit(head, SECOND)
        emulator.drag(0, -40)
        wait_for(lambda: head.position() != SECOND)
        visit(head, SECOND)
        assert is_near(emulator.profile, emulator.pose(), SECOND)


def test_head_test_times_the_presets():
    def story(case):
        quirks, outcome, words = case
        with bench(presets_profile(), QUICK, **quirks) as (emulator, _):
            last = list(check_head(presets_profile(), emulator.port, QUICK))[-1]
        assert last.outcome in outcome and words in last.words

    side_by_side(
        story,
        [
            ({}, ("ok", "warn"), "It went to '1', '2'"),  # a busy machine may slow it
            ({"delays_s": {"GotoPreset": 1.0}}, ("warn",), "Set driver.move_s"),
            ({"ignores_moves": True}, ("unknown",), "no position that changes"),
        ],
    )


def test_a_guard_keeps_a_dome_of_either_kind_until_they_leave_it_alone():
    def story(site):
        camera = site.camera("cam")
        with (
            bench(camera.profile, camera.settings.driver) as (emulator, head),
            flying(with_survey(site), "cam", head) as (pilot, _),
        ):

            def moves():
                return emulator.calls["AbsoluteMove"] + emulator.calls["GotoPreset"]

            wait_for(lambda: moves() > 1 and pilot.stillness.rest)
            emulator.drag(20, -50)
            wait_for(lambda: pilot.report.yielded_at)
            sent = moves()
            for pan_deg in (40, 60, 80):
                emulator.drag(pan_deg, -50)
                steered_at = time.monotonic()
                wait_for(lambda at=pan_deg: abs(emulator.pose().pan_deg - at) < 0.01)
            wait_for(lambda: moves() > sent)
            assert time.monotonic() - steered_at >= 2
            wait_for(lambda: pilot.report.ready and not pilot.report.yielded_at)
            assert not pilot.report.fault

    keys = {"yield_s": 2.0}
    looks = [BULLET | {"bearing_deg": bearing_deg, "hfov_deg": 55} for bearing_deg in (155, 205)]
    sites = [
        site_of("onvif-presets", PRESETS, driver=QUICK, **keys),
        site_of("onvif", looks, **keys),
    ]
    side_by_side(story, sites)


def test_discover_prints_a_block_for_each_kind():
    sensors = {"a1": "a", "a2": "a", "b1": "b"}
    with (
        bench(FIXED, media_profiles=sensors) as (bullet, _),
        bench(presets_profile()) as (cheap, _),
        bench(presets_profile(), presets={}) as (empty, _),
    ):
        output = CliRunner().invoke(discover, [bullet.port, cheap.port, empty.port]).output
        cameras = parse_site(f'format = 1\nname = "yard"\n{output}').cameras.values()
        assert [c.settings.profile for c in cameras] == ["fixed", "fixed", "onvif-presets"]
        assert "It lists no presets" in output and not cheap.calls["GotoPreset"]
        for camera in cameras:
            settings = camera.settings
            with closing(create_head(camera.profile, settings.port, settings.driver)) as head:
                head.open()
                assert head.snapshot()
