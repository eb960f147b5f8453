"""Numbers as spreadsheets in any country write them."""

import math
import re
from collections.abc import Iterable

_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # of CJK keyboards
_SIGNS = str.maketrans(
    _FULL_WIDTH | {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
)
_UNITS = {"m": r"m", "m_s": r"m/s", "deg": r"°|º|deg"}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: about one, or over a thousand?
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PART = r"(\d+(?:[.,]\d+)?)"
_MINUTES, _SECONDS = "['\u2032]", "(?:[\"\u2033\u201d]|'')"
_SEXAGESIMAL = re.compile(
    rf"([NSEW+-]?) ?{_PART} ?(?:[°º] ?(?:{_PART} ?{_MINUTES} ?(?:{_PART} ?{_SECONDS})?)?)?"
    r" ?([NSEW]?)"
)


def plain_signs(text: str) -> str:
    return text.translate(_SIGNS)


def _bare(cell: str, key: str) -> str:
    """Without the unit that the column has anyway."""
    text = plain_signs(cell[:100]).strip().removeprefix("'")
    unit = next((signs for ending, signs in _UNITS.items() if key.endswith(f"_{ending}")), None)
    return re.sub(f" ?(?:{unit})$", "", text) if unit else text


class NumberReader:
    """Reads a table's numbers. Those that can be read only one way settle the others."""

    def __init__(self, cells: Iterable[tuple[str, str]], delimiter: str) -> None:
        marks = set()
        for key, cell in cells:
            text = _bare(cell, key)
            fits = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
            if len(fits) == 1:
                marks.add(fits[0])
        self._mark = marks.pop() if len(marks) == 1 else None
        # Where commas part the cells, a point is a decimal point.
        self._point_is_plain = delimiter != ";" and "," not in marks

    def read(self, key: str, cell: str) -> float:
        """Raises ValueError with the remedy."""
        text = _bare(cell, key)
        if key in ("lat", "lon"):
            return degrees(text, "NS" if key == "lat" else "EW")
        fits = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
        if _EITHER.fullmatch(text):
            if not self._mark and not ("." in text and self._point_is_plain):
                raise ValueError(
                    f"Its {text[-4]!r} may mark decimals or thousands. "
                    f"Write {text}0 or {text.replace(text[-4], '')}."
                )
            fits = [self._mark or "."]
        if fits:
            digits = re.sub(rf"[^\deE+{fits[0]}-]", "", text)
            if math.isfinite(number := float(digits.replace(",", "."))):
                return number
        raise ValueError("Write a finite number.")


def degrees(text: str, hemispheres: str) -> float:
    """52.0321, 52,0321, 52.0321° N or 52°1'55.6"N."""
    if re.fullmatch(r"[+-]?\d*[.,]?\d+(?:[eE][+-]?\d{1,2})?", text):
        return float(text.replace(",", "."))
    if found := _SEXAGESIMAL.fullmatch(text.upper()):
        side = found[1] + found[5]
        whole, minutes, seconds = (float((p or "0").replace(",", ".")) for p in found.groups()[1:4])
        if side in ("", "+", "-", *hemispheres) and max(minutes, seconds) < 60:
            return (whole + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)
    raise ValueError(f"Write degrees, such as 52.0321 or 52°1'55.6\"{hemispheres[0]}.")
