"""Whole imports."""

import pytest

from sweepmesh.errors import InputError
from tests.support import shared
from tests.support.drawings import (
    POLES,
    SHARED_DRAWINGS,
    drawn_length_m,
    geojson,
    imported,
    uncovered_m,
)

pytestmark = pytest.mark.slow

REFUSED = [
    (geojson(*POLES), "has no lines"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_what_cannot_be_read_for_certain_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        imported(tmp_path, content)


@pytest.mark.parametrize("name", SHARED_DRAWINGS)
def test_real_drawings_import_at_their_length(tmp_path, name):
    drawing = shared(f"drawings/{name}")
    result = imported(tmp_path, drawing.read_bytes())
    assert result.site.ground_m == pytest.approx(drawn_length_m(drawing), rel=0.01)
    assert result.site.surveyed == ("tec_campus" in name)  # the one that draws its cameras
    # The campus takes too long to survey here.
    assert result.site.surveyed or uncovered_m(result) < 0.001
