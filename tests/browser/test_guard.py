"""What a guard sees and does: true words, named places, and controls that stay where they are."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.test_dashboard import WRITTEN, click_map, row
from tests.support import wait_for
from tests.support.compounds import TOURING
from tests.support.demo import demo_in_thread, request, status
from tests.support.sites import box, make_site, mesh

SCREENS = [(1280, 800), (390, 780), (780, 360)]


def yard():
    """The shed hides the gate from `east`. The garden is by the fence."""
    cameras = {"west": (0, 20, {"label": "Entrance dome"}), "east": (70, 20)}
    gate = {"points": [[-12, 8], [-6, 8]], "label": "Main gate", "max_wait_s": 12}
    return make_site(
        cameras,
        paths={"gate": gate, "fence": {"points": [[25, 0], [60, 0]], "max_wait_s": 30}},
        obstacles={"shed": box(8, 9, 12, 16)},
        privacy={"garden": box(30, -30, 55, -13)},
        defaults=TOURING | {"density_px_m": 30, "range_m": 100},
    )


@pytest.fixture(scope="module")
def demo():
    with demo_in_thread(yard()) as found:
        yield found


def is_in_view(page, locator):
    found, size = locator.bounding_box(), page.viewport_size
    across, down = (found[at] + found[span] for at, span in (("x", "width"), ("y", "height")))
    return min(found["x"], found["y"]) >= 0 and across <= size["width"] and down <= size["height"]


def written(page):
    return [text for text, *_ in page.evaluate(WRITTEN)]


def test_every_screen_has_a_usable_map_and_a_cameras_buttons_in_view_and_still(page, demo):
    page.goto(demo.url)
    for width, height in SCREENS:
        page.set_viewport_size({"width": width, "height": height})
        assert is_in_view(page, page.locator("#verdict"))
        area = page.locator("#map").bounding_box()
        assert area["width"] >= 380 and area["height"] >= 230
        row(page, "east").click()
        before = page.locator("#resume").bounding_box()
        expect(page.locator("#snapshot")).to_be_visible()
        assert page.locator("#resume").bounding_box() == before
        page.locator("#resume").click()
        expect(page.locator("#toast")).to_have_text("east: It was not held.")
        assert is_in_view(page, page.locator("#toast"))
        assert abs(page.locator("#toast").bounding_box()["y"] - before["y"]) < 100
        page.locator("#panel-close").click()
    assert {"Main gate", "fence"} <= set(written(page))


def test_a_look_is_by_a_named_camera_at_a_zoom_that_is_allowed_or_says_why_not(page, demo):
    def look(x_m, y_m, button="#look-best"):
        click_map(page, x_m, y_m)
        page.locator(button).click()
        return expect(page.locator("#toast"))

    page.goto(demo.url)
    expect(page.locator("#count")).to_contain_text("2 of 2")
    look(42, -20).to_contain_text("inside the privacy zone garden")
    look(42, 0).to_contain_text("×")
    expect(page.locator("#panel-name")).to_have_text("east")
    look(-9, 8, "#look-chosen").to_contain_text("because shed is in the way")
    page.locator("#resume").click()
    expect(page.locator("#toast")).to_contain_text("Back on patrol")


def test_an_action_shows_its_progress_and_is_sent_once(page, demo):
    held = []
    page.route("**/api/command", held.append)
    page.goto(demo.url)
    row(page, "west").click()
    page.locator("#resume").click()
    page.locator("#resume").click()
    expect(page.locator("#toast")).to_contain_text("Waiting")
    assert len(held) == 1
    held[0].abort()
    expect(page.locator("#toast")).to_contain_text("did not answer")


def test_a_loss_is_told_by_place_cause_and_remedy_and_stays_in_the_history(page, demo):
    page.goto(demo.url)
    expect(page.locator("#verdict")).to_contain_text("Everything is watched as asked")
    before = row(page, "east").bounding_box()
    row(page, "west").click()
    page.locator("#cut-any").dblclick()
    expect(page.locator("#verdict")).to_contain_text("Some ground is not being watched")
    expect(page.locator("#snapshot-words")).to_contain_text("the camera does not answer")
    page.locator("#cut-any").click()
    expect(page.locator("#toast")).to_contain_text("Entrance dome is already")
    assert status(demo.url)["cameras"]["east"]["status"] == "sweeping"
    page.locator("#panel-close").click()
    words = "Main gate has not been seen for .* Entrance dome does not answer. No other camera"
    expect(page.locator("#problems li.alarm")).to_contain_text(re.compile(words))
    expect(page.locator("#problems .remedy").first).to_contain_text("power")
    assert row(page, "east").bounding_box() == before
    page.locator("#tab-history").click()
    expect(page.locator("#events")).to_contain_text("Entrance dome is offline")


def test_many_problems_open_and_each_lost_stretch_has_one_label(page):
    with demo_in_thread(mesh(4, 3, 30.0, defaults={"speed_m_s": 20.0})) as demo:
        page.goto(demo.url)
        for camera in ("c0", "c2", "c5", "c7", "c8", "c10"):
            request(demo.url, "/api/demo", {"action": "kill", "camera": camera})
        page.get_by_role("button", name="And 2 more").click()
        expect(page.locator("#problems li")).to_have_count(6)
        request(demo.url, "/api/demo", {"action": "kill", "camera": "c1"})
        expect(page.locator("#health")).to_contain_text("unwatched")
        wait_for(lambda: sum("unwatched" in text for text in written(page)) == 1)

        request(demo.url, "/api/demo", {"action": "stop_broker"})
        expect(page.locator("#stale")).to_contain_text("Cannot reach")
        expect(page.locator("#stale")).not_to_contain_text("Errno")
        page.locator("#cut-any").click()
        expect(page.locator("#toast")).to_contain_text("With no broker")
    expect(page.locator("#stale")).to_contain_text("dashboard's server")
    expect(page.locator("#count")).to_have_text("")
