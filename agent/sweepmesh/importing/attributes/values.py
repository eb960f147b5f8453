"""Values as people type them: 30 ft, NE, 1080p, 4MP, 2.3-63°."""

import math
import re

from sweepmesh.importing.attributes.titles import METRES_IN, fold, units_of
from sweepmesh.importing.numbers import NumberReader, plain_signs

_FACTORS = METRES_IN | {"km/h": 1 / 3.6, "ft/s": 0.3048, "mph": 0.44704, "px/ft": 1 / 0.3048}
_FACTORS |= {"minutes": 60}
_BLANKS = {"", "na", "nan", "none", "null", "tbd", "tbc", "tba", "unknown", "default", "ka"}
_SIGNS = str.maketrans("\u2032\u2019\u2033\u201d\u2013\u2014\u2212\u00d7\u00ba", "''\"\"---x°")
_NUMBER = r"\d+(?:[.,]\d+)?"
_QUANTITY = re.compile(
    r"(?:~|ca?\.?|approx\.?|about|up to|every|within|<=?|max\.?)? ?'?"
    r"([+-]?[.,]?\d[\d.,]*(?:[ ']\d{3}[\d.,]*)*(?:e[+-]?\d+)?) ?([^\d]*)"
)
_FEET_AND_INCHES = re.compile(rf"(\d+) ?(?:'|ft) ?-? ?({_NUMBER}) ?(?:\"|''|in)?")
_SPAN = re.compile(rf"({_NUMBER}) ?(?:°|deg|x|mm?|ft)? ?(?:-|~|\.{{2,3}}|to|bis|/) ?({_NUMBER}.*)")
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS_WORDS = {"n": "north|nord|norte|noord", "s": "south|sud|sur|zuid"}
_COMPASS_WORDS |= {"w": "west|ouest|oeste", "e": "east|este|est|oost|ost"}
_RESOLUTIONS = {
    (640, 480): "vga",
    (704, 576): "4cif",
    (720, 576): "d1 576p",
    (1280, 720): "hd 720p hd720 hd720p hdtv720p 1mp",
    (1280, 960): "960p 1.3mp",
    (1920, 1080): "fhd fullhd 1080 1080p 1080i hd1080 hd1080p hdtv1080p 2mp 2.1mp",
    (2048, 1536): "3mp qxga",
    (2560, 1440): "qhd wqhd quadhd 2k 1440p 4mp",
    (2592, 1944): "5mp",
    (3072, 2048): "6mp",
    (3840, 2160): "4k uhd ultrahd 4kuhd uhd4k 4kultrahd 2160p 8mp 8.3mp",
    (4000, 3000): "12mp",
    (7680, 4320): "8k 4320p",
}
_RESOLUTION_NAMES = {name: size for size, names in _RESOLUTIONS.items() for name in names.split()}


class OtherMeaning(ValueError):
    """The value is nothing like this setting, so its column may be about something else."""


def is_blank(value: object) -> bool:
    """Whether it only says that nothing is known, as n/a, TBD and a dash do."""
    return value is None or fold(str(value)) in _BLANKS


def plain(value: object) -> str:
    return " ".join(plain_signs(str(value)[:200]).translate(_SIGNS).casefold().split())


def _without_asides(text: str) -> str:
    return " ".join(re.sub(r"\([^()]*\)", " ", text).split())


def quantity(key: str, text: str, unit: str, numbers: NumberReader) -> float:
    """In the unit of `key`. A unit after the number overrides `unit`, which is the column's."""
    if key.endswith("_m") and (found := _FEET_AND_INCHES.fullmatch(text)) and len(found[2]) != 3:
        inches = 12 * int(found[1]) + float(found[2].replace(",", "."))
        return round(inches * METRES_IN["inches"], 3)
    if found := _QUANTITY.fullmatch(_without_asides(text)):
        sign = found[2].strip()
        units = units_of(key) | {"": unit}
        stated = {"'": "feet", '"': "inches"}.get(sign) if key.endswith("_m") else None
        if sign == "%" and key in ("overlap", "duty_cycle", "min_cover"):
            return numbers.read(key, found[1]) / 100
        if (stated := stated or units.get(fold(sign))) is not None and sign != "%":
            number = numbers.read(key, found[1])
            factor = _FACTORS.get(stated, 1)
            return number if factor == 1 else round(number * factor, 3)
    raise OtherMeaning("Write a finite number.")


def span(key: str, text: str, unit: str, numbers: NumberReader) -> tuple[float, float]:
    """The least and the most of 2.3-63, or one number twice."""
    text = re.sub(r"\b(?:wide|tele|optical|zoom)\b|^h:?", "", _without_asides(text)).strip()
    if found := _SPAN.fullmatch(text):
        unit_text = re.sub(rf"^{_NUMBER}", "", found[2])
        ends = [quantity(key, end, unit, numbers) for end in (found[1] + unit_text, found[2])]
        return min(ends), max(ends)
    number = quantity(key, text, unit, numbers)
    return number, number


def bearing(text: str, numbers: NumberReader) -> float:
    """90, 090°, E, north-east, NE (45°) or N 30 E."""
    letters = fold(_without_asides(text))
    for letter, words in _COMPASS_WORDS.items():
        letters = re.sub(f"(?:{words})(?:en)?", letter, letters)
    if letters in (points := _COMPASS.split()):
        exact = re.search(rf"\(({_NUMBER}) ?(?:°|deg)?\)", text)
        return numbers.read("heading_deg", exact[1]) if exact else 22.5 * points.index(letters)
    if found := re.fullmatch(rf"([ns]) ?({_NUMBER}) ?°? ?([ew])", text):
        turn = numbers.read("heading_deg", found[2]) * (1 if found[3] == "e" else -1)
        return (turn if found[1] == "n" else 180 - turn) % 360
    try:
        return quantity("heading_deg", re.sub(r"(?<=[\d°]) ?(?:t|true)$", "", text), "", numbers)
    except OtherMeaning:
        raise OtherMeaning("Write degrees from north, or a compass point such as NE.") from None


def magnification(text: str, numbers: NumberReader) -> float:
    """30, 30x, x30, 1-30x, or the focal lengths 4.3-129 mm."""
    text = re.sub(r"[,/;+] ?\S+ digital.*", "", text).removeprefix("x")
    least, most = span("zoom", text.replace("mm", ""), "", numbers)
    if least == most:
        return 1.0 if "mm" in text else most
    if least <= 0:
        raise ValueError("Write the greatest magnification, such as 30x.")
    return round(most / least, 2)


def zoom_between(narrow_deg: float, wide_deg: float) -> float:
    if not 0 < narrow_deg <= wide_deg < 180:
        raise ValueError("Write angles between 0 and 180, such as 2.3-63.")
    return round(math.tan(math.radians(wide_deg / 2)) / math.tan(math.radians(narrow_deg / 2)), 2)


def resolution(text: str, unit: str) -> list[int]:
    """[width, height] from 1920x1080, 1080p, 4K or 4MP."""
    text = re.sub(r"(?<!\d)(\d)[,.](\d{3})(?!\d)", r"\1\2", text)
    if found := re.search(r"(?<!\d)(\d{3,5})(?:\(h\)|px|[ x*,;by])+(\d{3,5})(?!\d)", text):
        return [int(found[1]), int(found[2])]
    text = re.sub(r"(?:@|\bat\b).*|\d+ ?fps|(?<=\d[pi])\d\d$", "", text)
    for part in re.split(r"[()/]", text):
        word = re.sub(r"megapixels?|mpx|mpix", "mp", re.sub(r"[ -]", "", part)).replace(",", ".")
        if unit == "megapixels" and re.fullmatch(_NUMBER, word):
            word += "mp"
        if size := _RESOLUTION_NAMES.get(word.replace(".0mp", "mp")):
            return list(size)
        if found := re.fullmatch(r"(\d{1,2}(?:\.\d+)?)mp", word):
            # Of the usual shapes 4:3 is the narrower, so this claims the fewest pixels a metre.
            width = math.sqrt(float(found[1]) * 1e6 * 4 / 3)
            return [round(width), round(width * 3 / 4)]
    raise OtherMeaning("Write it like 1920x1080, 1080p, 4K or 4MP.")
