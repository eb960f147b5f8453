"""A knocked and a sprayed camera, answered from the page and the terminal of a real `up`."""

import json

import pytest
from playwright.sync_api import expect
from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.load import load_site, parse_site
from tests.support import sweepmesh
from tests.support.broker import Mosquitto
from tests.support.detector import prediction, running_detector
from tests.support.up import Up

SITE = """\
format = 1
name = "yard"
broker = {{ url = "{broker}" }}
pictures = {{ check = true, learn_s = 0, alarm_after_s = 1 }}
sightings = {{ detector_url = "{detector}" }}
path = [{{ id = "wall", points = [[-4, -18], [4, -18]] }}]

[[camera]]
id = "gate"
x_m = 0
y_m = 0
profile = "fixed"
port = "{port}"
looks = [{{ bearing_deg = 180, elevation_deg = -15, hfov_deg = 60 }}]
"""


@pytest.mark.timeout(300)
def test_an_operator_sees_why_and_answers(page, tmp_path):
    text = SITE.format(
        broker="mqtt://127.0.0.1:9", detector="http://127.0.0.1:9", port="127.0.0.1:9"
    )
    camera = parse_site(text).cameras["gate"]
    with (
        start_emulator(camera.profile) as bullet,
        running_detector() as detector,
        Mosquitto(tmp_path) as broker,
    ):
        bullet.scene = Scene()
        detector.answer = {"success": True, "predictions": [prediction("car")]}
        text = SITE.format(broker=broker.url, detector=detector.url, port=bullet.port)
        (path := tmp_path / "yard.toml").write_text(text)
        with Up(tmp_path, path) as up:

            def until(picture):
                up.until(lambda now: now["cameras"]["gate"]["picture"] == picture)

            page.goto(up.url)
            link = page.locator("#events a").first
            expect(link).to_have_text("Picture")
            assert page.request.get(link.evaluate("a => a.href")).body() in detector.images
            until("good")

            bullet.conditions.knock_deg = (5, 0)
            expect(page.locator("#problems")).to_contain_text("gate has been moved")
            page.get_by_role("button", name="Open gate").click()
            expect(page.locator("#panel-status")).to_have_text("! moved")
            expect(page.locator("#picture-check canvas:visible")).to_have_count(2)
            page.get_by_role("button", name="Use the new aim").click()
            expect(page.locator("#toast")).to_contain_text("Saved the new aim")
            look = load_site(path).cameras["gate"].settings.looks[0]
            assert (look.bearing_deg, look.elevation_deg) == approx((185, -15), abs=0.3)
            until("good")

            bullet.conditions.blurred = True
            until("blind")
            saved = sweepmesh("picture", path, "gate", "--save", tmp_path, "--json")
            assert json.loads(saved.stdout)["picture_detail"] == "Its picture is blurred."
            assert (tmp_path / "gate-reference.jpg").read_bytes()[:2] == b"\xff\xd8"
            page.get_by_role("button", name="This is fine now").click()
            expect(page.locator("#check-words")).to_have_text("Its pictures match.")
