"""Positions under a title such as "WGS84 Latitude" or "Longitude (W)", or in a single cell.

These are looked for only in a table that has no plain columns for them, and rewritten as those.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from sweepmesh.errors import shown
from sweepmesh.importing.attributes.titles import length_unit, read_title
from sweepmesh.importing.numbers import degrees, plain_signs
from sweepmesh.importing.roles.vocabulary import words

_PAIRS = (("lat", "lon"), ("x_m", "y_m"))
_SIDES = {"n": "N", "north": "N", "s": "S", "south": "S", "e": "E", "east": "E"}
_SIDES |= {"w": "W", "west": "W"}
_BETWEEN = re.compile(r"[,;/ ]+")
_LIKE_DEGREES = re.compile(r"\d[.,]\d{3}|[°º]")
_WITH_A_FRACTION = re.compile(r"\d[.,]\d|[°º]")
_LONGEST_PAIR = 80  # characters


class Rewrite(NamedTuple):
    titles: list[str]
    row: Callable[[list[str]], list[str]]
    note: str


def loose_positions(titles: list[str], below: list[list[str]], crs: str | None) -> Rewrite | None:
    """`below` is the next few rows. `crs` is the user's word on which number comes first."""
    return _in_two_columns(titles) or _in_one_cell(titles, below, crs)


def _axes(title: str) -> list[str]:
    """The axes that a title names, in order. North and East alone say only which way is up."""
    keys = (read_title(word).key for word in words(title) if word not in _SIDES)
    return [key for key in keys if any(key in pair for pair in _PAIRS)]


def _in_two_columns(titles: list[str]) -> Rewrite | None:
    named = [_axes(title) for title in titles]
    pair = next((pair for pair in _PAIRS if all(named.count([key]) == 1 for key in pair)), None)
    if pair is None:
        return None
    plain, sides, taken = list(titles), {}, []
    for key in pair:
        n = named.index([key])
        said = words(titles[n])
        unit = next((word for word in said if word != "in" and length_unit(word)), "")
        plain[n] = key if key in _PAIRS[0] else f"{key[0]} {unit}".strip()
        hemispheres = {_SIDES[word] for word in said if word in _SIDES}
        if (key, hemispheres) in (("lat", {"S"}), ("lon", {"W"})):
            sides[n] = hemispheres.pop()
        taken.append(f"{shown(titles[n])} for {plain[n]}" + (f" {sides[n]}" if n in sides else ""))

    def row(cells: list[str]) -> list[str]:
        return [_on_side(cell, sides[n]) if n in sides else cell for n, cell in enumerate(cells)]

    datum = ", in WGS84" if pair == _PAIRS[0] else ""
    return Rewrite(plain, row, f"Took {' and '.join(taken)}{datum}.")


def _on_side(cell: str, side: str) -> str:
    """Under "Longitude (W)", 1.5 and -1.5 are both west. A cell's own letter comes first."""
    bare = plain_signs(cell).lstrip("'+-")
    return f"{bare} {side}" if re.match(r"\d[^A-Za-z]*$", bare) else cell


def _in_one_cell(titles: list[str], below: list[list[str]], crs: str | None) -> Rewrite | None:
    if any(map(_is_a_position, titles)):  # a row of positions, and no header
        return None
    for n, title in enumerate(titles):
        cells = [row[n] for row in below if n < len(row) and row[n]]
        example = next((cell for cell in cells if _is_a_position(cell)), None)
        is_a_caption = sum(map(bool, titles)) < min(sum(map(bool, below[0])), 2)
        if title and example and not is_a_caption and _halves(cells[0]):
            return _split(titles, n, example, crs)
    return None


def _split(titles: list[str], n: int, example: str, crs: str | None) -> Rewrite:
    stated = "".join(_axes(titles[n])[:1])
    if crs in ("lon-lat", "lat-lon"):
        lon_first = crs == "lon-lat"
    elif stated:
        lon_first = stated in ("lon", "x_m")
    else:
        lon_first = not _halves(example, (("NS", "EW"),))
    order = ["lon", "lat"] if lon_first else ["lat", "lon"]

    def row(cells: list[str]) -> list[str]:
        if n >= len(cells):
            return cells
        return [*cells[:n], *(_halves(cells[n]) or (cells[n], "")), *cells[n + 1 :]]

    other = "-".join(order[::-1])
    note = f"Took {shown(titles[n])} for {' and then '.join(order)}. If not, give --crs {other}."
    return Rewrite([*titles[:n], *order, *titles[n + 1 :]], row, note)


def _is_a_position(cell: str) -> bool:
    """Two plain numbers may be anything. Degrees have several decimals, or their sign."""
    halves = _halves(cell) if _LIKE_DEGREES.search(cell) else None
    return halves is not None and all(map(_LIKE_DEGREES.search, halves))


def _halves(
    cell: str, orders: tuple[tuple[str, str], ...] = (("NS", "EW"), ("EW", "NS"))
) -> tuple[str, str] | None:
    """The two angles in a cell such as "52.0321, -1.4997"."""
    text = plain_signs(cell[:_LONGEST_PAIR]).strip("()[] ")
    for gap in _BETWEEN.finditer(text):
        halves = text[: gap.start()], text[gap.end() :]
        for order in orders if all(map(_WITH_A_FRACTION.search, halves)) else ():
            with suppress(ValueError):
                angles = dict(zip(order, map(degrees, halves, order), strict=True))
                if abs(angles["NS"]) <= 90 and abs(angles["EW"]) <= 360:
                    return halves
    return None
