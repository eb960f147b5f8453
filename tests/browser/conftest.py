import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import program

expect.set_options(timeout=40_000)  # a safety net, not a measurement


# Playwright keeps an event loop running in this thread, which would upset the tests that follow.
@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        found, problems = browser.new_page(viewport={"width": 1280, "height": 800}), []
        found.on("pageerror", lambda error: problems.append(error))
        found.on("request", lambda r: "//127.0.0.1:" in r.url or problems.append(r.url))
        yield found
        browser.close()
    assert not problems
