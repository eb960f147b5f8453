"""Calibrating a dome from the page of a real `sweepmesh up`."""

import json
import math
import re
import time
from functools import partial
from pathlib import Path

import pytest
from playwright.sync_api import expect
from pytest import approx

from sweepmesh.site.load import load_site
from tests.support import wait_for
from tests.support.calibration import (
    HFOV_DEG,
    LANDMARKS,
    crooked_dome,
    miss_deg,
    off_centre,
    turn_deg,
)
from tests.support.demo import demo_in_thread, request
from tests.support.sites import make_site
from tests.support.up import Up

PIXEL = "async at => (await import('./static/map.js')).viewport.toScreen(at)"
GREY = """(canvas, [x, y]) =>
  canvas.getContext("2d").getImageData(x * canvas.width, y * canvas.height, 1, 1).data[0]"""


def click_map(page, place):
    x, y = page.evaluate(PIXEL, list(place))
    page.locator("#map").click(position={"x": x, "y": y})


def steer(page, click):
    """The pose to which a click sends the dome."""

    def is_answer(response):
        asked = response.request.post_data or ""
        actions = "jog", "centre", "towards", "record"
        return any(f'"action":"{action}"' in asked for action in actions)

    with page.expect_response(is_answer) as answer:
        click()
    return answer.value.json()["target"]


def wait_for_picture(page, pose):
    expect(page.locator("#picture")).to_have_attribute("data-pose", json.dumps(pose))


def aim_and_record(page, dome, place):
    """With the arrows until it is in the picture, and then with a click on it."""
    page.locator("#calibration").focus()
    for turn, keys in zip(turn_deg(dome, place), [("Left", "Right"), ("Down", "Up")], strict=True):
        for _ in range(round(abs(turn) / 10)):
            pose = steer(page, partial(page.keyboard.press, f"Arrow{keys[turn > 0]}"))
    picture = page.locator("#picture")
    for _ in range(3):  # one click falls short while the scale is wrong
        wait_for_picture(page, pose)
        if miss_deg(dome, place) < 0.15:
            break
        box, (ahead, right, up) = picture.bounding_box(), off_centre(dome, place)
        focal_px = box["width"] / 2 / math.tan(math.radians(HFOV_DEG / 2))
        x, y = (
            box["width"] / 2 + focal_px * right / ahead,
            box["height"] / 2 - focal_px * up / ahead,
        )
        assert picture.evaluate(GREY, [x / box["width"], y / box["height"]]) > 220
        pose = steer(
            page,
            lambda x=x, y=y, box=box: page.mouse.click(round(box["x"] + x), round(box["y"] + y)),
        )
    steer(page, page.locator("#cal-record").click)


def open_calibration(page, camera="gate"):
    page.locator(f".bar[data-camera={camera}]").click()
    page.locator("#calibrate").click()


def post(url, route, **body):
    return json.loads(request(url, route, body)[2])


@pytest.mark.timeout(400)
@pytest.mark.long
def test_a_dome_that_hangs_upside_down_and_37_degrees_off_then_aims_true(page, tmp_path):
    with crooked_dome(tmp_path) as (path, dome), Up(tmp_path, path, "--broker-listen", 0) as up:
        before = path.read_text()
        up.until_sweeping("gate", "dock")
        page.goto(up.url)
        open_calibration(page)
        expect(page.locator("#cal-name")).to_have_text("Calibrate gate")
        up.until(lambda now: now["cameras"]["gate"]["detail"] == "Being calibrated.")
        up.until(lambda now: now["uncovered_m"] == 0)
        lens = page.locator("#cal-lens")
        expect(lens).to_contain_text("Pan grows to the left, tilt grows down", timeout=200_000)
        expect(page.locator("#swap-pan")).to_be_checked()
        wait_for_picture(page, steer(page, page.locator("#cal-left").click))
        page.locator("#cal-step").select_option("10")

        page.locator("#cal-place").fill("6,3")
        page.locator("#cal-place").press("Enter")
        expect(page.locator("#cal-record")).to_have_text("Record 6,3")
        aim_and_record(page, dome, LANDMARKS["drain"])
        expect(page.locator("#cal-doubts")).to_contain_text("North rests on one landmark")
        click_map(page, (0.2, 14.1))  # near enough to mean the lamp
        page.locator("#use-landmark").click()
        expect(page.locator("#cal-record")).to_have_text("Record lamp")
        aim_and_record(page, dome, LANDMARKS["lamp"])

        expect(page.locator("#cal-error")).to_have_text(
            re.compile(r"misses the landmarks by 0\.[012]\d°")
        )
        expect(page.locator("#cal-keys")).to_contain_text("upside_down = true")
        page.get_by_role("button", name="Save in the site file").click()
        page.locator("#cal-push").click()
        expect(page.locator("#cal-pushed")).to_contain_text("taken: gate, dock", timeout=90_000)
        page.locator("#cal-close").click()
        expect(page.locator("#site-file")).to_be_hidden()

        settings = load_site(path).camera("gate").settings
        assert settings.heading_deg == approx(37, abs=0.3)
        assert settings.driver["tilt_span_deg"] == approx(80, abs=1)
        assert settings.hfov_deg == approx(HFOV_DEG, rel=0.02) and not settings.zoom_curve
        assert re.findall("#.*", path.read_text()) == re.findall("#.*", before)
        up.until_sweeping("gate", "dock")
        for place in [LANDMARKS["sign"], (25, -25), (4, 4)]:  # it was not aimed at these
            look = {"action": "look", "camera": "gate", "at": place}
            assert post(up.url, "/api/command", **look)["ok"]
            wait_for(lambda place=place: miss_deg(dome, place) < 5 and is_still(dome))
            assert miss_deg(dome, place) < 0.5


@pytest.mark.timeout(400)
def test_no_slip_of_the_hand_or_the_link_loses_work_or_passes_for_a_good_fit(page, browser):
    """It runs in the demo, which calibrates on a copy of its site file."""
    dome = {"profile": "onvif", "pattern": "step"}
    site = make_site(
        {"gate": (0, 0, dome), "dock": (40, 0, dome), "shed": (0, 30)},
        [("gate", "dock"), ("gate", "shed")],
    )
    with demo_in_thread(site) as demo, browser.new_page() as second:
        toast, recorded = page.locator("#toast"), page.locator("#cal-marks b:not(:empty)")
        head = demo.cameras["gate"].head
        head.conditions.knock_deg, head.conditions.sprayed = (30, 0), True

        def gate():
            return demo.status()["cameras"]["gate"]

        def record_unaimed(count):
            steer(page, page.locator("#cal-towards").click)
            page.locator("#cal-record").dblclick()
            expect(toast).to_contain_text("you did not aim at it")
            expect(recorded).to_have_text([" not aimed"] * count)

        # A hold goes on after a calibration.
        assert post(demo.url, "/api/command", action="hold", camera="gate", for_s=300)["ok"]
        held = wait_for(lambda: gate()["status"] == "held" and gate()["detail"])
        page.goto(demo.url)
        open_calibration(page)
        wait_for(lambda: gate()["detail"] == "Being calibrated.")
        page.locator("#cal-close").click()
        wait_for(lambda: gate()["detail"] == held)

        # A click too many records nothing, and on a phone the refusal is in view.
        open_calibration(page)
        record_unaimed(1)
        page.set_viewport_size({"width": 390, "height": 700})
        page.locator("#cal-record").click()
        expect(toast).to_contain_text("the head still points at")
        expect(toast).to_be_in_viewport(ratio=1)
        page.set_viewport_size({"width": 1280, "height": 800})
        record_unaimed(2)

        # Another page must ask, and then neither it nor an edit of the file loses a point.
        questions = []
        second.once("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
        second.goto(demo.url)
        open_calibration(second)
        expect(second.locator("#toast")).to_contain_text("Another page is calibrating")
        assert "Take it over?" in questions[0]
        second.once("dialog", lambda dialog: dialog.accept())
        second.locator("#calibrate").click()
        expect(toast).to_contain_text("another page has taken it over")
        with second.expect_response(lambda got: '"end"' in (got.request.post_data or "")) as ended:
            second.locator("#cal-close").click()
        path = Path(ended.value.json()["file"])
        second.goto("about:blank")
        open_calibration(page)
        expect(recorded).to_have_count(2)
        path.write_text(f"# checked in May\n{path.read_text()}")
        page.reload()
        open_calibration(page)
        expect(recorded).to_have_count(2)
        expect(page.locator("#site-file")).to_be_hidden()

        # A camera whose loan has ended is taken again, even to the pose that it was last sent.
        steer(page, page.locator("#cal-towards").click)
        page.route("**/api/calibration", lambda route: route.abort())
        expect(page.locator("#cal-problem")).to_contain_text("does not answer")
        post(demo.url, "/api/command", action="resume", camera="gate")
        page.unroute("**/api/calibration")
        expect(page.locator("#cal-problem")).to_contain_text("taken back")
        record_unaimed(3)
        expect(page.locator("#cal-doubts")).to_contain_text("only repeat a guess")
        expect(page.locator("#cal-error")).to_be_empty()

        # A save whose answer is lost shows its progress, and its outcome after the panel has gone.
        def lose_the_answer(route):
            route.fetch()
            route.abort()

        page.route("**/api/calibration", lose_the_answer)
        page.get_by_role("button", name="Save anyway").dblclick()
        expect(toast).to_contain_text("has not answered yet")
        page.locator("#cal-close").click()
        page.unroute_all(behavior="wait")
        expect(toast).to_have_text(f"gate: Saved in {path}.")

        # The difference is shown until a push, which holds up no other calibration.
        page.reload()
        expect(page.locator("#site-file")).to_contain_text("differs from what the fleet runs")
        pushes = []
        page.route("**/api/push", lambda route: pushes.append(route))
        page.locator("#site-file-push").click()
        open_calibration(page, "dock")
        steer(page, page.locator("#cal-left").click)
        expect(page.locator("#site-file-words")).to_have_text("Pushing the site file…")
        pushes[0].continue_()
        expect(page.locator("#site-file-words")).to_contain_text("taken: ", timeout=90_000)
        expect(page.locator("#site-file-push")).to_be_hidden()
        expect(page.locator("#cal-pushed")).to_be_empty()


def is_still(dome):
    return all(motor.arrives_at <= time.monotonic() for motor in dome.all_motors)
