"""Margins, against a pinhole camera and a ruler."""

import numpy as np
import pytest

from sweepmesh.errors import InputError
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import with_survey
from tests.support.compounds import TOURING
from tests.support.pinhole import Pinhole
from tests.support.sites import site_text
from tests.support.walkers import SPEED_M_S, WAIT_S, crossroads, crossroads_text


def test_every_look_holds_all_the_ground_that_someone_could_reach_and_wastes_little():
    site = crossroads()
    pinhole, survey, spare_m = Pinhole(site.text, spacing_m=0.11), site.survey, []
    assert survey.standby_looks
    for camera, margins in survey.margins.items():
        for look in (*survey.looks[camera], *survey.standby_looks.get(camera, ())):
            picture = look.bearing_deg, look.elevation_deg, look.hfov_deg
            missed = pinhole.points[~pinhole.covered(camera, *picture)]
            for margin in margins.get(look.name, ()):
                spots = pinhole.points[pinhole.on([margin])]
                apart_m = np.linalg.norm(spots[:, None] - missed[None], axis=2).min(initial=99)
                assert apart_m >= SPEED_M_S * margin.wait_s / 2, (camera, look.name, margin)
                if margin.wait_s < WAIT_S and len(spots):
                    spare_m.append(apart_m - SPEED_M_S * margin.wait_s / 2)
    assert len(spare_m) > 100 and np.median(spare_m) < 1.2


def test_margins_are_stored_sent_and_named_by_the_result_id():
    survey = crossroads().survey
    assert Survey.from_json(survey.to_json()).margins == survey.margins
    assert survey.part_for("a").margins == {"a": survey.margins["a"]}
    other = Survey.from_json(survey.to_json().replace(f",{WAIT_S}.0]", ",15.0]"))
    assert other.result_id != survey.result_id


def test_ground_with_no_speed_asks_for_no_margin_and_need_not_be_in_one():
    paths = {
        "fence": [(0, 0), (60, 0)],
        "hidden": {"points": [[30, 1], [30, 900]], "intruder_m_s": 0, "min_cover": 0},
    }
    needs = {"max_wait_s": 60, "intruder_m_s": 0.2}
    site = parse_site(site_text({"a": (-30, -20)}, paths=paths, defaults=TOURING, needs=needs))
    assert [(p.intruder_m_s, p.min_cover) for p in site.places.values()] == [(0.2, 1), (None, 0)]
    margins = [m for own in with_survey(site).survey.margins["a"].values() for m in own]
    assert {margin.path for margin in margins} == {"fence"}
    assert any(m.from_m <= 30 <= m.to_m and m.wait_s == 60 for m in margins)


def test_a_site_without_the_key_stores_no_margins():
    assert "margins" not in crossroads(intruder_m_s=0).survey.to_json()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (f"max_wait_s = {WAIT_S}\n", "", "intruder_m_s needs a wait.*Add max_wait_s"),
        (f"intruder_m_s = {SPEED_M_S}", "intruder_m_s = -1", "intruder_m_s is -1"),
    ],
)
def test_a_speed_that_cannot_be_used_is_refused(old, new, words):
    with pytest.raises(InputError, match=words):
        parse_site(crossroads_text().replace(old, new))
