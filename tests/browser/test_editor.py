"""The editor as its users meet it: with a mouse, with keys and with fingers."""

import json
import math
import re
import tomllib

import pytest
from playwright.sync_api import expect

from sweepmesh.site.backdrop import backdrop_of
from sweepmesh.site.load import load_site
from sweepmesh.survey.store.lock import read_lock
from tests.support import drawings, program, wait_for
from tests.support.broker import Mosquitto
from tests.support.demo import request, status
from tests.support.editor import drafted, drag, draw, editing, picture, pixel, tile_server
from tests.support.fleet import Fleet

AS_DROPPED = """text => {
  const dropped = new DataTransfer();
  dropped.items.add(new File([text], "yard.geojson"));
  return dropped;
}"""
OPACITY = "document.getElementById('ground').getContext('2d').getImageData(300, 300, 1, 1).data[3]"
YARD = """\
format = 1
name = "yard"

# By the gate.
[[camera]]
id = "west"
x_m = 0.0 # surveyed
y_m = 0.0

[[camera]]
id = "east"
x_m = 40.0
y_m = 0.0

[[edge]]
between = ["west", "east"]
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("editor")
    with Mosquitto(folder) as broker, editing(folder / "site.toml", broker.url) as url:
        yield url, folder / "site.toml", broker


@pytest.fixture
def editor(served):
    """The page's address, and its site file, which does not exist yet."""
    url, file, _ = served
    for old in file.parent.glob("site.*"):
        old.unlink()
    return url, file


def save(page):
    page.click("#save")
    expect(page.locator("#unsaved")).to_have_text("saved")


def near(east_m, north_m):
    return [2.7 + east_m / 65_100, 54.3 + north_m / 111_300]


def type_in(page, name, text):
    page.fill(f"[name='{name}']", text)
    page.keyboard.press("Enter")


def test_from_a_photo_to_an_emulated_patrol_with_no_typed_coordinate(page, editor):
    program("mosquitto")
    url, file = editor
    page.goto(url)
    expect(page.locator("#welcome")).to_be_visible()
    photo = {"name": "garden.png", "mimeType": "image/png", "buffer": picture(600, 400, "green")}
    page.set_input_files("#choose-photo", photo)
    expect(page.locator("#prompt")).to_contain_text("scale")
    corners = page.evaluate('import("./static/editor/site/backdrop.js").then(m => m.allCorners())')
    (west, north), _, (east, south), _ = corners
    for along in (0.75, 0.25):
        page.mouse.click(*pixel(page, west + along * (east - west), (north + south) / 2))
    page.fill("#distance-value", "22,5")
    page.keyboard.press("Enter")
    expect(page.locator("#backdrop")).to_contain_text(re.compile(r"4[45]\.\d m wide"))

    # The first point stays where it was, so this is near the picture's bottom right corner.
    x, y = round(west + 0.75 * (east - west) + 11), round((north + south) / 2 - 13)
    draw(page, "path", (x - 40, y + 2), (x - 5, y + 2), (x - 5, y + 2))
    type_in(page, "name", "Back <b>fence")
    draw(page, "area", (x - 27, y + 8), (x - 18, y + 12), (x - 18, y + 12))
    page.click("#shapes .choices >> text=Building")
    draw(page, "camera", (x - 22, y + 20))
    expect(page.locator("#verdict")).to_have_text("▲ 1 of 1 need not met")
    expect(page.locator("#need-rows")).to_contain_text("Back <b>fence")
    page.click("[data-panel=advice]")
    page.click("text=Add cameras:")
    page.click("text=Take it: add 1 camera")
    expect(page.locator("#verdict")).to_have_text("✓ Every need is met")
    page.click("#undo")
    drag(page, (x - 22, y + 20), (x - 22, y + 6), release=False)
    expect(page.locator("#shapes")).to_contain_text("Can watch 35 m")
    page.mouse.up()
    expect(page.locator("#verdict")).to_have_text("✓ Every need is met")

    page.reload()
    expect(page.locator("#unsaved")).to_have_text("unsaved")
    assert not file.exists()
    page.evaluate("addEventListener('click', e => e.target.matches('a') && e.preventDefault())")
    page.click("#try")
    trial = page.get_attribute("#notice-trial a", "href", timeout=60_000)
    site = load_site(file)
    assert list(site.places) == ["back-b-fence"] and len(site.obstacles) == 1
    assert read_lock(site).digest == site.survey_digest
    assert math.dist(*backdrop_of(site).corners(site)) == pytest.approx(45, abs=0.3)
    wait_for(lambda: status(trial)["cameras"]["camera-1"]["status"] == "sweeping")
    page.goto(trial)
    wait_for(lambda: page.evaluate(OPACITY) > 200)  # the backdrop
    request(url, "/api/stop", {"what": "trial"})


def test_keys_mistakes_undo_a_change_elsewhere_and_a_push(page, editor, served):
    url, file = editor
    with Fleet(file.parent, YARD, served[2]) as fleet:
        fleet.start("west")
        page.goto(url)
        expect(page.locator("#verdict")).to_contain_text("Longest lap")

        page.focus("#map")
        for key in ["ArrowUp", "b", "Enter", "ArrowUp", "ArrowRight", "Enter", "Enter"]:
            page.keyboard.press(key)
        assert len(drafted(page)["obstacle"][0]["outline"]) == 4
        for key in ["n", *["ArrowRight"] * 8, "ArrowUp", "ArrowUp"]:
            page.keyboard.press(key)
        expect(page.locator("#shapes .wrong").first).to_contain_text("crosses itself")
        page.keyboard.press("Control+s")
        expect(page.locator("#toast")).to_contain_text("Not saved")
        for key in ["Control+z", "Control+z", "Control+y"]:
            page.keyboard.press(key)
        expect(page.locator("#mistakes li")).to_have_count(0)
        page.click("#undo")
        expect(page.locator("#unsaved")).to_have_text("saved")

        page.mouse.click(*pixel(page, 0, 0))
        type_in(page, "camera.0.height_m", "7")
        type_in(page, "camera.0.range_m", "90")
        page.click("[data-panel=site]")
        page.click("summary:text('Periods')")
        page.click("text=Add a period")
        page.click("[name='during defaults night']")
        type_in(page, "defaults.during.night.range_m", "30")
        type_in(page, "period.0.id", "dark")
        theirs = YARD.replace("# surveyed\n", "# surveyed\nrange_m = 80.0 # theirs\n")
        file.write_text(theirs)
        page.click("#save")
        page.click("text=Combine both")
        expect(page.locator("#notice-conflict")).to_contain_text("camera west range_m")
        assert file.read_text() == theirs
        fleet.wait_for(lambda: fleet.latest("west"))
        save(page)
        assert "# By the gate." in file.read_text() and "80.0 # theirs" in file.read_text()
        west = load_site(file).during("dark").cameras["west"]
        assert (
            west.settings.height_m == 7
            and load_site(file).during("dark").camera("east").range_m == 30
        )

        page.click("text=Push to the fleet")
        expect(page.locator("#notice-push")).to_contain_text("taken: west")


def test_a_drawing_its_guesses_and_a_web_map_by_touch(browser, editor):
    url, file = editor
    drawing = drawings.geojson(
        drawings.line(near(0, 0), near(40, 0), name="Fence"),
        drawings.point(*near(10, 15), "PTZ 1"),
        drawings.point(*near(30, 15), "Canteen"),
    )
    with (
        browser.new_context(viewport={"width": 412, "height": 860}, has_touch=True) as context,
        tile_server() as (tiles, asked),
    ):
        page = context.new_page()
        page.goto(url)
        expect(page.locator("#welcome")).to_be_visible()
        dropped = page.evaluate_handle(AS_DROPPED, drawing)
        page.dispatch_event("#map", "drop", {"dataTransfer": dropped})
        guess = page.locator("#review label", has_text="Canteen").locator("select")
        for kind, words in (("ignore", "1 camera,"), ("camera", "2 cameras,")):
            guess.select_option(kind)
            expect(page.locator("#review")).to_contain_text(words)
        page.tap("text=Confirm and use")

        page.tap("[data-panel=backdrop]")
        page.tap("text=Use a web map…")
        page.fill("#tiles-address", tiles + "/tiles/{z}/{x}/{y}.png")
        page.fill("#tiles-credit", "© The tile makers")
        assert not asked
        page.tap("#tiles-form button")
        page.tap("#tiles-use")
        expect(page.locator("#credit")).to_have_text("© The tile makers")
        z, x, y = map(int, asked[0].removesuffix(".png").split("/")[2:])
        assert (x + 0.5) / 2**z * 360 - 180 == pytest.approx(2.7, abs=0.002)
        north = math.atan(math.sinh(math.pi * (1 - 2 * (y + 0.5) / 2**z)))
        assert math.degrees(north) == pytest.approx(54.3, abs=0.002)
        count = len(asked)

        page.evaluate("scrollTo(0, 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 412
        fingers = context.new_cdp_session(page)
        for kind, north_m in (("Start", 0), ("Move", -2), ("Move", -5), ("End", None)):
            points = (
                [] if north_m is None else [dict(zip("xy", pixel(page, 0, north_m), strict=True))]
            )
            fingers.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )
        save(page)
        assert len(asked) == count
    site = load_site(file)
    assert len(site.cameras) == 2 and backdrop_of(site).credit == "© The tile makers"
    assert (tomllib.loads(site.text)["camera"][0]["lat"] - 54.3) * 111_300 == pytest.approx(
        10, abs=0.3
    )
    assert tiles not in file.with_suffix(".backdrop").read_text()


def test_it_has_the_dashboards_guard_and_refuses_bad_requests_in_words(editor):
    url, file = editor
    assert request(url, "/api/open", {}, Origin="http://other.example")[0] == 403
    assert request(url, "/", Host="other.example")[0] == 403
    assert request(url, "/api/save", "{}", **{"Content-Type": "text/plain"})[0] == 415
    assert request(url, "/api/picture/..%2Fsite")[0] == 400
    for route in ("save", "plan", "cover", "advice", "import", "picture", "tile", "text", "fleet"):
        code, _, text = request(url, f"/api/{route}", {})
        assert code == 400 and json.loads(text)["detail"], route
    assert not file.exists()
