"""An area on the map: a filled shape, and square metres."""

from playwright.sync_api import expect

from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.browser.test_dashboard import click_map
from tests.support import wait_for
from tests.support.areas import area_text
from tests.support.demo import demo_in_thread
from tests.support.sites import box

OPACITY = """async at => {
  const [x, y] = (await import('./static/map.js')).viewport.toScreen(at);
  return document.getElementById("ground").getContext("2d").getImageData(x, y, 1, 1).data[3];
}"""


def test_an_area_is_filled_all_over_and_a_click_says_who_watches_the_place(page):
    outline, hut = [[0, 0], [30, 0], [24, 14], [0, 18]], {"hut": box(12, 5, 16, 9)}
    cameras = {"west": (8, -12), "east": (18, -12)}
    text = area_text(cameras, outline, 'label = "Car park"', obstacles=hut)
    with demo_in_thread(with_survey(parse_site(text))) as demo:
        page.goto(demo.url)
        expect(page.locator("#count")).to_have_text("2 of 2 on patrol")
        across = [[4.3, 1.1 + 0.7 * n] for n in range(6)]
        wait_for(lambda: all(page.evaluate(OPACITY, at) > 150 for at in across))
        assert page.evaluate(OPACITY, [28.3, 12.6]) < 100
        click_map(page, 4, 2)
        expect(page.locator("#menu-ground")).to_contain_text("Watched by")
        page.keyboard.press("Escape")
        click_map(page, 14, 10.5)
        expect(page.locator("#menu-ground")).to_have_text("Uncovered: hidden by hut.")
