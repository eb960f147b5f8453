"""`head test`, `head snapshot` and `head calibrate` on a site with a privacy zone."""

import json
import time
from contextlib import closing, contextmanager

import pytest

from sweepmesh.heads.control.manual import ManualControl
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.registry import create_head
from sweepmesh.site.load import load_site
from sweepmesh.sweep.optics.aim import Pose
from tests.support import sweepmesh, wait_for
from tests.support.compounds import TOURING
from tests.support.glimpses import Glimpses
from tests.support.keyboard import RIGHT, Keyboard
from tests.support.sites import box, site_text

GARDEN = box(25, 15, 45, 35, 3.0)  # from 35° to 72°, where the test's usual turns would go
CALIBRATED = {"heading_deg": 0.0}


@contextmanager
def dome(folder, keys, zone=GARDEN):
    site = folder / "site.toml"

    def write(port):
        drawn = {"paths": {"lane": [(-30, 20), (-30, -20)]}, "privacy": {"garden": zone}}
        own = keys | {"port": port}
        site.write_text(site_text({"c": (0, 0, own)}, defaults=TOURING | {"zoom": 2}, **drawn))

    write("127.0.0.1:1")
    with start_emulator(load_site(site).cameras["c"].profile) as emulator:
        emulator.record()
        write(emulator.port)
        yield site, emulator


def glimpses(site, emulator, since):
    return Glimpses(site.read_text()).at_shafts("c", emulator, since, time.monotonic(), 0.05)


def test_the_test_finds_room_beside_the_zone_and_comes_back(tmp_path):
    with dome(tmp_path, CALIBRATED) as (site, emulator):
        began, start = time.monotonic(), emulator.pose()
        done = sweepmesh("head", "test", site, "--camera", "c", "--json")
        outcomes = {f["step"]: f["outcome"] for f in json.loads(done.stdout)["findings"]}
        assert [outcomes[step] for step in ("privacy", "pan", "tilt")] == ["ok"] * 3
        assert "speed" in outcomes and "privacy" not in done.stderr
        assert glimpses(site, emulator, began) == []
        assert emulator.pose() == pytest.approx(start, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "zone", "reason"),
    [({}, GARDEN, "no heading_deg"), (CALIBRATED, box(-90, -90, 90, 90), "no room")],
)
def test_at_a_terminal_a_test_that_may_show_a_zone_asks_first(tmp_path, keys, zone, reason):
    with (
        dome(tmp_path, keys, zone) as (site, emulator),
        Keyboard("head", "test", site, "--camera", "c") as keyboard,
    ):
        keyboard.expect(f"may show a privacy zone, because .*{reason}.* Go on")
        keyboard.press("\n")
        assert keyboard.finish() == 1
        assert emulator.pan.commands == 0


def test_a_snapshot_of_a_zone_is_refused_and_a_doubt_is_only_a_warning_in_a_script(tmp_path):
    picture = tmp_path / "a.jpg"
    with dome(tmp_path, CALIBRATED) as (site, emulator):
        command = ("head", "snapshot", site, "--camera", "c", "-o", picture)
        assert sweepmesh(*command).stderr == "" and picture.exists()
        picture.unlink()
        profile = load_site(site).cameras["c"].profile
        with closing(create_head(profile, emulator.port)) as head:
            head.open()
            ManualControl(head, profile).go_round(Pose(50, -10))
        refused = sweepmesh(*command)
        assert "has the privacy zone garden in its picture" in refused.stderr
        assert refused.returncode == 1 and not picture.exists()
        site.write_text(site.read_text().replace("heading_deg", "# heading_deg"))
        warned = sweepmesh(*command)
        assert warned.stderr.startswith("Warning: c may show a privacy zone")
        assert warned.returncode == 0 and picture.exists()


def test_calibration_asks_and_then_steers_round_the_zone(tmp_path):
    with dome(tmp_path, CALIBRATED) as (site, emulator):
        began = time.monotonic()
        command = ("head", "calibrate", site, "--camera", "c", "--port", emulator.port)
        with Keyboard(*command) as keyboard:
            keyboard.expect("may show a privacy zone, because .* Go on")
            keyboard.press("y\n")
            keyboard.expect("aim at")
            keyboard.press("+" + RIGHT * 5)
            keyboard.expect("would show the privacy zone garden")
            keyboard.press(RIGHT * 7)
            wait_for(lambda: emulator.pose()[:2] == pytest.approx((120, -10), abs=0.2))
            keyboard.press("q")
            keyboard.finish()
        assert glimpses(site, emulator, began) == []
