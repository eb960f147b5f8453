import io

import pytest
from PIL import Image

from sweepmesh.errors import SweepmeshError
from sweepmesh.node.pictures.detector import detect, jpeg_size
from tests.support.detector import prediction, running_detector


def jpeg(width=640, height=360, **keys):
    Image.new("RGB", (width, height)).save(data := io.BytesIO(), "JPEG", **keys)
    return data.getvalue()


@pytest.fixture(scope="module")
def detector():
    with running_detector() as found:
        yield found


def test_it_reads_both_projects_answers_and_what_it_can_of_odd_ones(detector):
    odd = [7, {"label": "\x1b[2J" + "x" * 500, "confidence": "high", "x_min": 10**400}, {}]
    found = [prediction("dog", 45, (600, 0, 900, 400)), prediction(confidence=0.8), *odd]
    detector.status, detector.answer = 200, {"success": True, "count": 2, "predictions": found}
    person, dog, strange, empty = detect(detector.url, picture := jpeg())
    assert detector.images[-1] == picture
    assert (person.label, person.score, person.image_xy) == ("person", 0.8, (0.5, 0.5))
    assert (dog.score, dog.image_xy) == (0.45, (1, 1))
    assert strange.label.isprintable() and len(strange.label) <= 100
    assert (strange.score, strange.image_xy, empty.label) == (None, None, "object")


@pytest.mark.parametrize(
    ("status", "answer", "words"),
    [
        (401, {"success": False, "error": "Incorrect api key"}, "Incorrect api key"),
        (200, {"success": False}, "refused a picture"),
        (200, {"faces": []}, "no predictions"),
        (404, b"<html>", "no JSON object (HTTP 404)"),
        (200, b"[" * 100_000, "no JSON object"),
    ],
    ids=range(5),
)
def test_a_bad_answer_is_an_error_with_a_remedy(detector, status, answer, words):
    detector.status, detector.answer = status, answer
    with pytest.raises(SweepmeshError, match="detector_url") as error:
        detect(detector.url, jpeg())
    assert words in str(error.value)


def test_a_size_comes_from_the_header_of_any_jpeg():
    assert jpeg_size(jpeg(33, 17, progressive=True, comment=b"\xff\xc0" * 9)) == (33, 17)
    assert [jpeg_size(jpeg()[:cut]) for cut in (0, 2, 30, 163)] == [None] * 4
