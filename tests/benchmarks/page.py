"""How smoothly the dashboard draws 250 cameras, with no graphics card.

The real feed's frames are recorded first and then played to the page, so that 250 agents do not
compete with the browser for the processor.
"""

import json
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from sweepmesh.console import web
from sweepmesh.console.web.feed import FRAME_S, Feed
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m
from tests.benchmarks import table
from tests.support import program
from tests.support.compounds import compound
from tests.support.observer import VIEW, Observer
from tests.support.sites import random_site

STRETCHES = 8
# Stands in for the page's socket. The first frame is the snapshot, so the page can start again.
PLAYER = """window.WebSocket = class {
  constructor() {
    const [frames, began] = [%s, performance.now()];
    let sent = 0;
    setInterval(() => {
      while (sent <= (performance.now() - began) / %d) {
        this.onmessage({ data: frames[sent++ %% frames.length] });
      }
    }, 50);
  }
}"""
FRAMES = """ms => new Promise(done => {
  const times = [];
  const note = time => times.push(time) && time - times[0] < ms ? requestAnimationFrame(note)
    : done(times.slice(1).map((later, n) => later - times[n]));
  requestAnimationFrame(note);
})"""


def touring_site(blocks):
    """A hasty search will do: it only gives the page more looks to draw."""
    site = compound(1, *blocks, profile="ideal", zoom=None, density_px_m=None, range_m=90)
    return site.attach(Surveyor(site).survey(site, effort=0.01))


def record(site, recorded_s):
    """Each camera runs its real route, and reports its view for every frame."""
    observer, heads = Observer(site), {}
    feed = Feed(observer.fleet, lambda: {"login": {}})
    observer.fleet.on_view = feed.viewed
    for camera in site.cameras:
        planner = RoutePlanner(site, camera)
        heads[camera] = planner.mount, Patrol(planner, Pose(0, 0))
        halves_m = {
            span.strip: min(span.length_m / 2, span.limit_m) for span in planner.model.spans
        }
        heads[camera][1].assign(halves_m | home_reaches_m(site, camera))
    observer.wait(5, *site.cameras)
    feed.step()
    with feed.frames() as queue:
        frames = [queue.get_nowait()]
        for n in range(round(recorded_s / FRAME_S)):
            observer.now += FRAME_S
            for turn, (camera, (mount, patrol)) in enumerate(heads.items()):
                observer.say(camera, "view", _view(mount, patrol.advance(FRAME_S)))
                if (n + turn) % round(1 / FRAME_S) == 0:
                    observer.beat(camera, ages=_ages(observer.models[camera], observer.now))
            feed.step()
            frames.append(queue.get_nowait())
    return frames


def _view(mount, sample):
    bearing_deg, elevation_deg = mount.direction(sample.pose)
    x_m, y_m, _ = mount.ground(sample.pose, 0.0) or (None, None, None)
    aim = {"bearing_deg": bearing_deg, "elevation_deg": elevation_deg, "x_m": x_m, "y_m": y_m}
    return VIEW | aim | {"look": sample.look, "swept": []}


def _ages(model, now):
    parts = [(n + 1) / STRETCHES for n in range(STRETCHES)]
    return {
        span.strip: [(span.length_m * part, (now + 10 * part) % 10, True) for part in parts]
        for span in model.spans
    }


def _browser_cpu_s():
    children = psutil.Process().children(recursive=True)
    return sum(sum(child.cpu_times()[:2]) for child in children if "chrom" in child.name())


def _serve(route):
    name = route.request.url.rpartition("/")[2] or "index.html"
    path = Path(web.__file__).with_name("static") / name
    route.fulfill(path=path) if path.exists() else route.fulfill(status=404, json={"ok": False})


def open_page(browser, frames):
    page = browser.new_page(viewport={"width": 1440, "height": 860})
    page.route("**/*", _serve)  # so nothing is really dialled
    page.add_init_script(PLAYER % (json.dumps(frames), 1000 * FRAME_S))
    page.goto("http://127.0.0.1/")
    return page


def measure(browser, frames, cameras, watch_ms):
    for shading in ("Camera", "Last seen"):
        page = open_page(browser, frames)
        page.get_by_role("button", name=shading, exact=True).click()
        page.wait_for_timeout(watch_ms)  # until the tours have been drawn
        before_s = _browser_cpu_s()
        gaps_ms = sorted(page.evaluate(FRAMES, watch_ms))
        cpu_ms = 1000 * (_browser_cpu_s() - before_s) / len(gaps_ms)
        assert page.locator("#count").inner_text() == f"{cameras} of {cameras} on patrol"
        page.close()
        rate, slow_ms = 1000 * len(gaps_ms) / sum(gaps_ms), gaps_ms[len(gaps_ms) * 95 // 100]
        yield [shading, *(f"{figure:.0f}" for figure in (rate, slow_ms, cpu_ms))]


def run(blocks=(24, 9), watch_ms=10_000):
    """A camera stands at each corner of the `blocks`."""
    touring = touring_site(blocks)
    cameras = len(touring.cameras)
    sites = {"Sweeping edges": random_site(seed=1, count=cameras), "Touring": touring}
    recorded = {name: record(site, 3 * watch_ms / 1000) for name, site in sites.items()}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        rows = [
            [name, *row]
            for name, frames in recorded.items()
            for row in measure(browser, frames, cameras, watch_ms)
        ]
    frames = ["Frames a second", "95th percentile of a frame, ms", "Browser's CPU for a frame, ms"]
    return table(["Cameras", "Shading", *frames], rows)
