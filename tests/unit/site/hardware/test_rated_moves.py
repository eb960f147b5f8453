from sweepmesh.site.hardware.profile import load_profile, profile_text, shipped_profiles
from sweepmesh.site.load import parse_site
from tests.support.sites import site_text


def test_the_sites_rating_beats_the_profiles_and_neither_changes_the_digest():
    def load(in_profile="", **keys):
        cameras = {"gate": (0, 0, {"profile": "own.toml", **keys})}
        text = site_text(cameras, paths={"fence": [(0, 9), (9, 9)]})
        site = parse_site(text, files={"own.toml": in_profile + profile_text("onvif")})
        return site.camera("gate").profile.rated_moves, site.survey_digest

    unrated, digest = load()
    assert unrated is None
    assert load("rated_moves = 2_000_000\n") == (2e6, digest)
    assert load("rated_moves = 2_000_000\n", rated_moves=5e6) == (5e6, digest)


def test_no_shipped_profile_claims_one():
    assert not any(load_profile(name).rated_moves for name in shipped_profiles())
