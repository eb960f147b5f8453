import json
from dataclasses import replace

import pytest

from sweepmesh.errors import InputError
from sweepmesh.site.strips import Look, Run, StandbyRun, Strip, Survey, Uncovered

SHARED = Strip("a~b", ("a", "b"), (Run("fence", 0.0, 10.0), Run("lane", 8.0, 3.0)), 10.0, "1")
ALONE = Strip("c~", ("c", ""), (Run("lane", 0.0, 3.0),), 3.0, "2")
SURVEY = Survey("digest", (SHARED, ALONE), (Uncovered("lane", 8.0, 9.0, "too far"),))


def test_a_part_of_a_strip_is_measured_and_ordered_from_the_end_that_asks():
    assert (SHARED.length_m, SHARED.other("b"), ALONE.other("c")) == (15, "a", "")
    assert SHARED.runs_from("a") == list(SHARED.runs)
    assert SHARED.runs_from("a", 4, 12) == [("fence", 4, 10), ("lane", 8, 6)]
    assert SHARED.runs_from("b", 1, 7) == [("lane", 4, 8), ("fence", 10, 8)]
    assert SHARED.runs_from("a", to_m=10) == [("fence", 0, 10)]
    assert SHARED.runs_from("a", 5, 5) == SHARED.runs_from("a", 6, 5) == []


def test_a_node_gets_only_its_own_strips_under_the_same_digest():
    part = SURVEY.part_for("b")
    assert (part.digest, part.strips, part.only_for) == ("digest", (SHARED,), "b")


def test_json_comes_back_whole_and_later_fields_are_ignored():
    assert SHARED.length_m  # a cached value must not leak into the JSON
    data = json.loads(SURVEY.to_json())
    assert data["format"] == 1 and "length_m" not in data["strips"][0]
    data["later"] = data["strips"][0]["spare"] = []
    assert Survey.from_json(json.dumps(data)) == SURVEY


@pytest.mark.parametrize(
    "text",
    [
        "",
        "null",
        "[]",
        SURVEY.to_json()[:-9],
        SURVEY.to_json().replace("10.0", "NaN"),
        SURVEY.to_json().replace("10.0", "-1"),
        replace(SURVEY, format=2).to_json(),
        replace(SURVEY, strips=(SHARED, SHARED)).to_json(),
        replace(SURVEY, strips=(replace(SHARED, runs=()),)).to_json(),
        replace(SURVEY, strips=(replace(SHARED, home_m=16.0),)).to_json(),
        replace(SURVEY, strips=(replace(SHARED, between=("a", "a")),)).to_json(),
    ],
    ids=range(11),
)
def test_a_damaged_survey_is_refused(text):
    with pytest.raises(InputError, match=r"survey\.json: is not a usable survey"):
        Survey.from_json(text, "survey.json")


def test_the_result_id_names_what_came_out_and_a_part_knows_it():
    part = Survey.from_json(SURVEY.part_for("b").to_json())
    assert part.result_id == SURVEY.result_id == "e935baf71a12c467"
    assert part.part_for("b").result_id == SURVEY.result_id
    look = Look("l", 10.0, -5.0, 30.0, 1.0, (Run("lane", 0.0, 3.0),))
    standby = StandbyRun("c~", "2", ("c", ""), 0.0, Run("lane", 0.0, 3.0), ("a",))
    others = [
        replace(SURVEY, digest="other"),
        replace(SURVEY, strips=(replace(SHARED, home_m=9.99), ALONE)),
        replace(SURVEY, uncovered=()),
        replace(SURVEY, looks={"c": (look,)}),
        replace(SURVEY, looks={"c": (replace(look, bearing_deg=10.01),)}),
        replace(SURVEY, standby=(standby,)),
        replace(SURVEY, standby_looks={"a": (look,)}),
    ]
    assert len({survey.result_id for survey in [SURVEY, *others]}) == len(others) + 1


@pytest.mark.parametrize("run", [("lane", -0.0, 3.0), ("lane", 1e-12, 3 - 1e-12), ("lane", 0, 3)])
def test_the_result_id_ignores_what_differs_between_processors(run):
    same = replace(SURVEY, strips=(SHARED, replace(ALONE, runs=(Run(*run),))), floor_s=1e-9)
    assert same.result_id == SURVEY.result_id


def test_a_part_of_the_last_release_has_no_result_id_and_keeps_its_checksum():
    old = (
        '{"digest":"d","strips":[],"uncovered":[],"only_for":"a","format":1,"looks":{},'
        '"nearest_lap_s":null,"floor_s":0.0}'
    )
    assert Survey.from_json(old).result_id is None
    assert Survey.from_json(old).to_json() == old
