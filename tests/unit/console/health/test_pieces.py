"""A console shows an area in square metres and by its label, and never a lane."""

import json

import pytest
from pytest import approx

from sweepmesh.console import metrics
from sweepmesh.console.cover_without import unwatched_without
from sweepmesh.console.places import middle_of
from sweepmesh.console.text import report
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Run, Strip, Survey, Uncovered
from tests.support.areas import area_text
from tests.support.observer import Observer

ALERT = {"format": 1, "id": "7", "label": "fox", "score": None, "source": "sighting", "age_s": 0}


@pytest.fixture
def observer():
    """Of an area of three lanes, a has one, b has one and the gate, and nobody sees the third."""
    outline, keys = [(0, 0), (20, 0), (20, 6), (0, 6)], 'label = "Car park"\nmax_wait_s = 60'
    cameras, paths = {"a": (0, -20), "b": (20, -20)}, {"gate": [(30, 0), (38, 0)]}
    site = parse_site(area_text(cameras, outline, keys, paths=paths))
    first, second, third = (Run(lane, 0, 20) for lane in site.lanes)
    strips = (
        Strip("a~", ("a", ""), (first,), None, "a"),
        Strip("b~", ("b", ""), (second, Run("gate", 0, 8)), None, "b"),
    )
    survey = Survey(site.survey_digest, strips, (Uncovered(*third, "hidden"),))
    return Observer(site.attach(survey)).beat(strain=0.5)


def test_lost_ground_of_an_area_is_in_square_metres_and_no_lane_is_named(observer):
    fleet = observer.fleet
    assert unwatched_without(fleet, "b") == (8, approx(40))
    assert observer.summary()["cameras"]["b"]["area_m2"] == approx(40)
    observer.say("a", "alert", ALERT | {"edge": next(iter(fleet.site.lanes)), "along_m": 3})
    summary = observer.wait(70, "a", strain=0.5).summary()
    figures = observer.summary("ground_m", "ground_m2", "uncovered_m2", "unwatched_m2")
    assert figures == approx((8, 120, 80, 40))
    assert summary["uncovered"][1:] == [
        {"area": "park", "area_m2": approx(40), "why": why, "planned": planned}
        for why, planned in (("b is out, with no backup", False), ("hidden", True))
    ]
    assert summary["needs"]["park"]["cover"] == approx(1 / 3, abs=0.001)
    text = "\n".join([*report(summary), *(event.text for event in fleet.events)])
    assert "8.0 m and 40 m² of ground is unwatched, on Car park, gate." in text
    assert "in Car park at x 10.0 m, y 3.0 m." in text
    assert "a saw: fox, in Car park." in text
    assert "park#" not in text + json.dumps(summary) + metrics.render(fleet)


def test_a_look_at_an_area_aims_at_its_middle(observer):
    assert middle_of(observer.fleet.site, "park") == (10, 3)
