"""Snapshots that are odd, damaged or too big."""

import io
import random
import struct

import numpy as np
import pytest
from PIL import Image, ImageFile

from sweepmesh.pictures.decoding import MOST_BYTES, MOST_THUMBNAIL_BYTES, decode
from sweepmesh.pictures.verdict import BadPicture

SLOPE = Image.linear_gradient("L").resize((160, 90))


def saved(image, kind="JPEG", **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def claiming(data, marker, width, height):
    at = data.index(marker) + 5
    return data[:at] + struct.pack(">HH", height, width) + data[at + 4 :]


@pytest.mark.parametrize(
    "data",
    [
        saved(SLOPE.convert("RGB")),
        saved(SLOPE.convert("CMYK")),
        saved(SLOPE, progressive=True),
        saved(SLOPE.convert("RGBA"), "PNG"),
        saved(Image.fromarray(np.asarray(SLOPE).astype(np.uint16) * 256), "PNG"),
    ],
    ids=["colour", "cmyk", "progressive", "png", "16 bits"],
)
def test_every_usual_kind_gives_the_same_brightness(data):
    grey = decode(data).grey
    assert grey.size == (320, 180)
    assert np.abs(np.asarray(grey, int) - np.asarray(SLOPE.resize(grey.size))).mean() < 3


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\xff\xd8" + bytes(MOST_BYTES), "the limit is 8,388,608"),
        (claiming(saved(SLOPE), b"\xff\xc0", 60_000, 60_000), "60000 by 60000 pixels"),
        (claiming(saved(SLOPE, progressive=True), b"\xff\xc2", 4000, 3000), "4.2 million"),
        (saved(Image.new("1", (3000, 3000)), "PNG"), "4.2 million"),
        (saved(SLOPE, progressive=True) + b"\xff\xda" * 100, "scans"),
        (saved(Image.new("L", (900, 2))), "too narrow"),
        (saved(SLOPE, "GIF"), "neither"),
        (b"<html>Log in</html>", "neither"),
        (b"", "neither"),
    ],
    ids=range(9),
)
def test_what_is_past_a_limit_is_refused_before_it_is_decoded(data, words, monkeypatch):
    monkeypatch.setattr(ImageFile.ImageFile, "load", lambda _: pytest.fail("it was decoded"))
    with pytest.raises(BadPicture, match=words):
        decode(data)


def test_damage_raises_one_kind_of_error_or_none():
    chance, refused = random.Random(1), 0
    for whole in (saved(SLOPE), saved(SLOPE, "PNG")):
        with pytest.raises(BadPicture, match="cut short"):
            decode(whole[: len(whole) // 2])
        for _ in range(100):
            data = bytearray(whole)
            data[chance.randrange(2, min(len(data), 200))] = chance.randrange(256)
            try:
                decode(bytes(data))
            except BadPicture:
                refused += 1
    assert refused > 50


def test_a_thumbnail_is_small_even_of_noise_with_a_long_comment():
    noise = Image.fromarray(np.random.default_rng(1).integers(256, size=(320, 320), dtype=np.uint8))
    data = saved(noise, quality=95, comment=b"x" * 60_000)
    assert len(decode(data).jpeg()) <= MOST_THUMBNAIL_BYTES
