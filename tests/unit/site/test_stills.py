"""The keys that make cameras take stills, and the time that a plan allows for them."""

import pytest

from sweepmesh.errors import InputError
from sweepmesh.plan import make_plan
from sweepmesh.plan.output.stills import still_notes
from sweepmesh.site.load import parse_site
from tests.support.virtual.two_domes import fence_text


def test_the_plan_holds_each_look_for_its_snapshot():
    plain, checked = parse_site(fence_text(check="")), parse_site(fence_text())
    assert [visit.dwell_s for visit in make_plan(checked).route("west").visits] == [2.6, 2.6]
    assert make_plan(checked).worst_lap_s == pytest.approx(make_plan(plain).worst_lap_s + 3.2)
    assert parse_site(fence_text(snapshot_s=0.4)).survey_digest == plain.survey_digest
    assert parse_site(fence_text(dwell_s=4)).cameras["west"].settings.dwell_s == 4


def test_the_plan_says_who_waits_for_snapshots_and_who_cannot_be_checked():
    def notes(text):
        return " ".join(" ".join(still_notes(parse_site(text))).split())

    assert "held for up to 2.6 s" in notes(fence_text())
    assert 'west: give each the pattern "tour"' in notes(fence_text(west={"pattern": "step"}))
    assert "west: give each a real head" in notes(fence_text(west={"profile": "pelco-d"}))
    assert not notes(fence_text(check=""))


def test_a_camera_that_takes_no_stills_is_not_slowed():
    for text in (fence_text(pattern="step"), fence_text().replace('"onvif"', '"ideal"')):
        assert parse_site(text).cameras["west"].settings.dwell_s == 1


@pytest.mark.parametrize(
    "url", ["http://me:hunter2@nvr/v1", "http://nvr/v1?api_key=hunter2", "nvr"]
)
def test_a_detector_url_is_a_web_address_with_no_secret(url):
    with pytest.raises(InputError, match=r"sightings\.detector_url") as error:
        parse_site(fence_text(f'[sightings]\ndetector_url = "{url}"\n'))
    assert "hunter2" not in str(error.value)
