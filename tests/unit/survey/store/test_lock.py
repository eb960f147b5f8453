import json
import os
from dataclasses import replace

import pytest
from click.testing import CliRunner

from sweepmesh import survey as surveys
from sweepmesh.cli.commands.plan import command as plan
from sweepmesh.hosting.up.surveys import Surveys
from sweepmesh.node.revisions.survey_part import with_part
from sweepmesh.plan import make_plan
from sweepmesh.provision.build import provision
from sweepmesh.site.load import load_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import surveyed_afresh, with_survey
from sweepmesh.survey.shipped import on_this_machine
from sweepmesh.survey.store.lock import read_lock, write_lock
from tests.support import released
from tests.support.yard import POLES, yard

URL = "mqtts://192.0.2.1"  # written into files, and never dialled


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "work").mkdir()
    (tmp_path / "work/yard.toml").write_text(yard())
    return tmp_path / "work/yard.toml"


@pytest.fixture
def lock(file):
    return file.with_suffix(".lock")


@pytest.fixture
def locked(file):
    """A survey that no search would give, in the site's lock."""
    site = with_survey(load_site(file))
    strips = tuple(replace(s, home_m=s.length_m / 3, shape="locked") for s in site.survey.strips)
    site = site.attach(replace(site.survey, strips=strips))
    write_lock(site)
    return site.survey


@pytest.fixture
def starts(monkeypatch):
    """What each search from now on starts from."""
    found, search = [], surveys.survey_periods

    def watched(site, start, progress):
        found.append(start)
        return search(site, start, progress)

    monkeypatch.setattr(surveys, "survey_periods", watched)
    return found


def run_plan(*arguments):
    result = CliRunner().invoke(plan, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result


def move_a_pole(file):
    file.write_text(yard(POLES | {"mid": (15.1, 12.0)}))
    return load_site(file)


def test_only_save_writes_beside_the_site_and_only_once(file, lock):
    run_plan(file)
    assert os.listdir(file.parent) == ["yard.toml"]
    assert f"Wrote {lock}" in run_plan(file, "--save").stderr
    assert json.loads(lock.read_text())["format"] == 1
    written = lock.stat().st_ino
    run_plan(file, "--save")
    assert lock.stat().st_ino == written


def test_everything_agrees_with_the_lock(file, locked, tmp_path):
    site, part = load_site(file), locked.part_for("mid")
    assert make_plan(site).site.survey == locked
    assert on_this_machine(site, []).survey == locked
    assert with_part(site, "mid", [file.parent], tmp_path / "state").survey == part
    assert Surveys(tmp_path, []).for_site_file(site, None).survey == locked
    provision(site, tmp_path / "fleet", URL)
    assert Survey.from_json((tmp_path / "fleet/cameras/mid/survey-part.json").read_text()) == part
    assert with_survey(load_site(tmp_path / "fleet/viewer/site.toml")).survey == locked


def test_a_node_prefers_its_provisioned_part_and_then_the_lock(file, lock, locked, tmp_path):
    site, state = load_site(file), tmp_path / "state"
    fresh = surveyed_afresh(site).survey.part_for("mid")
    state.mkdir()
    (state / f"mid~survey-{fresh.digest}.json").write_text(fresh.to_json())
    assert with_part(site, "mid", [file.parent], state).survey == locked.part_for("mid")
    lock.write_text("")  # the others still run the lock's survey, and so does its saved part
    assert with_part(site, "mid", [file.parent], state).survey == locked.part_for("mid")
    write_lock(site.attach(locked))
    (file.parent / "survey-part.json").write_text(fresh.to_json())
    assert with_part(site, "mid", [file.parent], state).survey == fresh


def test_afresh_ignores_the_lock_and_replaces_it_only_with_save(file, locked):
    assert run_plan(file, "--afresh", "--json").stdout != run_plan(file, "--json").stdout
    assert read_lock(load_site(file)) == locked
    run_plan(file, "--afresh", "--save")
    assert read_lock(load_site(file)) == surveyed_afresh(load_site(file)).survey != locked


def test_an_edit_starts_from_the_lock_once_and_leaves_fresh_plans_alone(file, locked, starts):
    site = move_a_pole(file)
    assert with_survey(site).survey == with_survey(site).survey
    surveyed_afresh(site)
    assert starts == [locked, None] and read_lock(site) == locked


def test_without_a_lock_up_and_provision_start_from_what_they_had(
    file, lock, locked, tmp_path, starts, monkeypatch
):
    provision(load_site(file), tmp_path / "fleet", URL)
    Surveys(tmp_path, []).keep(locked)
    site = move_a_pole(file)
    for name, begin in {
        "up": lambda: Surveys(tmp_path, []).for_site_file(site, None),
        "provision": lambda: provision(site, tmp_path / "fleet"),
    }.items():
        lock.unlink()
        monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / name))
        begin()
        assert starts.pop() == locked and read_lock(site).digest == site.survey_digest


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:7],
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data.replace(b'"locked"', b'"edited"'),
        lambda data: data.replace(b'"format": 1', b'"format": null', 1),
        lambda data: b"<<<<<<< HEAD\n" + data,
    ],
)
def test_a_damaged_lock_costs_a_warning_and_is_replaced(file, lock, locked, damage, caplog):
    lock.write_bytes(damage(lock.read_bytes()))
    site = with_survey(load_site(file))
    assert site.survey != locked and f"{lock}: is damaged" in caplog.text
    assert write_lock(site) and read_lock(site) == site.survey


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_lock_survives_an_editor_and_version_control(file, lock, locked, encoding):
    text = json.dumps(json.loads(lock.read_text()), indent=4, sort_keys=True)
    lock.write_text(text, encoding, newline="\r\n")
    assert read_lock(load_site(file)) == locked


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('version = 1\n[[package]]\nname = "sweepmesh"\n', "is not a sweepmesh lock"),
        ('{"format": 1}', "is not a sweepmesh lock"),
        ('{"sweepmesh_lock": "", "format": 2, "periods": {}}', "has format 2"),
    ],
)
def test_a_file_that_is_not_ours_to_replace_is_left_alone(file, lock, text, words, caplog):
    lock.write_text(text)
    assert "Wrote" not in run_plan(file, "--save").stderr
    assert lock.read_text() == text and words in caplog.text and "was not saved" in caplog.text


def test_a_lock_that_cannot_be_written_costs_a_warning(file, lock, caplog):
    lock.symlink_to(file.parent / "missing/yard.lock")
    run_plan(file, "--save")
    assert "cannot be written" in caplog.text


def test_a_site_file_is_never_taken_for_its_own_lock(file):
    file = file.rename(file.with_suffix(".lock"))
    run_plan(file, "--save")
    assert file.read_text() == yard()


def test_a_folder_of_the_last_release_keeps_its_survey(file, tmp_path, monkeypatch):
    file.write_text(yard(defaults={"profile": "onvif", "pattern": "tour"}))
    arguments = ["provision", file, "-o", tmp_path / "fleet", "--broker", URL]
    assert released.sweepmesh(*arguments, commit=released.LATEST).returncode == 0
    whole = tmp_path / "fleet/operator/survey.json"
    old = Survey.from_json(whole.read_text())
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "another cache"))
    provision(load_site(file), tmp_path / "fleet")
    new = Survey.from_json(whole.read_text())
    assert (new.strips, new.looks) == (old.strips, old.looks) and old.looks
    assert read_lock(load_site(file)) == new
