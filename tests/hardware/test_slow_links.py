"""On a slow link, the lap that the planner promises is the lap at the shafts."""

import time

from sweepmesh.site.hardware.profile import load_profile
from tests.support.ground import Yard
from tests.support.heads import bench, flying, side_by_side, watch_laps, whole_lap_s

LINKS = [
    ("pelco-d", {"gap_s": 0.3}, {}),
    ("pelco-d", {"baud": 1200}, {}),
    ("dynamixel-xl430", {"baud": 2400}, {}),
    ("sony-evi-d100", {"baud": 1200}, {}),
    ("ptzoptics-g2", {"message_s": 0.25}, {"shutter_s": 0.25}),
]


def fly(name, driver, quirks, laps=1):
    """The promised lap, the whole laps that were flown, the emulator and the pilot's reports."""
    profile = load_profile(name)
    height_m = 9.0 if max(-profile.tilt.min_deg, profile.tilt.max_deg) > 60 else 4.0
    yard = Yard(name, profile, (10, 8), height_m, speed_m_s=10, driver=driver)
    with (
        bench(name, driver, **quirks) as (emulator, head),
        flying(yard.site, "head", head) as (_, reports),
    ):
        judge = watch_laps(yard, emulator, time.monotonic(), 1 + laps)
    return whole_lap_s(yard), judge()[1:], emulator, reports


def test_the_promised_lap_counts_what_the_link_costs():
    def story(link):
        promised_s, (lap,), emulator, reports = fly(*link)
        assert not [report.fault for report in reports if report.fault]
        assert not emulator.violations and not lap.unseen_m and lap.far_miss <= 1
        assert 0.6 * promised_s < lap.duration_s < 1.15 * promised_s

    side_by_side(story, LINKS)
