import subprocess
import sys
from dataclasses import replace

import pytest

from sweepmesh.survey import cached_survey, with_survey
from sweepmesh.survey.store import cache
from tests.support.sites import fence, make_site

SITE = make_site({"a": (0, 9), "b": (40, 9)}, paths={"fence": [(0, 0), (40, 0)]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.CACHE_VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def computed(site):
    steps = []
    return with_survey(site, lambda *step: steps.append(step)).survey, steps


def test_a_survey_is_computed_once_with_progress(folder):
    edges = fence([10])
    assert with_survey(edges) is edges and not folder.exists()
    survey, steps = computed(SITE)
    assert steps[0][0] == 0 < steps[1][0] < steps[-1][0] == steps[-1][1]
    assert computed(SITE) == (survey, [])
    assert cached_survey(SITE.survey_digest) == survey
    assert with_survey(SITE.attach(survey.part_for("a"))).survey == survey


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: b"\xff" + data, lambda d: d.replace(b"20.0", b"21.0")]
)
def test_a_damaged_file_is_computed_again(folder, damage):
    survey, _ = computed(SITE)
    for file in folder.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert cached_survey(SITE.survey_digest) is None
    assert computed(SITE)[0] == survey == cached_survey(SITE.survey_digest)


def test_a_cache_that_cannot_be_written_is_harmless(folder):
    folder.write_text("a file, not a folder")
    assert with_survey(SITE).strips


def test_only_a_digest_is_looked_up(folder):
    with_survey(SITE)
    (folder / f"{SITE.survey_digest}.survey").rename(folder / "notes.survey")
    assert cached_survey("notes") is None and cache.cached_results("*") == []


def test_surveys_of_one_site_are_kept_apart_and_a_fresh_one_stays_the_default():
    fresh = with_survey(SITE).survey
    other = replace(fresh, strips=(replace(fresh.strips[0], home_m=3.0),))
    cache.store_survey(other)
    assert other in cache.cached_results(SITE.survey_digest)
    assert with_survey(SITE).survey == fresh


def test_old_surveys_are_dropped_and_other_files_are_left(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_CACHED", 2)
    survey = with_survey(SITE).survey
    (folder / "mine.survey").touch()
    for n in range(4):
        cache.store_survey(replace(survey, digest=f"{n:016}"))
    assert len(list(folder.iterdir())) == 3 and (folder / "mine.survey").exists()


def test_reading_the_cache_needs_neither_numpy_nor_shapely():
    with_survey(SITE)
    code = (
        "import sys; sys.modules.update(numpy=None, shapely=None)\n"
        "from sweepmesh.survey import cached_survey\n"
        f"assert cached_survey({SITE.survey_digest!r}).strips"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
