import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import program

expect.set_options(timeout=40_000)  # a safety net, not a measurement

# With no graphics card, sixty frames a second would take most of a core.
FEW_FRAMES = """{
  const request = window.requestAnimationFrame.bind(window);
  window.requestAnimationFrame = draw => setTimeout(() => request(draw), 190);
}"""
FRUGAL = ["--disable-gpu", "--disable-software-rasterizer"]


# Playwright keeps an event loop running in this thread, which would upset other modules' tests.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # The shell has no windows of its own to draw, and so costs about half as much.
        path = shutil.which("chromium-headless-shell") or program("chromium")
        found = playwright.chromium.launch(executable_path=path, args=FRUGAL)
        yield found
        found.close()


@pytest.fixture
def page(browser):
    found, problems = browser.new_page(viewport={"width": 1280, "height": 800}), []
    found.add_init_script(FEW_FRAMES)
    found.on("pageerror", lambda error: problems.append(error))
    found.on("request", lambda r: "//127.0.0.1:" in r.url or problems.append(r.url))
    yield found
    found.close()
    assert not problems
