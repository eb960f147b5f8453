"""Calibration from pictures, on a head that is not as its site file says."""

import asyncio
import io
import math
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.calibration.landmarks import Landmark
from sweepmesh.heads.calibration.procedure import Calibration
from sweepmesh.heads.calibration.save import save_keys
from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.imager import Imager
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.mqtt.messages.commands import AxisScale
from sweepmesh.site.geometry import Point
from sweepmesh.site.load import load_site
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from tests.support import spoilt_pictures as spoil

SITE = """\
format = 1
name = "yard"

[[camera]]
id = "gate"
x_m = 0
y_m = 0
profile = "onvif"
zoom = {zoom}

[[path]]
id = "fence"
points = [[-30, -20], [30, -20]]
"""
GARDEN = """
[[privacy]]
id = "garden"
outline = [[8, 10], [30, 10], [30, 30], [8, 30]]
height_m = 3
"""
SCALES = (AxisScale(360, -180, 180), AxisScale(90, -90, 0))
MARKS = [Landmark(str(at), Point(*at)) for at in [(20, 5), (-9, 14), (4, -4)]]


class Head:
    """A `Steering` whose shafts miss by 0.1°. `gains` are its true degrees for each one sent."""

    period_s, problem, scales = 0.01, None, SCALES

    def __init__(self, scene=Scene(37), wide_deg=55, gains=(1, 1), lens=lambda zoom: zoom):  # noqa: B008
        self.scene, self.wide_deg, self.gains, self.lens = scene, wide_deg, gains, lens
        self.target, self.seen_from = Pose(0, -10), []
        self.conditions, self.imager, self.chance = Conditions(), Imager(), random.Random(1)
        self.shafts = None

    async def step(self):
        pass

    async def arrive(self):
        if not self.shafts or self.shafts[0] != self.target.angles:
            turned = zip(self.target.angles, self.gains, strict=True)
            self.shafts = self.target.angles, [a * g + self.chance.gauss(0, 0.1) for a, g in turned]

    async def snapshot(self):
        self.seen_from.append(self.target)
        return self.render(Pose(*self.shafts[1], self.lens(self.target.zoom)))

    def render(self, pose):
        data = self.imager.snapshot(self.scene, pose, self.wide_deg, self.conditions)
        return spoil.jpeg(spoil.captioned(Image.open(io.BytesIO(data))))

    def aim_at(self, calibration, mark, wrong_deg=0):
        """As a user would, who sees how far off it is and turns by that."""
        calibration.choose(mark)
        calibration.turn_towards()
        for _ in range(6):
            pose = Pose(*(a * g for a, g in zip(self.target.angles, self.gains, strict=True)))
            east, north, up = self.scene.axes(pose)[0]
            right = math.degrees(math.atan2(*mark.point[:2]) - math.atan2(east, north))
            rise = math.degrees(math.atan2(-5, math.hypot(*mark.point[:2])) - math.asin(up))
            calibration.jog(math.remainder(right, 360), rise + wrong_deg)
        asyncio.run(calibration.record())


def calibration_of(head, tmp_path, zoom=1, more=""):
    (path := tmp_path / "yard.toml").write_text(SITE.format(zoom=zoom) + more)
    return Calibration(path, load_site(path).camera("gate"), head, MARKS)


def measure(calibration, private=None):
    return asyncio.run(calibration.measure(private, lambda words: None))


def test_pictures_and_one_landmark_find_all_of_a_dome_that_hangs_upside_down(tmp_path):
    head = Head(Scene(37, -80, True), 64, gains=(1, 80 / 90), lens=lambda zoom: zoom**1.3)
    calibration = calibration_of(head, tmp_path, zoom=2.5)
    pictured = measure(calibration)
    assert head.target == Pose(0, -10) and "heading_deg" not in calibration.fit.keys
    for zoom, found_deg in pictured.hfovs_deg.items():
        true_deg = 2 * math.degrees(math.atan(math.tan(math.radians(32)) / zoom**1.3))
        assert found_deg == approx(true_deg, rel=0.02)

    head.aim_at(calibration, MARKS[0], wrong_deg=-8)
    assert "on where level is" in calibration.fit.doubts[0]
    head.aim_at(calibration, MARKS[0])
    assert not calibration.fit.doubts and calibration.fit.residual_deg is None
    calibration.save()
    camera = load_site(calibration.path).camera("gate")
    settings = camera.settings
    assert (settings.heading_deg, settings.upside_down) == (approx(37, abs=0.1), True)
    assert settings.driver["tilt_span_deg"] == approx(80, rel=0.02)
    assert settings.tilt_offset_deg == approx(-80, abs=1.5)
    assert (camera.hfov_deg, camera.vfov_deg) == approx((64, 38.7), rel=0.02)
    asked = 1 + 1.5 * camera.profile.lens.to_units(2.5, 1)
    assert head.lens(asked) == approx(2.5, rel=0.02)

    save_keys(calibration.path, "gate", {"zoom_curve": [[1, 0], [2, 1]]})
    assert load_site(calibration.path).camera("gate").profile.lens.max_zoom == 2


def test_barrel_distortion_does_not_bias_the_view_and_one_axis_can_be_reversed(tmp_path):
    tile = np.random.default_rng(1).integers(256, size=(200, 400), dtype=np.uint8)
    world = np.asarray(Image.fromarray(tile).resize((2400, 1200), Image.Resampling.BICUBIC), "f")
    head = Head()
    head.render = lambda pose: spoil.jpeg(
        spoil.panorama_view(world, -pose.pan_deg, pose.tilt_deg, 70, (320, 180), barrel=0.1)
    )
    measure(calibration := calibration_of(head, tmp_path))
    assert calibration.fit.keys["hfov_deg"] == approx(70, rel=0.01)
    assert calibration.fit.keys["pan_sign"] == -1 and "tilt_sign" not in calibration.fit.keys


def test_a_wrong_scale_is_not_taken_for_another_lens(tmp_path):
    calibration = calibration_of(Head(gains=(0.9, 0.9)), tmp_path)
    with pytest.raises(SweepmeshError, match=r"Pan seems to turn 0\.(89|9[01])°"):
        measure(calibration)
    assert calibration.fit is None


@pytest.mark.parametrize("fault", ["sprayed", "frozen"])
def test_pictures_that_show_no_turn_are_refused_early(tmp_path, fault):
    setattr((head := Head()).conditions, fault, True)
    with pytest.raises(SweepmeshError, match=r"too plain|stayed the same"):
        measure(calibration_of(head, tmp_path))
    assert len(head.seen_from) <= 7 and head.target == Pose(0, -10)


def test_no_picture_is_taken_of_a_privacy_zone(tmp_path):
    calibration = calibration_of(head := Head(Scene(), 31), tmp_path, more=GARDEN)
    camera = calibration.camera
    private = PrivateView(load_site(calibration.path), camera, Mount(camera))
    head.target = Pose(-30, -10)
    assert private.shown(Pose(3, -10))
    assert measure(calibration, private).hfovs_deg[1] == approx(31, rel=0.02)
    assert not any(map(private.shown, head.seen_from))


def test_points_that_were_never_aimed_prove_nothing(tmp_path):
    calibration = calibration_of(head := Head(), tmp_path)
    for mark in MARKS:
        calibration.choose(mark)
        if calibration.aims:
            with pytest.raises(SweepmeshError, match="still points at"):
                asyncio.run(calibration.record())
        calibration.turn_towards()
        asyncio.run(calibration.record())
    assert "never aimed" in calibration.fit.doubts[0] and calibration.fit.residual_deg is None
    for mark in MARKS:
        head.aim_at(calibration, mark)
    assert calibration.fit.keys["heading_deg"] == approx(37, abs=0.1)
    assert not any("never aimed" in doubt for doubt in calibration.fit.doubts)

    head.scales = (replace(SCALES[0], span_deg=350), SCALES[1])
    with pytest.raises(SweepmeshError, match="a push has changed"):
        asyncio.run(calibration.record())
    assert len(calibration.aims) == 3


@pytest.mark.parametrize("curve", ["[[1, 0]]", "[[2, 0], [4, 1]]", "[[1, 1], [4, 0]]"])
def test_a_zoom_curve_must_rise_from_the_wide_end(tmp_path, curve):
    with pytest.raises(InputError, match="zoom_curve"):
        calibration_of(Head(), tmp_path, zoom=f"4\nzoom_curve = {curve}")


def test_an_emulator_gives_a_picture_without_numpy():
    code = (
        "import sys; sys.modules['numpy'] = sys.modules['PIL'] = None\n"
        "from sweepmesh.heads.emulators import imager as i\n"
        "sys.stdout.buffer.write(i.Imager().snapshot(i.Scene(), i.Pose(0, -9), 60, i.Conditions()))"
    )
    data = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert np.asarray(Image.open(io.BytesIO(data))).std() > 10
