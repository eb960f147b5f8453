import pytest

from sweepmesh.heads.registry import driver_settings
from sweepmesh.site.hardware.profile import Axis, Lens, Profile, load_profile
from tests.support import ROOT
from tests.support.heads import PROFILES
from tests.support.heads_page import PARTS, refreshed


def test_the_tables_match_the_profiles():
    for page in PARTS:
        assert page.read_text() == refreshed(page), "run `python -m tests.support.heads_page`"


def test_every_profile_key_is_explained():
    text = (ROOT / "docs/site-file.md").read_text()
    assert not [
        key
        for key in [*Profile.model_fields, *Axis.model_fields, *Lens.model_fields]
        if f"`{key}`" not in text
    ]


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_has_wiring_notes_and_its_unconfirmed_keys_exist(name):
    profile = load_profile(name)
    assert profile.wiring and profile.unconfirmed
    known = profile.model_dump() | {"driver": driver_settings(profile).model_dump()}
    for key in profile.unconfirmed:
        table, _, inner = key.partition(".")
        assert table in known and (not inner or inner in known[table]), key
