from datetime import UTC, datetime

import pytest

from sweepmesh.node.periods.schedule import scheduled_at
from sweepmesh.site.load import parse_site

LONDON, TROMSO = ("Europe/London", 51.507, -0.128), ("Europe/Oslo", 69.649, 18.955)
AUCKLAND = ("Pacific/Auckland", -36.848, 174.763)


def site_of(*periods, place=LONDON):
    """Each period is (id, from, to, *days)."""
    zone, lat, lon = place
    text = f'format = 1\nname = "s"\ntimezone = "{zone}"\n'
    for name, start, end, *days in periods:
        text += f'[[period]]\nid = "{name}"\nfrom = "{start}"\nto = "{end}"\n'
        text += f"days = {days}\n" if days else ""
    return parse_site(f'{text}[[camera]]\nid = "a"\nlat = {lat}\nlon = {lon}\n')


def moment(utc):
    return datetime.fromisoformat(utc).replace(tzinfo=UTC).timestamp()


def changes(site, start, days):
    """As a node finds them, by asking again when it is told to. The times are in UTC."""
    now, found = moment(start), []
    before = scheduled_at(site, now)
    while before.until < moment(start) + days * 86_400:
        now, latest = before.until, scheduled_at(site, before.until)
        if latest.period != before.period:
            assert latest.since == now
            found.append(f"{datetime.fromtimestamp(now, UTC):%d %H:%M} {latest.period}")
        else:
            assert latest.since == before.since  # or a choice by hand would end for no reason
        before = latest
    return found


def test_a_night_across_midnight_belongs_to_the_day_on_which_it_begins():
    site = site_of(("night", "19:00", "06:30", "fri"))
    assert changes(site, "2027-01-04", 7) == ["08 19:00 night", "09 06:30 default"]


def test_the_first_period_in_the_file_wins():
    site = site_of(("weekend", "00:00", "24:00", "sat", "sun"), ("night", "22:00", "06:00"))
    assert changes(site, "2027-01-08T12:00", 3) == [
        *("08 22:00 night", "09 00:00 weekend", "11 00:00 night", "11 06:00 default")
    ]


def test_daylight_saving_neither_loses_a_change_nor_repeats_one():
    site = site_of(("night", "01:30", "06:00"))
    assert changes(site, "2027-03-27", 3) == [
        *("27 01:30 night", "27 06:00 default"),
        *("28 01:30 night", "28 05:00 default"),  # the clocks skip 01:30, so it is 02:30
        *("29 00:30 night", "29 05:00 default"),
    ]
    assert changes(site, "2027-10-31", 1) == ["31 00:30 night", "31 06:00 default"]


@pytest.mark.parametrize(
    ("place", "now", "sunset", "sunrise"),
    [  # as almanacs give them for the June solstice
        (LONDON, "2027-06-21T23:00", "2027-06-21T20:21", "2027-06-22T03:43"),
        (AUCKLAND, "2027-06-21T12:00", "2027-06-21T05:11", "2027-06-21T19:34"),
    ],
)
def test_sunset_and_sunrise(place, now, sunset, sunrise):
    found = scheduled_at(site_of(("night", "sunset", "sunrise"), place=place), moment(now))
    assert found.period == "night"
    assert found[1:] == pytest.approx((moment(sunset), moment(sunrise)), abs=120, rel=0)


@pytest.mark.parametrize(("day", "period"), [("2027-06-01", "default"), ("2027-12-10", "night")])
def test_nothing_changes_during_a_polar_day_or_night(day, period):
    site = site_of(("night", "sunset", "sunrise"), place=TROMSO)
    first = scheduled_at(site, moment(day))
    assert first.period == period and 5 < (moment(day) - first.since) / 86_400 < 20
    assert changes(site, day, 1) == []


def test_an_evening_that_ends_before_the_sun_sets_does_not_happen():
    site = site_of(("evening", "sunset", "20:00"))
    assert scheduled_at(site, moment("2027-04-25T23:00")).period == "default"
    assert scheduled_at(site, moment("2027-01-10T18:00")).period == "evening"
