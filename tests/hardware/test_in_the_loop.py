"""Real `sweepmesh run` processes, each on the port of an emulated head."""

import time
from contextlib import ExitStack

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.motion.moves import home
from tests.support.fleet import Fleet
from tests.support.ground import Yard
from tests.support.heads import come_to_rest, is_near, side_by_side, watch_laps


def test_run_visits_every_assigned_metre_each_lap_and_parks_on_sigterm(tmp_path, mosquitto):
    def story(name):
        profile, folder = load_profile(name), tmp_path / name
        yard = Yard(name, profile, (16, 10), height_m=6.0, speed_m_s=16)
        folder.mkdir()
        with ExitStack() as running:
            emulator = running.enter_context(start_emulator(profile))
            emulator.record()
            text = yard.site.text.replace('name = "test"', f'name = "{name}"')
            fleet = running.enter_context(Fleet(folder, text, mosquitto))
            start = time.monotonic()
            process = fleet.launch("head", "--port", emulator.port)
            judge = watch_laps(yard, emulator, start, 2)
            reaches_m = [round(edge["reach_m"], 3) for edge in fleet.latest("head")["edges"]]
            assert reaches_m == [16, 10]

            process.terminate()
            assert process.wait(60) == 0
            come_to_rest(emulator)
            assert is_near(profile, emulator.pose(), home(profile))
        assert not emulator.violations
        assert "Out (fault)" not in fleet.log("head")
        laps = judge()
        assert len(laps) >= 2
        for lap in laps:
            assert not lap.unseen_m and not lap.unvisited_m
            assert lap.far_miss <= 1

    side_by_side(story, ["dynamixel-xl430", "pwm-sg90"])
