import pytest

from sweepmesh.heads.measured_profile import with_figures
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import parse_profile, profile_text
from tests.support.heads import PROFILES


@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_takes_new_figures_and_still_suits_its_driver(name):
    figures = {"pan.max_speed_deg_s": 23.7, "settle_s": 0.9}
    profile = parse_profile(text := with_figures(profile_text(name), figures), name)
    assert (profile.pan.max_speed_deg_s, profile.settle_s) == (23.7, 0.9)
    assert not figures.keys() & set(profile.unconfirmed)
    assert profile_text(name).splitlines()[0] in text
    create_head(profile, "somewhere")
