import pytest

from sweepmesh.errors import InputError
from sweepmesh.provision.old_nodes import check_old_nodes
from sweepmesh.site.load import parse_site

SITE = """format = 1
name = "yard"
timezone = "Europe/London"

[needs]
max_wait_s = 20
during.night = { max_wait_s = 10 }

[defaults]
during.night = { range_m = 60 }

[[period]]
id = "night"
from = "19:00"
to = "06:30"

[[camera]]
id = "gate"
x_m = 0.0
y_m = 0.0

[[camera]]
id = "dock"
x_m = 60.0
y_m = 0.0
during.night = { range_m = 30 }

[[camera]]
id = "floodlit"
x_m = 30.0
y_m = 9.0
range_m = 90

[[path]]
id = "fence"
points = [[0.0, 5.0], [60.0, 5.0]]

[[path]]
id = "car-park"
points = [[6.0, 8.0], [20.0, 8.0]]
watched = false
during.night = { watched = true, max_wait_s = 60 }
"""


def test_a_period_lays_its_values_over_the_site():
    def facts(site):
        ranges_m = [camera.settings.range_m for camera in site.cameras.values()]
        return ranges_m, {name: place.max_wait_s for name, place in site.places.items()}

    site = parse_site(SITE)
    assert facts(site) == ([None, None, 90], {"fence": 20})
    assert facts(site.during("night")) == ([60, 30, 90], {"fence": 10, "car-park": 60})
    assert site.during("night").during("default") is site
    with pytest.raises(InputError, match=r"no period 'nihgt'.*night"):
        site.during("nihgt")


def test_the_digest_follows_the_values_of_a_period_and_not_its_times():
    digest = parse_site(SITE).survey_digest
    assert parse_site(SITE.replace("19:00", "21:15")).survey_digest == digest
    assert parse_site(SITE.replace("range_m = 60", "range_m = 61")).survey_digest != digest


MORE_PERIODS = "".join(f'[[period]]\nid = "p{n}"\n' for n in range(8))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("night = { range_m = 30", "nihgt = { range_m = 30", "no period 'nihgt'.*night"),
        ("night = { range_m = 30", "default = { range_m = 30", "as plain keys"),
        ("{ range_m = 30", "{ height_m = 3", "height_m cannot vary.*range_m"),
        ("{ range_m = 30", "{ x_m = 3", "x_m cannot vary"),
        ("{ range_m = 30", "{ rnage_m = 3", "not a setting.*range_m"),
        ("{ range_m = 30", "{ range_m = -3", "night.range_m is -3"),
        ("{ range_m = 30", "{ density_px_m = 50", "during 'night'.*resolution_px"),
        ("{ range_m = 30 }", "30", "during.night"),
        ("Europe/London", "Europe/Lundon", "no time zone.*Europe/London"),
        ("Europe/London", "../London", "no time zone"),
        ('timezone = "Europe/London"', "", "no timezone"),
        ('"19:00"', '"25:00"', "Write a time"),
        ('"19:00"', "19:00:00", "in quotes"),
        ('"19:00"', '"sunset"', "in metres"),
        ('to = "06:30"', "", "both from and to"),
        ('to = "06:30"', 'to = "06:30"\ndays = ["monday"]', "mon"),
        ('id = "night"', 'id = "auto"', "meaning of its own"),
        ("[[period]]", '[[period]]\nid = "Night"\n[[period]]', "duplicate"),
        ("[[period]]", f"{MORE_PERIODS}[[period]]", "period.*8"),
    ],
)
def test_a_mistake_is_explained(old, new, words):
    assert old in SITE
    with pytest.raises(InputError, match=words):
        parse_site(SITE.replace(old, new))


def test_a_push_names_the_old_node_that_knows_no_periods():
    with pytest.raises(InputError, match=r"dock \(version 0.2.0\) would refuse.*the key period"):
        check_old_nodes(parse_site(SITE), {"dock": "0.2.0"})
