from sweepmesh.survey.search.nearest import nearest_keepers
from sweepmesh.survey.strips.layout import lay_strips
from sweepmesh.survey.surveyor import Surveyor
from tests.support.sites import box, make_site

FENCE = {"fence": [(0, 0), (320, 0)]}


def nearest_strips(site):
    visibility = Surveyor(site).visibility(site)
    return lay_strips(visibility, nearest_keepers(visibility))


def test_each_spot_goes_to_the_two_nearest_cameras():
    strips = nearest_strips(make_site({f"p{n}": (40 + 80 * n, 30) for n in range(4)}, paths=FENCE))
    assert [(strip.key, *strip.runs, strip.home_m) for strip in strips] == [
        ("p0~p1", ("fence", 0, 120), 80),
        ("p1~p2", ("fence", 120, 200), 40),
        ("p2~p3", ("fence", 200, 320), 40),
    ]


def test_a_view_through_railings_loses_to_a_clear_one_from_a_little_further():
    railings = {f"post{x}": box(x, 5, x + 0.2, 5.2) for x in range(0, 40, 2)}
    cameras = {"behind": (20, 30), "left": (15, -34), "right": (25, -34)}
    strips = nearest_strips(
        make_site(cameras, paths={"lane": [(0, 0), (40, 0)]}, obstacles=railings)
    )
    assert [(strip.key, strip.runs) for strip in strips] == [("left~right", (("lane", 0, 40),))]
