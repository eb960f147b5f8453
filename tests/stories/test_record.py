"""The record through crashes, jumps of the clock and a failing disk."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime
from itertools import pairwise

import pytest
from pytest import approx

from sweepmesh.console.record import recorder, retention, store
from sweepmesh.errors import InputError
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from tests.benchmarks import month
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.record import MARCH, recording, report_of
from tests.support.virtual.two_domes import TwoDomes, fence_text

DAY_S = 86_400


def site(**tables):
    """One camera, with a lap of 8 s before any rest."""
    tables = {"needs": {"max_wait_s": 12}, "timezone": "UTC"} | tables
    return site_text({"a": (0, 0)}, [("a", "gate")], {"gate": (4, 0)}, **tables)


@pytest.fixture
def cameras():
    with VirtualFleet(site(record={"keep_days": 2})) as fleet:
        fleet.epoch = MARCH
        yield fleet.start().run(10)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_the_report_agrees_with_the_shafts_through_faults_a_push_and_a_period():
    *_, lived = month.live(days=1, day_s=720, fault_every_s=1, longest_fault_s=60)
    totals = lived.totals
    assert totals.matched == totals.faults >= len(month.FAULTS) and totals.other_outages == 0
    assert (totals.pushes, totals.periods) == (1, 1) and totals.outage_error_s < 4
    assert totals.late_at_shafts_s > 60 and totals.wrongly_in_time_s <= totals.faults
    assert totals.late_s + totals.not_known_s - totals.late_at_shafts_s < 0.04 * totals.recorded_s
    assert totals.wait_errors_s[0] > -1.5 and totals.wait_errors_s[1] < 3


def test_a_crash_loses_under_15_s_and_the_time_after_it_is_not_recorded(
    cameras, tmp_path, monkeypatch
):
    writes, write = [], store.write
    monkeypatch.setattr(store, "write", lambda *a: (writes.append(cameras.now), write(*a)))
    with recording(cameras, tmp_path) as (_, kill):
        killed_at = MARCH + cameras.run(48.9).now
        kill()
        assert min(later - earlier for earlier, later in pairwise(writes)) >= 10
    cameras.run(100)
    with recording(cameras, tmp_path):
        cameras.run(30)
    found = report_of(cameras.site, tmp_path)
    (gap,) = found["not_recorded"]
    assert killed_at - 13 < seconds(gap["from"]) <= killed_at
    assert seconds(gap["to"]) == approx(killed_at + 100, abs=3)
    assert found["recorded_s"] + found["not_recorded_s"] == found["duration_s"]
    place = found["needs"]["a~gate"]
    assert place["in_time_s"] == found["recorded_s"] and place["in_time"] == 1
    assert place["longest_wait_s"] == approx(11.4, abs=1.1) and found["outages"] == []


@pytest.mark.parametrize("jump_s", [-20, -3600, 3600, 5000 * DAY_S])
def test_a_jump_of_the_clock_neither_invents_nor_loses_time(cameras, tmp_path, jump_s, monkeypatch):
    monkeypatch.setattr(retention, "FORGET_EVERY_S", 15)
    with recording(cameras, tmp_path):
        cameras.run(20).kill("a")
        cameras.run(20).epoch += jump_s
        cameras.run(40)
    found = report_of(cameras.site, tmp_path)
    assert found["recorded_s"] == approx(79, abs=2)
    assert found["not_recorded_s"] == approx(max(jump_s, -jump_s - 80, 0), abs=3)
    assert sum(outage["duration_s"] for outage in found["outages"]) == approx(60, abs=3)
    assert 54 >= found["needs"]["a~gate"]["late_s"] - 6 >= 42
    assert found["needs"]["a~gate"]["longest_wait_s"] < 73
    assert [change["kind"] for change in found["changes"]] == ["clock"]


def test_what_is_older_than_keep_days_is_forgotten(cameras, tmp_path):
    for days in (0, 1.5, 1):
        cameras.epoch += days * DAY_S
        with recording(cameras, tmp_path):
            cameras.run(10)
    assert [day["date"] for day in report_of(cameras.site, tmp_path)["days"]] == [
        "2026-03-02",
        "2026-03-03",
    ]


def test_a_start_with_a_clock_that_is_years_ahead_forgets_nothing(cameras, tmp_path):
    for days in (0, 4000):
        cameras.epoch += days * DAY_S
        with recording(cameras, tmp_path):
            cameras.run(10)
    assert len(report_of(cameras.site, tmp_path)["days"]) == 2


def test_two_consoles_with_one_folder_count_each_second_once(cameras, tmp_path):
    with recording(cameras, tmp_path), recording(cameras, tmp_path):
        cameras.run(30)
    assert report_of(cameras.site, tmp_path)["recorded_s"] == approx(29, abs=2)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"not a database" * 500,
        lambda data: data[:10_000],
        lambda data: data[:8192] + bytes([255]) * (len(data) - 8192),
    ],
)
@pytest.mark.parametrize("running", [True, False])
def test_a_damaged_file_is_set_aside_and_reported(cameras, tmp_path, spoil, running):
    path = tmp_path / store.FILE_NAME
    with recording(cameras, tmp_path):
        cameras.run(5)
    with recording(cameras, tmp_path) as (console, _):
        cameras.run(8 if running else 0)
        path.write_bytes(spoilt := spoil(path.read_bytes()))
        with pytest.raises(InputError, match="is damaged"):
            report_of(cameras.site, tmp_path)
        cameras.run(12)
        assert "set aside" in console.troubles["record"]
    found = report_of(cameras.site, tmp_path)
    assert [(tmp_path / name).read_bytes() for name in found["set_aside"]] == [spoilt]
    assert found["needs"]["a~gate"]["in_time_s"] == found["recorded_s"] > 9


@pytest.mark.parametrize(("most_rows", "recorded_s"), [(1000, 59), (1, 22)])
def test_a_full_disk_is_reported_and_what_waited_is_written_later(
    cameras, tmp_path, monkeypatch, most_rows, recorded_s
):
    connect = sqlite3.connect

    def with_no_room(*arguments, **keys):
        db = connect(*arguments, **keys)
        db.execute("PRAGMA max_page_count = 2")
        return db

    monkeypatch.setattr(recorder, "MOST_UNWRITTEN", most_rows)
    with recording(cameras, tmp_path) as (console, _):
        monkeypatch.setattr(sqlite3, "connect", with_no_room)
        cameras.run(40)
        assert "disk is full" in console.troubles["record"]
        monkeypatch.setattr(sqlite3, "connect", connect)
        cameras.run(20)
        assert console.troubles == {}
    found = report_of(cameras.site, tmp_path)
    assert found["needs"]["a~gate"]["in_time_s"] == found["recorded_s"] == approx(recorded_s, abs=3)
    assert found["set_aside"] == []


def test_the_record_of_a_later_release_is_left_as_it_is(cameras, tmp_path):
    path = tmp_path / store.FILE_NAME
    with recording(cameras, tmp_path):
        cameras.run(5)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with recording(cameras, tmp_path) as (console, _):
        cameras.run(10)
        assert "format 2" in console.troubles["record"]
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="Upgrade"):
        report_of(cameras.site, tmp_path)


@pytest.mark.parametrize(
    ("lap_s", "kind"), [(8, "in_time_s"), (2, "late_s"), (None, "not_known_s")]
)
def test_with_no_needs_a_place_is_held_to_the_planned_lap(tmp_path, lap_s, kind):
    with VirtualFleet(site(needs={})) as cameras:
        cameras.epoch = MARCH
        with recording(cameras.start().run(10), tmp_path, lap_s):
            cameras.run(30)
    found = report_of(cameras.site, tmp_path)
    place = found["needs"]["a~gate"]
    assert place["planned_lap_s"] == lap_s and place[kind] > 0.8 * found["recorded_s"]
    assert place["longest_wait_s"] == approx(8, abs=1)


def test_a_place_with_too_little_cover_is_never_in_time(tmp_path):
    with VirtualFleet(site(defaults={"range_m": 2})) as cameras:
        cameras.epoch = MARCH
        with recording(cameras.start().run(10), tmp_path):
            cameras.run(10)
    place = report_of(cameras.site, tmp_path)["needs"]["a~gate"]
    assert (place["in_time"], place["cover"]) == (0, approx(0.5))


def test_actions_sightings_and_moves_are_kept_and_a_flood_is_counted(cameras, tmp_path):
    alert = {"format": 1, "id": "x", "label": "fox", "score": None, "source": "", "age_s": 0}
    with recording(cameras, tmp_path):
        before = cameras.run(2).latest("a")["moves"]
        for action in ("park", "snapshot", "resume"):
            cameras.run(5).command("a", action)
        for _ in range(5):
            for _ in range(50):
                seen = alert | {"edge": "a~gate", "x_m": 1.0, "y_m": 2.0}
                cameras.broker.publish(cameras.topic("a", "alert"), json.dumps(seen))
            cameras.run(2)
        moves = cameras.run(20).latest("a")["moves"] - before
    found = report_of(cameras.site, tmp_path)
    assert [action["words"] for action in found["actions"]] == [
        "a: Parked until resumed.",
        "a: Back on patrol.",
    ]
    assert [(outage["cause"], outage["cameras"]) for outage in found["outages"]] == [
        ("parked", ["a"])
    ]
    first, *_, rest = found["sightings"]
    assert (first["place"], first["x_m"], rest["count"]) == ("a~gate", 1.0, 50)
    assert moves > 3 and found["cameras"]["a"]["moves"] == approx(moves, abs=1)


def test_a_camera_that_measures_no_waits_is_never_taken_to_be_in_time(tmp_path, monkeypatch):
    """As a node of the first release, which sends only its lap."""
    monkeypatch.setattr(AgeExchange, "annotate", lambda *_: None)
    with VirtualFleet(site(needs={})) as cameras:
        cameras.epoch = MARCH
        with recording(cameras.start().run(10), tmp_path, lap_s=8):
            cameras.run(20)
    found = report_of(cameras.site, tmp_path)
    assert found["needs"]["a~gate"]["not_known_s"] == found["recorded_s"] > 15


def test_ground_that_a_patrolling_camera_declines_grows_late(cameras, tmp_path):
    with recording(cameras, tmp_path):
        cameras.run(5).decline("a", [("a~gate", 1, 2)])
        cameras.run(40)
    found = report_of(cameras.site, tmp_path)
    assert 27 <= found["needs"]["a~gate"]["late_s"] <= 40
    assert [outage["unwatched"] for outage in found["outages"]] == [["a~gate"]]


def test_fog_is_one_outage_in_which_the_patrol_counts_for_nothing(tmp_path):
    with TwoDomes(fence_text("[needs]\nmax_wait_s = 15\n"), "west", "east") as cameras:
        cameras.epoch = MARCH
        cameras.learn()
        for lens in cameras.lenses.values():
            lens.conditions.fogged = True
        cameras.until("blind", "west", "east")
        with recording(cameras.run(20), tmp_path):
            cameras.run(15)
    found = report_of(cameras.site, tmp_path)
    (outage,) = found["outages"]
    assert (outage["cause"], outage["cameras"]) == ("blind", ["east", "west"])
    assert (outage["covered_by"], outage["unwatched"]) == ([], ["fence"])
    assert found["needs"]["fence"]["in_time"] == 0


def test_a_time_that_is_no_number_is_damage_and_does_not_end_the_console(cameras, tmp_path):
    with recording(cameras, tmp_path):
        cameras.run(5)
    with closing(sqlite3.connect(tmp_path / store.FILE_NAME)) as db, db:
        db.execute("UPDATE recorded SET end = 'spoilt'")
    with recording(cameras, tmp_path) as (console, _):
        cameras.run(8)
        assert "set aside" in console.troubles["record"]
