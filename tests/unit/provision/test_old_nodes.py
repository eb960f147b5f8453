import json
import re
import sys
from dataclasses import replace

import pytest

from sweepmesh import __version__
from sweepmesh.errors import InputError
from sweepmesh.provision import old_nodes
from sweepmesh.provision.old_nodes import RECORDS, check_old_nodes, release_of
from sweepmesh.site.hardware.profile import load_profile, shipped_profiles
from sweepmesh.site.load import parse_site
from tests.support import ROOT, released_schemas
from tests.support.secure import line_of

PAIR = {"gate": 0, "dock": 60}


def written_with(**keys):
    """As a later version would load it, even if today's refuses it."""
    return replace(parse_site(line_of(PAIR)), text=line_of(PAIR, **keys))


def problems(site, **versions):
    try:
        assert check_old_nodes(site, versions) == []
    except InputError as error:
        return list(error.problems)
    return []


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0.dev0", "0.2.0"])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"defaults": {"not_yet": 1}}, "the key defaults.not_yet"),
        ({"not_yet": {"key": 1}}, "the key not_yet"),
        ({"defaults": {"pattern": "spiral"}}, "defaults.pattern = 'spiral'"),
        ({"defaults": {"dwell_s": -1}}, "defaults.dwell_s = -1"),
        ({"defaults": {"range_m": "far"}}, "defaults.range_m = 'far'"),
        ({"defaults": {"profile": "not-yet"}}, "the profile 'not-yet'"),
    ],
)
def test_keys_and_values_that_no_version_has_yet_are_named_too(keys, words, version):
    (problem,) = problems(written_with(**keys), gate=version, dock=version)
    assert problem.startswith(f"gate, dock (version {version}) would refuse {words}. Nothing")


def test_each_node_is_judged_by_its_own_version():
    versions = {"gate": "0.1.0", "dock": "0.2.0", "new": "99.0.0", "odd": "nightly"}
    (first,) = problems(written_with(defaults={"zoom": 4}), **versions)
    assert first.startswith("gate (version 0.1.0) would refuse the key defaults.zoom. ")
    first, second = problems(written_with(defaults={"zoom": 4, "not_yet": 1}), **versions)
    assert "the key defaults.zoom, the key defaults.not_yet" in first
    assert second.startswith("dock (version 0.2.0) would refuse the key defaults.not_yet. ")


@pytest.mark.parametrize(
    ("driver", "words"),
    [("not_yet = 1", "the key driver.not_yet"), ('link = "pigeon"', "driver.link = 'pigeon'")],
)
def test_a_drivers_setting_stops_only_the_node_that_has_that_head(driver, words):
    own = f'id = "dock"\nprofile = "visca-ip"\ndriver = {{ {driver} }}'
    site = parse_site(line_of(PAIR).replace('id = "dock"', own))
    (problem,) = problems(site, gate="0.2.0", dock="0.2.0")
    assert problem.startswith(f"dock (version 0.2.0) would refuse {words}. ")


def test_a_profile_of_ones_own_is_checked_for_keys_and_for_its_protocol():
    text = shipped_profiles()["pelco-d"].read_text().replace('"pelco-d"', '"not-yet"')
    site = parse_site(line_of(PAIR, defaults={"profile": "p.toml"}), files={"p.toml": text})
    site = replace(site, profile_texts={"p.toml": text.replace("[pan]", "[pan]\nnot_yet = 1")})
    (problem,) = problems(site, dock="0.2.0")
    assert "the key pan.not_yet in 'p.toml', the protocol 'not-yet'. " in problem


def test_the_base_install_says_that_it_could_not_check(monkeypatch):
    monkeypatch.setitem(sys.modules, "jsonschema", None)
    site = written_with(defaults={"not_yet": 1})
    assert check_old_nodes(site, {"gate": "99.0.0"}) == []
    (note,) = check_old_nodes(site, {"gate": "99.0.0", "dock": "0.2.0"})
    assert "(dock)" in note and "not checked" in note


def test_every_release_in_the_changelog_has_its_record():
    released = set(re.findall(r"^## (\d+\.\d+\.\d+)", (ROOT / "CHANGELOG.md").read_text(), re.M))
    recorded = {path.stem for path in RECORDS.glob("*.json")}
    assert released - {__version__} == recorded, 'See "Releasing" in CONTRIBUTING.md.'
    assert release_of(__version__) is None


def test_the_record_of_this_version_will_serve_when_it_is_released(tmp_path, monkeypatch):
    (tmp_path / "0.10.0.json").write_text(json.dumps(released_schemas.accepted()))
    (tmp_path / "0.9.0.json").write_bytes((RECORDS / "0.1.0.json").read_bytes())
    monkeypatch.setattr(old_nodes, "RECORDS", tmp_path)
    monkeypatch.setattr(old_nodes, "_releases", old_nodes._releases.__wrapped__)
    for name, path in shipped_profiles().items():
        if not load_profile(name).moves_freely:  # it needs looks
            continue
        for profile, files in ((name, None), ("p.toml", {"p.toml": path.read_text()})):
            site = parse_site(line_of(PAIR, defaults={"profile": profile}), files=files)
            assert problems(site, gate="0.10.0") == []
    assert problems(written_with(defaults={"not_yet": 1}), gate="0.10.0")
    assert problems(written_with(defaults={"zoom": 4}), gate="0.9.0")
