import math

import pytest
import shapely
from pytest import approx

from sweepmesh.errors import InputError
from sweepmesh.site.load import parse_site
from tests.support.areas import SQUARE, area_text
from tests.support.compounds import TOURING
from tests.support.sites import box, make_site

POLE = {"a": (0, -9)}
CIRCLE = [[30 * math.cos(n / 10), 30 * math.sin(n / 10)] for n in range(62)]
HORSESHOE = [[0, 0], [50, 20], [45, 60], [35, 58], [38, 28], [8, 15], [2, 45], [-9, 44]]


@pytest.mark.parametrize("outline", [SQUARE, CIRCLE, HORSESHOE, [[0, 0], [9, 0], [0, 0.3]]])
def test_lanes_hold_all_of_an_area_but_its_obstacles_and_add_up_to_its_size(outline):
    hut = {"outline": [[12, 8], [22, 11], [19, 19], [10, 16]]}
    site = parse_site(area_text(POLE, outline, obstacles={"hut": hut}))
    ground = shapely.Polygon(outline) - shapely.Polygon(hut["outline"])
    lanes = {key: site.paths[key].length_m for key in site.places["park"].paths}
    bands = [shapely.Polygon(site.corners_of(key, 0, length_m)) for key, length_m in lanes.items()]
    assert shapely.union_all(bands).buffer(0.001).covers(ground.buffer(-0.006))
    assert not shapely.Polygon(hut["outline"]).buffer(-2.1).intersects(bands).any()
    assert sum(site.width_m(key) * m for key, m in lanes.items()) == approx(ground.area, rel=0.005)


def test_a_label_changes_no_digest_and_an_outline_or_a_need_does():
    def digest(outline, keys=""):
        return parse_site(area_text(POLE, outline, keys)).survey_digest

    assert digest(SQUARE) == digest(SQUARE, 'label = "Car park"')
    assert len({digest(SQUARE), digest(CIRCLE), digest(SQUARE, "max_wait_s = 9")}) == 3


COMB = [[0, 0], [300, 0], *([300 - n, 1 + 99 * (n % 2)] for n in range(300))]


@pytest.mark.parametrize(
    ("outline", "keys", "words"),
    [
        ([[0, 0], [900, 0], [0, 900]], {}, "405,000 m² of areas, and the limit is 100,000"),
        (COMB, {}, "too intricate, from 'park' on"),
        ([[0, 0], [9, 0], [5, 0]], {}, r"encloses nothing. Draw a line as a \[\[path"),
        ([[0, 0], [9, 9], [9, 0], [0, 9]], {}, "crosses itself"),
        (SQUARE, {"obstacles": {"hall": box(0, 0, 100, 100)}}, "obstacles fill it"),
        (SQUARE, {"paths": {"Park": [(0, 0), (9, 0)]}}, "duplicate"),
        (SQUARE, {"defaults": {"profile": "ideal"}}, 'Give some cameras pattern = "tour"'),
    ],
)
def test_an_area_that_cannot_be_watched_is_refused(outline, keys, words):
    with pytest.raises(InputError, match=words):
        parse_site(area_text(POLE, outline, **keys))


def test_an_area_may_lie_on_a_roof():
    hall = {"hall": box(0, 0, 100, 100, 4.0) | {"z_m": 0.0}}
    assert len(parse_site(area_text(POLE, SQUARE, "z_m = 4.0", obstacles=hall)).lanes) == 50


def test_a_mask_must_name_a_zone_and_a_density_needs_a_resolution():
    with pytest.raises(InputError, match=r"has no privacy zone 'gardn'.*garden"):
        make_site(POLE, privacy={"garden": box(0, 0, 5, 5)}, defaults={"masks": ["gardn"]})
    with pytest.raises(InputError, match="camera 'a' has no resolution_px"):
        parse_site(area_text(POLE, SQUARE, "density_px_m = 40", {"pattern": TOURING["pattern"]}))
