from dataclasses import replace

from sweepmesh import survey as surveys
from sweepmesh.hosting.up.surveys import Surveys
from sweepmesh.site.load import parse_site
from tests.support.yard import POLES, yard


def test_the_parts_that_the_last_release_saved_make_a_whole_with_no_search(tmp_path, monkeypatch):
    site = surveys.with_survey(parse_site(yard(defaults={"range_m": 15})))
    whole = replace(site.survey, standby=(), standby_looks={}, standbys_sought=False)
    for name in POLES:
        part = replace(whole.part_for(name), part_of=None)
        (tmp_path / f"{name}~survey-{part.digest}.json").write_text(part.to_json())
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "empty"))
    monkeypatch.delattr(surveys, "survey_periods")
    found = Surveys(tmp_path, []).whole_of(site.attach(part)).survey
    assert (found.only_for, found.strips) == (None, whole.strips)
    assert [piece[:3] for piece in found.uncovered] == [("track", 0, 6)]
