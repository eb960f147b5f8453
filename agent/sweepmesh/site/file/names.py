"""Ids and site names. They become topic levels, folder names and certificate names."""

import unicodedata
from itertools import dropwhile

MAX_NAME_BYTES = 64  # the longest common name that a certificate may carry


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN" or character == "_"


def _is_mark(character: str) -> bool:
    return unicodedata.category(character)[0] == "M"


def normal(text: str) -> str:
    """One spelling for an accent, however the editor stored it."""
    return unicodedata.normalize("NFC", text)


def make_id(text: str) -> str:
    """The nearest valid id to any text; empty if it has no letter or digit."""
    kept = "".join(c if _is_letter(c) else " " for c in normal(text[: 4 * MAX_NAME_BYTES]))
    # What is left of an emoji is a mark with nothing to sit on.
    words = ("".join(dropwhile(_is_mark, word)) for word in normal(kept.lower()).split())
    joined = "-".join(filter(None, words))
    return joined.encode()[:MAX_NAME_BYTES].decode(errors="ignore").rstrip("-")


def check_id(text: str, punctuation: str = "-.") -> str:
    """`text` in normal form, or ValueError with the remedy."""
    text = normal(text[: 4 * MAX_NAME_BYTES])
    if len(text.encode(errors="replace")) > MAX_NAME_BYTES:
        raise ValueError(f"Keep it to {MAX_NAME_BYTES} bytes.")
    ends_well = text and _is_letter(text[0]) and not _is_mark(text[0]) and _is_letter(text[-1])
    if not (ends_well and all(_is_letter(c) or c in punctuation for c in text)):
        raise ValueError(
            "It becomes part of a topic: use letters, digits and _, with - or . between them, "
            f"such as {make_id(text) or 'gate-1'!r}."
        )
    return text


def check_site_name(text: str) -> str:
    return check_id(text, punctuation="-. ")
