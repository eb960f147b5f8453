import pytest

from sweepmesh.errors import InputError
from sweepmesh.site.load import parse_site
from tests.support.sites import box, make_site, site_text

CAMERA = {"a": (0, 9)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"paths": {"p": [(0, 0)]}}, r"line 14: path 'p': points .* at least 2"),
        ({"paths": {"p": [(1, 1), (1, 1)]}}, r"line 14: path 'p': points has zero length"),
        ({"paths": {"p": [(0, 0), (1, "x")]}}, r"line 14: path 'p': points\[2\]\[2\] is 'x'"),
        ({"paths": dict.fromkeys("pP", ((0, 0), (1, 1)))}, "path 'P': id is a duplicate of 'p'"),
        ({"paths": {"p": [(0, 0), (2e6, 0)]}}, "2,000 km of paths.*'p'"),
        ({"obstacles": {"o": [(0, 0), (1, 1)]}}, "outline .* at least 3"),
        ({"obstacles": {"o": [(0, 0), (1, 1), (3, 3)]}}, "line 14: .* encloses nothing"),
        ({"obstacles": {"o": [(0, 0)] * 3}}, "encloses nothing"),
        ({"obstacles": {"o": box(0, 0, 1, 1, -2)}}, "line 15: obstacle 'o': height_m is -2"),
        (
            {"obstacles": {"o": [(0, 0), (4, 0), (0, 4), (4, 4)]}},
            "line 14: .* from corner 2 to 3 crosses the side from corner 4 to 1",
        ),
    ],
)
def test_a_wrong_path_or_obstacle_is_refused_with_its_line(keys, words):
    with pytest.raises(InputError, match=words):
        make_site(CAMERA, **keys)


def test_an_outline_may_be_closed_repeat_a_corner_and_touch_itself():
    courtyard = [(0, 0), (9, 0), (9, 0), (9, 9), (0, 9), (0, 0), (3, 3), (3, 6), (6, 6), (3, 3)]
    (block,) = make_site(CAMERA, obstacles={"a": [*courtyard, (0, 0)]}).obstacles
    assert [corner[:2] for corner in block.outline] == courtyard


def test_a_path_with_longitude_first_is_reported_once():
    text = site_text({"a": (52, 4)}, paths={"p": [(4, 52), (4.001, 52), (4.002, 52)]})
    with pytest.raises(InputError, match="latitude comes before longitude") as caught:
        parse_site(text.replace("x_m", "lat").replace("y_m", "lon"))
    assert len(caught.value.problems) == 1
