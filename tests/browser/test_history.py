"""The record on the dashboard."""

import time

from playwright.sync_api import expect

from tests.support.demo import demo_in_thread
from tests.support.records import write_record
from tests.support.sites import make_site

LABEL = "<img src=x onerror=alert(1)> gate"


def test_the_history_shows_each_span_with_its_gaps_outages_and_sightings(page, tmp_path):
    edges, needs = [("a", "b", {"label": LABEL})], {"max_wait_s": 20}
    site = make_site({"a": (0, 0), "b": (4, 0)}, edges, needs=needs)
    write_record(tmp_path, site, int(time.time()) - 50 * 3600, 40, outages_a_day=24)
    with demo_in_thread(site, tmp_path) as demo:
        page.goto(demo.url)
        page.click("#tab-history")
        record = page.locator("#record")
        record.get_by_role("button", name="Month").click()
        expect(record.locator("h3")).to_have_text(["Outages: 40", "Sightings: 40"])
        expect(record.locator(".record-place bdi")).to_have_text(LABEL)
        expect(record.locator("li").first).to_contain_text("No answer. Covered by")
        assert record.locator("img").count() == 0 < record.locator(".record-bars .late").count()

        record.get_by_role("button", name="Day").click()
        expect(record.locator(".record-bars span")).to_have_count(48)
        assert 18 <= record.locator(".record-bars .missing").count() <= 23

        record.get_by_role("button", name="Hour").click()
        expect(record.locator("h3")).to_have_text(["Outages: none", "Sightings: none"])
        expect(record.locator(".record-bars span").first).to_have_class("missing")
