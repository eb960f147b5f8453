"""Columns that say which cameras move, told by their cells whatever they are called."""

import unicodedata
from collections import defaultdict

from sweepmesh.importing.attributes.titles import fold, read_title
from sweepmesh.importing.attributes.values import is_blank
from sweepmesh.importing.drawing import Drawing, DrawnPoint
from sweepmesh.importing.roles.vocabulary import CAMERA_TERMS, Term, says_only, terms, words

_NO = {"no", "n", "false", "0", "nein", "non", "nee"}
_YES = {"x", "y", "yes", "true", "1", "10", "ja", "j", "oui", "si", "ok"}  # 1.0 folds to 10
_EMPTY_BOXES = "\u2610\u2715\u2716\u2717\u2718\u274c\u274e"  # and crosses
_INITIALS = {"p": Term.PTZ, "pt": Term.PTZ, "f": Term.FIXED}
_NAMING = ("id", "name", "layer", "model")
_REMARKS = ("number", "description")


def _tick(cell: object) -> bool | None:
    """Yes, no or blank. None if it is some other text."""
    text = "" if cell is None else str(cell).strip()
    if not fold(text):
        return any(unicodedata.category(c) in ("So", "Sm") and c not in _EMPTY_BOXES for c in text)
    if fold(text) in _YES:
        return True
    return False if fold(text) in {*_NO, "00"} or is_blank(text) else None


class Columns:
    def __init__(self, drawing: Drawing) -> None:
        cells: dict[str, list[object]] = defaultdict(list)
        for point in drawing.points:
            for title, value in point.tags.items():
                cells[title].append(value)
        self._ticks: dict[str, Term] = {}  # what a tick in each of these says
        self.kinds: list[str] = []  # those in which some cameras are called PTZ
        for title, column in cells.items():
            key, said = read_title(title).key, terms(title)
            if key == "ptz":
                self._ticks[title] = Term.PTZ
            elif said >= {Term.PTZ, Term.FIXED}:
                self.kinds.append(title)
            elif (term := _asked_by(title)) and None not in map(_tick, column):
                if any(map(_tick, column)):
                    self._ticks[title] = term
            elif _holds_kinds(key, set(map(str, column))):
                self.kinds.append(title)
        for title in (*self._ticks, *self.kinds):
            drawing.unused_titles.pop(title, None)

    def ticked(self, point: DrawnPoint) -> set[Term]:
        """What the columns of ticks say outright."""
        said = set()
        for title, term in self._ticks.items():
            cell = point.tags.get(title)
            if Term.FIXED in terms(str(cell)) or (term is Term.PTZ and fold(str(cell)) in _NO):
                said.add(Term.FIXED)
            elif _tick(cell) is not False:
                said.add(term)
        initials = (fold(str(point.tags.get(title))) for title in self.kinds)
        said.update(_INITIALS[initial] for initial in initials if initial in _INITIALS)
        return said

    def leaves_unticked(self, point: DrawnPoint, term: Term) -> bool:
        titles = [title for title, asked in self._ticks.items() if asked is term]
        return bool(titles) and all(_tick(point.tags.get(title)) is False for title in titles)


def _asked_by(title: str) -> Term | None:
    """What a title such as "Fixed?" or "Has camera" asks. "Fixed IP" asks none of these."""
    asked = " ".join(word for word in words(title) if word not in ("is", "has", "yes", "no"))
    if not says_only(asked, *CAMERA_TERMS, Term.FIXED) or read_title(title).key == "number":
        return None
    return next(
        (term for term in (Term.PTZ, Term.FIXED, Term.CAMERA) if term in terms(asked)), None
    )


def _holds_kinds(key: str, cells: set[str]) -> bool:
    """A column of remarks may call one camera a PTZ, and mean nothing about the others."""
    if key in _NAMING or not any(_is_ptz(key, cell) for cell in cells):
        return False
    return key not in _REMARKS or any(Term.FIXED in terms(cell) for cell in cells)


def _is_ptz(key: str, cell: str) -> bool:
    return Term.PTZ in terms(cell) and (key == "type" or says_only(cell, *CAMERA_TERMS))
