"""Placing a preset's look from the page of a real `sweepmesh up`, on a site with needs."""

import math

import pytest
from playwright.sync_api import expect
from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.load import load_site, parse_site
from tests.browser.test_calibration import GREY, click_map
from tests.support.up import Up

SITE = """\
format = 1
name = "yard"

[needs]
max_wait_s = 30

[[path]]
id = "wall"
label = "<b>Back</b> wall"
points = [[-7, -18], [0, -18], [0, -26]]

[[camera]]
id = "cheap"
x_m = 0
y_m = 0
height_m = 5
profile = "onvif-presets"
port = "{port}"
looks = [
    {{ preset = "1", bearing_deg = 90, elevation_deg = -20, hfov_deg = 50 }},
    {{ preset = "2", {second} }},  # the wall
]
"""
TRUE = "bearing_deg = 188, elevation_deg = -11, hfov_deg = 40"
GUESS = "bearing_deg = 270, elevation_deg = -30, hfov_deg = 60"
CORNERS = [(-7, -18), (0, -18), (0, -26)]


@pytest.mark.timeout(300)
def test_a_preset_that_was_only_guessed_is_placed_and_then_meets_the_need(page, tmp_path):
    real = parse_site(SITE.format(port="127.0.0.1:9", second=TRUE)).cameras["cheap"]
    with start_emulator(real.profile, real.settings.driver) as dome:
        dome.scene = Scene(landmarks={str(at): (*at, -5) for at in CORNERS})
        (path := tmp_path / "yard.toml").write_text(SITE.format(port=dome.port, second=GUESS))
        with Up(tmp_path, path, "--broker-listen", 0) as up:
            up.until_sweeping("cheap")
            page.goto(up.url)
            row = page.locator("#need-rows tr")
            expect(row).to_contain_text("<b>Back</b> wall")
            expect(row.locator(".met")).to_have_text("▲ no")
            expect(page.locator("#health")).to_contain_text("1 need not met")

            page.locator(".bar[data-camera=cheap]").click()
            page.get_by_role("button", name="Place its looks").click()
            page.locator("#placing-look").select_option("preset 2")
            for n, (name, (ahead, right, above)) in enumerate(
                dome.scene.in_view(dome.presets["2"].pose), 1
            ):
                expect(page.locator("#placing-how")).to_contain_text("Click a point")
                picture = page.locator("#picture")
                box = picture.bounding_box()
                focal_px = box["width"] / 2 / math.tan(math.radians(20))
                x = box["width"] / 2 + focal_px * right / ahead
                y = box["height"] / 2 - focal_px * above / ahead
                assert picture.evaluate(GREY, [x / box["width"], y / box["height"]]) > 200, name
                page.mouse.click(round(box["x"] + x), round(box["y"] + y))
                click_map(page, CORNERS[n - 1])
                page.locator("#use-place").click()
                expect(page.locator("#placing-points li")).to_have_count(n)
            expect(page.locator("#placing-shown")).to_have_text("The map shows its footprint.")
            assert GUESS in path.read_text()

            page.get_by_role("button", name="Save in the site file").click()
            page.locator("#placing-push").click()
            expect(page.locator("#placing-pushed")).to_contain_text("taken: cheap", timeout=90_000)
            look = load_site(path).cameras["cheap"].settings.looks[1]
            figures = look.bearing_deg, look.elevation_deg, look.hfov_deg
            assert figures == approx((188, -11, 40), abs=0.4)
            page.locator("#placing-close").click()
            expect(row.locator(".met")).to_have_text("✓ yes")
