import pytest

from sweepmesh.site.hardware.link_time import link_time
from sweepmesh.site.hardware.profile import load_profile, shipped_profiles
from tests.support.sites import make_site


def camera_profile(name, **driver):
    keys = {"profile": name, "driver": driver}
    return make_site({"gate": (0, 0, keys)}, []).camera("gate").profile


def test_a_slow_link_lowers_a_cameras_rate():
    # Two targets and two questions, each of 7 bytes and a gap.
    assert 1 / camera_profile("pelco-d", gap_s=0.3).update_hz == pytest.approx(1.23, rel=0.06)
    assert camera_profile("dynamixel-xl430", baud=2400).update_hz < 7.5
    assert camera_profile("ptzoptics-g2", message_s=0.25).update_hz < 2


def test_a_quick_link_changes_nothing():
    assert camera_profile("pelco-d", gap_s=0.02) == load_profile("pelco-d").with_zoom(None)
    assert camera_profile("ptzoptics-g2", baud=300).update_hz == 10  # it is on the network


@pytest.mark.parametrize("name", shipped_profiles())
def test_counting_the_link_twice_is_harmless(name):
    once = load_profile(name).with_link({"baud": 1200})
    twice = once.with_link({"baud": 1200})
    assert (twice.update_hz, twice.settle_s) == pytest.approx((once.update_hz, once.settle_s))


@pytest.mark.parametrize("value", ["fast", -1, [9600], float("nan"), float("inf"), 10**400])
def test_a_bad_value_is_left_for_the_driver_to_refuse(value):
    driver = {"baud": value, "gap_s": value}
    assert link_time("pelco-d", driver, False) == link_time("pelco-d", {}, False)
