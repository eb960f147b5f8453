from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import make_report
from tests.support.sites import box, fence, make_site


def headline(site):
    return " ".join(as_text(make_report(site)).split("\n\n")[1].split())


def test_the_headline_gives_the_unseen_share_and_the_headings_that_mend_it():
    corners = {"nw": (0, 20), "ne": (60, 20), "se": (60, 0), "sw": (0, 0)}
    edges = [("nw", "ne"), ("ne", "se"), ("se", "sw"), ("sw", "nw")]
    words = headline(make_site(corners, edges, defaults={"profile": "pwm-sg90"}))
    assert "s, but 75% of the site (120.0 m) is never seen." in words
    assert "Turn nw to 135°, ne to 225°, se to 315°, sw to 45°" in words
    assert "leaves nothing uncovered" in words


def test_a_little_unseen_ground_is_not_rounded_away():
    assert "under 1% of the site (1.0 m)" in headline(fence([1001], defaults={"range_m": 500}))
    assert headline(fence([10])).endswith("All the ground is covered.")


def test_a_survey_that_assumes_unlimited_sight_says_so():
    keys = {"paths": {"fence": [(0, 0), (400, 0)]}}
    assert "a sweeps ground 500.0 m away" in headline(make_site({"a": (0, 300)}, **keys))
    assert "range_m" not in headline(make_site({"a": (0, 300, {"range_m": 600})}, **keys))


def test_many_gaps_are_summed_by_reason():
    posts = {f"post-{x}": box(x, 4, x + 1, 5) for x in range(-30, 30, 4)}
    site = make_site(
        {"a": (0, 20, {"range_m": 52})}, paths={"f": [(-48, 0), (148, 0)]}, obstacles=posts
    )
    assert "By reason        too far, 100.0 m; hidden, " in as_text(make_report(site))
