"""The motor that all emulators share, on a clock of the test's own."""

import random
from itertools import pairwise
from types import SimpleNamespace

import pytest

from sweepmesh.heads.emulators.motor import Motor
from sweepmesh.site.hardware.profile import Axis

AXIS = Axis(
    min_deg=-90.0, max_deg=90.0, max_speed_deg_s=50.0, accel_deg_s2=100.0, units_per_deg=1.0
)


@pytest.fixture
def rig():
    rig = SimpleNamespace(now=0.0, complaints=[])
    rig.motor = Motor("pan", AXIS, 0.2, rig.complaints.append, lambda: rig.now)
    rig.motor.record()
    return rig


def test_a_move_is_a_trapezoid(rig):
    rig.motor.go(75, 50)
    assert rig.motor.arrives_at == pytest.approx(2)
    assert [rig.motor.angle_deg(at) for at in (0.5, 1, 1.5, 9)] == pytest.approx(
        [12.5, 37.5, 62.5, 75]
    )


@pytest.mark.parametrize("seed", range(5))
def test_new_targets_never_break_speed_or_acceleration(rig, seed):
    rng = random.Random(seed)
    for _ in range(60):
        rig.motor.go(target_deg := rng.uniform(-60, 60), rng.uniform(10, 50))
        rig.now += rng.uniform(0, 1)
    angles = [rig.motor.angle_deg(n / 100) for n in range(round(100 * rig.now) + 2000)]
    speeds = [100 * (b - a) for a, b in pairwise(angles)]
    assert max(map(abs, speeds)) <= 50.001
    assert max(100 * abs(b - a) for a, b in pairwise(speeds)) <= 100.001
    assert angles[-1] == pytest.approx(target_deg) and not rig.complaints


def test_a_jam_holds_the_shaft_until_it_is_freed(rig):
    rig.motor.go(75, 50)
    rig.now = 1
    rig.motor.jam(True)
    rig.now = 5
    assert rig.motor.angle_deg() == pytest.approx(37.5)
    rig.motor.jam(False)
    assert rig.motor.angle_deg(10) == pytest.approx(75)


@pytest.mark.parametrize(
    ("target_deg", "speed_deg_s", "count"),
    [(90, 50, 0), (90.01, 50, 1), (-90.01, 50, 1), (0, 51, 1)],
)
def test_commands_outside_travel_or_speed_are_recorded(rig, target_deg, speed_deg_s, count):
    rig.motor.go(target_deg, speed_deg_s)
    assert len(rig.complaints) == count


@pytest.mark.parametrize(
    ("strides_deg", "allowed"), [([5] * 35, True), ([14] * 12, False), ([20], False)]
)
def test_a_stream_of_targets_is_held_to_the_speed(rig, strides_deg, allowed):
    rig.motor.go(-90)
    rig.now = 9
    rig.motor.go(target_deg := -90)
    for stride_deg in strides_deg:
        rig.now += 0.1
        rig.motor.go(target_deg := target_deg + stride_deg)
    assert (not rig.complaints) == allowed
