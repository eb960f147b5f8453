"""`sweepmesh report` on a made-up record, and the page of a plan."""

import csv
import json
import os
from html.parser import HTMLParser

import pytest

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.record import store
from sweepmesh.console.record.history import history
from sweepmesh.console.record.meter import Meter
from sweepmesh.console.record.report.model import make_report
from sweepmesh.console.record.report.page import as_html
from sweepmesh.console.record.rows import Batch, OutageRow, PlaceHour, Second, Terms
from sweepmesh.site.load import load_site, parse_site
from tests.support import sweepmesh
from tests.support.records import write_record
from tests.support.sites import site_text
from tests.support.virtual.record import report_of

NASTY = '=1+1 <script>alert("x")</script> & </svg>'
MARCH_27 = 1_774_569_600  # at midnight in UTC; London's clocks go forward two days later
DAY_S = 86_400


def text(**tables):
    cameras = {"a": (0, 0, {"label": NASTY}), "b": (20, 0), "c": (20, 20)}
    edges = [("a", "b", {"label": NASTY}), ("b", "c")]
    tables = {"timezone": "Europe/London", "needs": {"max_wait_s": 60}} | tables
    return site_text(cameras, edges, **tables)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three days are recorded, then one is not, and then two more are."""
    folder = tmp_path_factory.mktemp("record")
    (folder / "site.toml").write_text(text())
    site = load_site(folder / "site.toml")
    write_record(folder, site, MARCH_27, 72, outages_a_day=6)
    write_record(folder, site, MARCH_27 + 4 * DAY_S, 48)
    return folder


def run(folder, *arguments, **keys):
    return sweepmesh("report", "site.toml", "--state-dir", ".", *arguments, cwd=folder, **keys)


def report(folder, *arguments, **keys):
    result = run(folder, "--json", *arguments, **keys)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_every_form_agrees_and_keeps_users_text_as_text(folder):
    found = report(folder, "--html", "r.html", "--csv", "r.csv")
    assert (found["recorded_s"], found["not_recorded_s"]) == (5 * DAY_S, DAY_S)
    for key, place in found["needs"].items():
        late_s = sum(o["duration_s"] for o in found["outages"] if key in o["late"])
        assert late_s and place["in_time"] == pytest.approx(1 - late_s / found["recorded_s"])
        assert sum(day["needs"][key]["late_s"] for day in found["days"]) == late_s
    assert [day["duration_s"] // 3600 for day in found["days"]][:3] == [24, 24, 23]

    page = Page(folder / "r.html")
    assert "svg" in page.tags and "script" not in page.tags and page.links == []
    assert page.texts.count(NASTY) > 3 and page.texts.count("No answer.") == len(found["outages"])
    assert {"March 2026", "April 2026", "23 h not recorded"} <= set(page.texts)

    with (folder / "r.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["kind"], rows[0]["name"]) == ("place", f"'{NASTY}")
    assert float(rows[0]["in_time"]) == found["needs"]["a~b"]["in_time"]
    assert not [cell for row in rows for cell in row.values() if cell.startswith("=")]
    assert sum(row["kind"] == "outage" for row in rows) == len(found["outages"])
    assert "Not recorded     1 d, in 1 gap." in run(folder).stdout


def test_a_span_is_cut_to_the_second_in_the_sites_time(folder):
    march = report(folder, "--month", "2026-03")
    assert (march["from"], march["to"]) == (
        "2026-03-01T00:00:00+00:00",
        "2026-04-01T00:00:00+01:00",
    )
    assert march["recorded_s"] == 4 * DAY_S - 3600
    assert march["recorded_s"] + march["not_recorded_s"] == 31 * DAY_S - 3600
    part = report(folder, "--from", "2026-03-30T00:58:15", "--to", "2026-03-30T00:00:10Z")
    assert (part["recorded_s"], part["not_recorded_s"]) == (105, 10)
    assert part["needs"]["b~c"]["in_time_s"] + part["needs"]["b~c"]["late_s"] == 105
    empty = report(folder, "--month", "2025-01", "--html", "empty.html")
    assert (empty["recorded_s"], empty["not_recorded_s"], empty["needs"]) == (0, 31 * DAY_S, {})


def test_with_no_timezone_days_are_this_machines_even_on_the_half_hour(folder, tmp_path):
    (tmp_path / "site.toml").write_text(text().replace('timezone = "Europe/London"', ""))
    found = report(tmp_path, "--state-dir", folder, env=os.environ | {"TZ": "Asia/Kolkata"})
    assert found["days"][0]["recorded_s"] == 18.5 * 3600
    assert found["needs"]["a~b"]["late_s"] == report(folder)["needs"]["a~b"]["late_s"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--month", "March"], "Write it as 2026-03"),
        (["--month", "2999-01"], "runs from 2026-03-27 00:00 to 2026-04-02 01:00"),
        (["--from", "yesterday"], "--from: is 'yesterday'"),
        (["--to", "0001-01-01"], "Give a year"),
        (["--from", "2026-03-02", "--to", "2026-03-01"], "not after --from"),
        (["--month", "2026-03", "--to", "2026-03-01"], "goes with neither"),
        (["--state-dir", "missing"], "holds no record"),
        (["--csv", "record.sqlite"], "is the record too"),
        (["--html", "site.toml"], "is the site file too"),
    ],
)
def test_a_bad_request_is_refused_with_a_remedy(folder, arguments, words):
    result = run(folder, *arguments)
    assert result.returncode == 2 and words in result.stderr and "Traceback" not in result.stderr


def test_another_sites_record_is_refused(folder, tmp_path):
    (tmp_path / "site.toml").write_text(text(name="other"))
    assert "is the record of 'test'" in run(tmp_path, "--state-dir", folder).stderr


def test_cameras_that_go_together_are_one_outage_and_a_place_outlives_its_need(tmp_path):
    (tmp_path / "site.toml").write_text(text())
    batch, at = Batch("test", recorded={(0, MARCH_27): MARCH_27 + 3600}), MARCH_27
    for n, (camera, start) in enumerate([("a", 10), ("b", 12), ("c", 500)]):
        covering = [other for other in "abc" if other != camera]
        outage = OutageRow(at + start, at + 900, True, "offline", [camera], "", covering, [], [])
        batch.outages[0, n] = outage
    for need_s, half in ((9, [Second.NONE, Second.IN_TIME]), (5, [Second.LATE, Second.NONE])):
        seconds = bytearray([half[0]] * 1800 + [half[1]] * 1800)
        batch.places[0, at // 3600, Terms("gone", "Old gate", need_s, 0, 1)] = PlaceHour(seconds)
    store.write(tmp_path / store.FILE_NAME, batch)
    found = report(tmp_path, "--html", "r.html")
    assert [(o["cameras"], o["covered_by"]) for o in found["outages"]] == [
        (["a", "b"], ["c"]),
        (["c"], ["a", "b"]),
    ]
    gone = found["needs"]["gone"]
    assert (gone["in_time"], gone["max_wait_s"], gone["max_waits_s"]) == (0.5, 9, [5, 9])


def test_the_history_has_no_bar_where_nothing_was_recorded(folder, tmp_path):
    found = history(folder / store.FILE_NAME, "hour", MARCH_27 + 3 * DAY_S + 599)
    assert [bar is None for bar in found["places"][0]["bars"]] == [False] * 50 + [True] * 10
    assert found["recorded_s"] == [60] * 50 + [0] * 10
    assert history(tmp_path / store.FILE_NAME, "month", MARCH_27)["places"] == []


def test_the_page_of_a_plan_has_each_period_and_keeps_users_text_as_text(tmp_path):
    needs = {"max_wait_s": 60, "during": {"night": {"max_wait_s": 5}}}
    (tmp_path / "site.toml").write_text(text(needs=needs, period=[{"id": "night"}]))
    result = sweepmesh("plan", "site.toml", "--html", "plan.html", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    page = Page(tmp_path / "plan.html")
    assert "script" not in page.tags and page.links == [] and NASTY in page.texts
    assert (page.texts.count("met"), page.texts.count("NOT met")) == (2, 2)
    assert any("accept max_wait_s" in words for words in page.texts)


def test_no_wait_is_given_that_the_span_did_not_have(tmp_path):
    site, hour = parse_site(text()), MARCH_27 // 3600
    batch = Batch("test", recorded={(0, MARCH_27): MARCH_27 + 60})
    seconds = bytearray([Second.IN_TIME] * 30 + [Second.LATE] * 30).ljust(3600, b"\0")
    batch.places[0, hour, Terms("a~b", "Gate", 5, 0, 1)] = PlaceHour(seconds, [350] + [0] * 59)
    batch.places[0, hour, Terms("b~c", "Hidden", 5, 0, 0)] = PlaceHour(seconds)
    store.write(tmp_path / store.FILE_NAME, batch)
    before, whole = (report_of(site, tmp_path, end=MARCH_27 + s)["needs"] for s in (30, 60))
    assert (before["a~b"]["longest_wait_s"], whole["a~b"]["longest_wait_s"]) == (5, 35)
    assert whole["b~c"]["longest_wait_s"] is None


def test_the_page_holds_the_backdrop_and_its_credit_as_text(folder, tmp_path):
    (tmp_path / "site.toml").write_text(text())
    backdrop = {"format": 1, "top_left": [-5, 25], "top_right": [25, 25], "degrees": False}
    backdrop |= {"width_px": 9, "height_px": 9, "opacity": 1, "credit": f"By {NASTY}"}
    (tmp_path / "site.backdrop").write_text(json.dumps(backdrop | {"jpeg_base64": "/9j/"}))
    found = make_report(load_site(tmp_path / "site.toml"), folder, None, None)
    (tmp_path / "r.html").write_text(as_html(found))
    page = Page(tmp_path / "r.html")
    assert page.links == ["data:image/jpeg;base64,/9j/"] and f"By {NASTY}" in page.texts


def test_the_seconds_before_a_console_has_the_survey_say_nothing_of_the_cover(tmp_path):
    site = parse_site(site_text({"a": (0, 9)}, paths={"fence": [(0, 0), (9, 0)]}))
    fleet = Fleet(site)
    (early,) = Meter().read(fleet, fleet.verdict(), 0.0, None)
    (tmp_path / "site.toml").write_text(site.text)
    hour, batch = MARCH_27 // 3600, Batch(site.name)
    for n, terms in enumerate([early.terms, early.terms._replace(max_wait_s=9.0, cover=1.0)]):
        batch.recorded[0, MARCH_27 + 3600 * n] = MARCH_27 + 3600 * (n + 1)
        batch.places[0, hour + n, terms] = PlaceHour(bytearray([early.second]) * 3600, [0] * 60)
    store.write(tmp_path / store.FILE_NAME, batch)
    assert report(tmp_path)["needs"]["fence"]["cover"] == 1.0
