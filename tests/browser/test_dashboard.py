"""The page in headless Chromium, on real agents, Mosquitto and emulated heads."""

import math
import re
from itertools import combinations

import shapely
from playwright.sync_api import expect

from sweepmesh.site.load import parse_site
from tests.support import wait_for
from tests.support.compounds import TOURING
from tests.support.demo import demo_in_thread, request, settle, yard_with_a_shed
from tests.support.periods import fence_text
from tests.support.sites import box, make_site, mesh

MARKUP = '<img src=x onerror="document.title=1"> & <b>gate</b>'

# Where a place is on the map, and the colour that is really drawn there.
PIXEL = "async at => (await import('./static/map.js')).viewport.toScreen(at)"
COLOUR = """([x, y]) => {
  const pen = document.getElementById("ground").getContext("2d");
  return `rgb(${pen.getImageData(x, y, 1, 1).data.slice(0, 3).join(", ")})`;
}"""


def yard(**defaults):
    """Three cameras in a row."""
    cameras = {"gate": (0, 0, {"label": MARKUP}), "dock": (30, 0), "shed": (60, 0)}
    defaults = {"profile": "dynamixel-xl430", "speed_m_s": 12.0, **defaults}
    return make_site(cameras, [("gate", "dock"), ("dock", "shed")], defaults=defaults)


def row(page, camera):
    return page.locator(f".bar[data-camera={camera}]")


def is_drawn_as(page, x_m, camera):
    swatch = row(page, camera).locator(".swatch")
    colour = swatch.evaluate("node => getComputedStyle(node).backgroundColor")
    return page.evaluate(COLOUR, page.evaluate(PIXEL, [x_m, 0])) == colour


def click_map(page, x_m, y_m):
    # The map is fitted anew in the frame after any change of its size.
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    x, y = page.evaluate(PIXEL, [x_m, y_m])
    page.locator("#map").click(position={"x": x, "y": y})


def visit(page, demo):
    page.goto(demo.url)
    expect(page.locator("#count")).to_have_text("3 of 3 on patrol")


def test_a_dead_cameras_ground_changes_owner_and_the_page_outlives_the_broker(page):
    with demo_in_thread(yard(speed_m_s=3.0)) as demo:
        visit(page, demo)
        for x_m, camera in ((5, "gate"), (28, "dock"), (55, "shed")):
            wait_for(lambda x=x_m, c=camera: is_drawn_as(page, x, c))
        assert not is_drawn_as(page, 28, "gate")

        click_map(page, 30, 0)
        expect(page.locator("#panel-name")).to_have_text("dock")
        page.get_by_role("button", name="Cut the power").click()
        wait_for(lambda: is_drawn_as(page, 28, "gate") and is_drawn_as(page, 32, "shed"))
        expect(row(page, "dock")).to_contain_text("offline")
        expect(page.locator("#health")).to_contain_text("All ground watched · 1 camera out")

        page.get_by_role("button", name="Stop the broker").click()
        expect(page.locator("#stale")).to_contain_text("No contact with the broker")
        expect(page.locator("#health")).to_contain_text("Not live")
        page.get_by_role("button", name="Restart dock").click()
        page.get_by_role("button", name="Start the broker").click()
        expect(page.locator("#stale")).to_be_hidden()
        expect(page.locator("#count")).to_have_text("3 of 3 on patrol")
        wait_for(lambda: is_drawn_as(page, 28, "dock"))
    expect(page.locator("#stale")).to_contain_text("No contact with the dashboard's server")


def test_a_click_turns_a_head_and_an_intruder_is_found(page):
    with demo_in_thread(yard()) as demo:
        visit(page, demo)
        click_map(page, 54, 6)
        page.locator("#look-best").click()
        expect(row(page, "shed")).to_contain_text("held")
        # North-west of shed, from 5 m up.
        wanted = (-45, -math.degrees(math.atan2(5, math.hypot(6, 6))))
        wait_for(lambda: math.dist(demo.cameras["shed"].head.pose().angles, wanted) < 1)

        click_map(page, 57, -3)  # on the held camera's ground
        page.locator("#drop-here").click()
        expect(page.locator("#events")).to_contain_text(re.compile("dock.*person|person.*dock"))

        row(page, "shed").click()
        page.get_by_role("button", name="Resume").click()
        settle(demo.url)


def test_a_jam_shows_unwatched_ground_on_a_phone_and_markup_stays_text(page):
    page.set_viewport_size({"width": 390, "height": 780})
    with demo_in_thread(yard(range_m=24.0)) as demo:
        visit(page, demo)
        row(page, "gate").focus()
        page.keyboard.press("Enter")
        expect(page.locator("#panel-name")).to_have_text(MARKUP)
        page.get_by_role("button", name="Jam the head").press("Enter")
        expect(row(page, "gate")).to_contain_text("head fault")
        expect(page.locator("#uncovered")).to_have_text(re.compile(r"6(\.0)? m"))
        expect(page.locator("#events")).to_contain_text("stuck")
        assert page.locator("img[src=x], b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        before = page.evaluate(PIXEL, [0, 0])
        page.locator("#map").press("ArrowLeft")
        assert page.evaluate(PIXEL, [0, 0])[0] > before[0]
        shade = "getComputedStyle(document.body).backgroundColor"
        light = page.evaluate(shade)
        page.locator("#theme").click()
        assert page.evaluate(shade) != light


def test_a_surveyed_site_shows_its_obstacle_its_owners_and_why_ground_is_unseen(page):
    with demo_in_thread(yard_with_a_shed()) as demo:
        page.goto(demo.url)
        expect(page.locator("#count")).to_have_text("2 of 2 on patrol")
        expect(page.locator("#simulated")).to_have_text("SIMULATED")
        expect(page.locator("#uncovered-share")).to_have_text(re.compile(r"[1-9]\d?% of the site"))
        wait_for(lambda: is_drawn_as(page, 3, "west") and is_drawn_as(page, 28, "east"))
        assert page.evaluate(COLOUR, page.evaluate(PIXEL, [11.6, 8.6])) == "rgb(220, 218, 211)"

        for x_m, y_m, words in ((14, 10, "Uncovered: .*shed"), (28, 0, "east. No other camera")):
            click_map(page, x_m, y_m)
            expect(page.locator("#menu-ground")).to_have_text(re.compile(words))
            page.keyboard.press("Escape")
        click_map(page, 65, 0)
        page.locator("#drop-here").click()
        expect(page.locator("#events")).to_contain_text("east saw: person")

        request(demo.url, "/api/demo", {"action": "kill", "camera": "east"})
        wait_for(lambda: is_drawn_as(page, 65, "west"))
        expect(page.locator("#problems")).to_contain_text("Part of fence has not been seen")
        click_map(page, 28, 0)
        expect(page.locator("#menu-ground")).to_have_text("Unwatched: east is out, with no backup.")
        expect(page.locator("#wait")).to_have_class("warning")  # it grows until it is late


def test_a_tour_is_drawn_as_footprints_that_keep_out_of_a_privacy_zone(page):
    site = make_site(
        {"mast": (0, 30)},
        paths={"fence": [(-25, 0), (25, 0)]},
        privacy={"garden": box(-20, 40, 20, 50)},
        defaults=TOURING,
    )
    painted = """([layer, [x, y]]) =>
      document.getElementById(layer).getContext("2d").getImageData(x, y, 1, 1).data[3] > 0"""

    def is_painted(layer, x_m, y_m):
        return page.evaluate(painted, [layer, page.evaluate(PIXEL, [x_m, y_m])])

    with demo_in_thread(site) as demo:
        page.goto(demo.url)
        expect(page.locator("#legend").get_by_text("one look")).to_be_visible()
        for x_m in (-21.3, 21.3):  # no one look holds both, and each is drawn while it is held
            wait_for(lambda x=x_m: is_painted("beams", x, 1.7))
            wait_for(lambda x=x_m: is_painted("ground", x, 1.7))
        assert is_painted("ground", 3.3, 43.3) and not is_painted("ground", 3.3, 36.3)
        page.reload()  # a new page is sent the footprints that the first one was
        expect(page.locator("#count")).to_have_text("1 of 1 on patrol")
        wait_for(lambda: is_painted("ground", -21.3, 1.7))


# The boxes of all that the markers' layer writes in its next picture, and of the controls over it.
WRITTEN = """() => new Promise(done => {
  const pen = document.getElementById("markers").getContext("2d");
  const corner = pen.canvas.getBoundingClientRect();
  const boxes = ["simulated", "shading", "zoom"].map(id => {
    const { x, y, width, height } = document.getElementById(id).getBoundingClientRect();
    return [id, x - corner.x, y - corner.y, width, height];
  });
  pen.fillText = (text, x, y) => {
    const [width, height] = [pen.measureText(text).width, +pen.font.match(/([\\d.]+)px/)[1]];
    if (text.length > 1) boxes.push([text, x - width / 2, y - height / 2, width, height]);
    setTimeout(() => done([...boxes]));
  };
})"""


def test_on_a_phone_no_label_covers_another_or_a_control(page):
    page.set_viewport_size({"width": 360, "height": 740})
    with demo_in_thread(mesh(4, 4, 30.0, defaults={"speed_m_s": 20.0, "range_m": 20.0})) as demo:
        page.goto(demo.url)
        for camera in ("c0", "c1", "c2", "c3", "c7", "c15"):
            request(demo.url, "/api/demo", {"action": "kill", "camera": camera})
        expect(page.locator("#count")).to_have_text("10 of 16 on patrol")
        boxes = page.evaluate(WRITTEN)
    assert sum("offline" in text for text, *_ in boxes) >= 3
    shapes = [(text, shapely.box(x, y, x + w, y + h)) for text, x, y, w, h in boxes]
    assert not [(a, b) for (a, one), (b, other) in combinations(shapes, 2) if one.intersects(other)]


def test_night_falls_by_the_button_and_ends_by_the_select(page):
    page.set_viewport_size({"width": 390, "height": 780})
    with demo_in_thread(parse_site(fence_text([{"id": "night"}]))) as demo:
        visit(page, demo)
        page.get_by_role("button", name="Nightfall").click()
        expect(page.locator("#period")).to_have_value("night")
        expect(page.locator("#events")).to_contain_text("The period is night.")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.locator("#period").select_option("auto")
        expect(page.get_by_role("button", name="Nightfall")).to_be_visible()
        assert request(demo.url, "/api/period", {"period": ["night"]})[0] == 400
