"""A camera's settings, from whatever its format calls its attributes.

A title such as Port or Speed may be about something else, so each column is judged by its values
and by the columns beside it. One that does not fit is left out, with a note. In one that does, a
value that cannot be read is an error.
"""

import re
from collections import defaultdict
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import ValidationError

from sweepmesh.errors import InputError, shown
from sweepmesh.importing.attributes import values
from sweepmesh.importing.attributes.titles import SETTINGS, Title, fold, read_title
from sweepmesh.importing.attributes.values import OtherMeaning
from sweepmesh.importing.drawing import Drawing, DrawnPoint, FreeText, Role, clean_text
from sweepmesh.importing.numbers import NumberReader
from sweepmesh.site.file.document import explain
from sweepmesh.site.file.schema import CameraTable, Pattern
from sweepmesh.site.hardware.profile import shipped_profiles


def _is_number(annotation: Any) -> bool:
    return annotation is float or annotation == -1 or any(map(_is_number, get_args(annotation)))


NUMERIC_SETTINGS = {k for k in SETTINGS if _is_number(CameraTable.model_fields[k].annotation)}
# These are read like settings, but the site file says them in other ways.
_OWN_NUMBERS = {"night_range_m": (0, 1e6), "down_deg": (-90, 90)}
_WRITTEN_AS = {"night_range_m": "during.night.range_m", "down_deg": "elevation_deg"}
SETTING_TITLES = {*SETTINGS, *_OWN_NUMBERS, "focal_length"}

_NETWORK_TITLE = re.compile(r"switch|vlan|^poe|duplex|patch|uplink")
_NEVER_REFUSED = ("port", "focal_length", "night_range_m")
_LINK_SPEEDS = {10, 100, 1000, 2500, 10000}  # Mbit/s
# With no unit in the title, more than this is a link's or a motor's speed, or a picture's height.
_MOST_PLAUSIBLE = {"speed_m_s": 50, "height_m": 400}
# Under a title that says only "height", more than this is likelier to be above the sea.
_TALLEST_MAST_M = 25
_HIGHEST_LENS_M = 60  # likewise under a title that says whose height it is
_SAYS_WHOSE_HEIGHT = re.compile("lens|cam|mount|install|ground|agl|montage|pole|mast")
_DEVICE = re.compile(
    r"/[a-z].*|(\\\\\.\\)?com\d+|\w+://.+|\[[\da-f:]+\](:\d+)?|\d{1,3}(\.\d{1,3}){3}(:\d+)?"
    r"|localhost(:\d+)?|[\w.-]+\.[a-z]{2,}(:\d+)?|[a-z][\w.-]*:(8\d|\d{3,5})"
)
_WANTED = {Role.CAMERA: SETTING_TITLES - {"down_deg"}, Role.FIXED: SETTING_TITLES - {"profile"}}
_Cell = tuple[DrawnPoint, Any]


def read_settings(drawing: Drawing) -> None:
    """Fill in the settings of the drawing's cameras, and the ground height of its other points."""
    columns: dict[str, list[_Cell]] = defaultdict(list)
    for point in drawing.points:
        wanted = _WANTED.get(point.role, {"z_m"})
        for title, value in point.tags.items():
            if read_title(title).key in wanted and not values.is_blank(value):
                columns[title].append((point, value))
    titles = {fold(title) for point in drawing.points for title in point.tags}
    networked = any(map(_NETWORK_TITLE.search, titles))
    problems: list[str] = []
    # A zoom that is stated comes before one that is worked out from the lens or the angles.
    for title in sorted(columns, key=lambda t: (read_title(t).key != "zoom", read_title(t).rank)):
        problems += _read_column(drawing, title, columns[title], networked)
    if problems:
        raise InputError(drawing.source, *problems)


def _read_column(drawing: Drawing, title: str, cells: list[_Cell], networked: bool) -> list[str]:
    """Returns its problems."""
    meaning = read_title(title)
    parsed: list[dict[str, Any]] = []
    read: list[tuple[DrawnPoint, dict[str, Any]]] = []
    failed: list[tuple[DrawnPoint, Any, ValueError]] = []
    for point, value in cells:
        try:
            parsed.append(_parse(meaning, value, drawing.numbers, point))
            read.append((point, _checked(parsed[-1])))
        except ValueError as error:
            failed.append((point, value, error))
    unlike = not read and all(isinstance(error, OtherMeaning) for *_, error in failed)
    if meaning.rank and (unlike or _is_implausible(meaning, parsed, networked)):
        key = _WRITTEN_AS.get(meaning.key, meaning.key)
        drawing.notes.append(
            f"Did not take {shown(title)} for the camera's {key}, since it holds values "
            f"such as {shown(cells[0][1])}. If it is that, set {key} in the site file."
        )
        return []
    if _may_be_above_the_sea(title, parsed):
        drawing.notes.append(
            f"Did not take {shown(title)} for the lens's height above the ground: values such as "
            f"{shown(cells[0][1])} may be altitudes above the sea. If not, call it height_m."
        )
        return []
    for point, settings in read:
        point.settings = settings | point.settings
    problems = []
    for point, value, why in failed:
        words = f"{point.place}: {clean_text(title)} is {_as_typed(value)}. {why}"
        if isinstance(value, FreeText) or point.role is Role.FIXED or meaning.key in _NEVER_REFUSED:
            drawing.notes.append(f"Did not use {words}")
        elif meaning.key not in point.settings:
            problems.append(words)
    return problems


def _as_typed(value: Any) -> str:
    text = str(value)
    return text if re.fullmatch(r"-?\d{1,9}(\.\d{1,2})?", text) else shown(value)


def _is_implausible(meaning: Title, read: list[dict[str, Any]], networked: bool) -> bool:
    if meaning.unit or meaning.key not in _MOST_PLAUSIBLE or not read:
        return False
    numbers = {settings[meaning.key] for settings in read}
    of_a_link = networked and meaning.key == "speed_m_s" and numbers <= _LINK_SPEEDS
    return of_a_link or max(numbers) >= _MOST_PLAUSIBLE[meaning.key]


def _may_be_above_the_sea(title: str, read: list[dict[str, Any]]) -> bool:
    key, _, rank = read_title(title)
    if key != "height_m" or not rank or not read:
        return False
    most_m = _HIGHEST_LENS_M if _SAYS_WHOSE_HEIGHT.search(fold(title)) else _TALLEST_MAST_M
    # The ground of one site is at much the same altitude, so one tall mast among others is a mast.
    heights_m = [settings[key] for settings in read]
    return bool(max(heights_m) > most_m and min(heights_m) > max(heights_m) / 2)


def _parse(meaning: Title, value: Any, numbers: NumberReader, point: DrawnPoint) -> dict[str, Any]:
    key, unit, _ = meaning
    text = values.plain(value)
    match key:
        case "heading_deg":
            return {key: values.bearing(text, numbers)}
        case "resolution_px":
            return {key: values.resolution(text, unit)}
        case "zoom":
            return {key: values.magnification(text, numbers)}
        case "focal_length":
            zoom = values.magnification(text.removesuffix("mm") + "mm", numbers)
            return {"zoom": zoom} if zoom > 1 else {}
        case "hfov_deg" | "vfov_deg":
            narrow, wide = values.span(key, text, unit, numbers)
            if wide == 360:
                raise OtherMeaning("Write the width of the picture, not the pan travel.")
            return {key: wide} | (
                {"zoom": values.zoom_between(narrow, wide)} if narrow < wide else {}
            )
        case "range_m" | "night_range_m" | "down_deg":
            return {key: values.span(key, text, unit, numbers)[1]}
        case "port":
            return {key: _port(str(value).strip(), point)}
        case "profile":
            return {key: _profile(str(value).strip())}
        case "pattern":
            return {key: _choice(text, get_args(Pattern))}
    if key not in NUMERIC_SETTINGS:
        return {key: value}
    number = values.quantity(key, text, unit, numbers)
    return {key: int(number) if key.endswith("_sign") else number}


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    for key, (least, most) in _OWN_NUMBERS.items():
        if key in settings:
            if not least <= settings[key] <= most:
                raise ValueError(f"Choose from {least:g} to {most:g}.")
            return settings
    try:
        checked = CameraTable.model_validate({"id": "any", **settings}, strict=False)
    except ValidationError as error:
        # The schema's own words start by repeating the value.
        (_, why), *_ = explain(error, CameraTable)
        raise ValueError(why.partition(". ")[2] or why) from None
    return {key: getattr(checked, key) for key in settings}


def _port(text: str, point: DrawnPoint) -> str:
    """Beside a head's profile it may be a bare host name; a switch's port is 12 or Gi1/0/12."""
    named = _DEVICE.fullmatch(text[:500].casefold())
    if named or ("profile" in map(fold, point.tags) and re.fullmatch(r"[A-Za-z][\w-]{3,}", text)):
        return text
    raise OtherMeaning("Write a device such as /dev/ttyUSB0, or an address.")


def _profile(text: str) -> str:
    if text.casefold().endswith(".toml") or re.match(r"\.{0,2}[/\\]", text):
        return text
    return _choice(text.casefold(), list(shipped_profiles()))


def _choice(text: str, choices: list[str] | tuple[str, ...]) -> str:
    if same := [choice for choice in choices if fold(choice) == fold(text)]:
        return same[0]
    numbered = re.search(r"\d", text)  # "Tour 1" is a camera's own preset, not a misspelt "tour"
    alike = [choice for choice in choices if not numbered or re.search(r"\d", choice)]
    if close := get_close_matches(text[:80], alike, n=1, cutoff=0.75):
        raise ValueError(f"Closest match: {close[0]}.")
    raise OtherMeaning(f"Choose from: {', '.join(choices)}.")
