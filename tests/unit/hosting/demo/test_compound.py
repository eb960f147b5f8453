import pytest

from sweepmesh.hosting.demo.compound import (
    SITE_FILE,
    SURVEY_FILE,
    fresh_survey,
    with_shipped_survey,
)
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Survey

pytestmark = pytest.mark.slow


def test_the_shipped_survey_is_the_one_that_the_search_finds_today():
    def essence(survey):
        looks = {c: [(look.name, look.home) for look in own] for c, own in survey.looks.items()}
        cuts_m = {strip.key: round(strip.home_m or 0, 3) for strip in survey.strips}
        periods = {name: essence(each) for name, each in survey.periods.items()}
        return survey.digest, looks, cuts_m, periods

    is_current = essence(Survey.from_json(SURVEY_FILE.read_bytes())) == essence(fresh_survey())
    assert is_current, "The demo's survey is stale. Run: python -m sweepmesh.hosting.demo.compound"


def test_an_edited_compound_is_not_given_the_shipped_survey():
    text = SITE_FILE.read_text()
    assert with_shipped_survey(parse_site(text)).survey
    assert not with_shipped_survey(parse_site(text.replace("zoom = 22", "zoom = 12"))).survey
