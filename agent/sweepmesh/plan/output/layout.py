"""Labelled paragraphs and tables, for a terminal."""

import textwrap
from collections.abc import Collection, Iterator, Sequence

from rich.cells import cell_len

MOST_ROWS = 50
MOST_ITEMS = 10
_WIDTH = 96


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_ITEMS:,} more" if len(names) > MOST_ITEMS else ""
    return ", ".join(names[:MOST_ITEMS]) + more


class Item(str):
    """A paragraph as a terminal shows it. A page sets its two parts in its own way."""

    label: str
    words: str


def item(label: str, words: str) -> str:
    wrapped = textwrap.fill(
        words,
        _WIDTH,
        initial_indent=f"{label:<17}",
        subsequent_indent=" " * 17,
        break_on_hyphens=False,
        break_long_words=False,
    )
    made = Item(wrapped)
    made.label, made.words = label, words
    return made


def and_the_rest(total: int, most: int) -> list[str]:
    return [f"  ... and {total - most:,} more; --json lists all."] if total > most else []


def table(
    header: Sequence[str], rows: Sequence[Sequence[str]], words: Collection[str]
) -> Iterator[str]:
    """The columns named in `words` are set to the left. Those with nothing in them are left out."""
    columns = []
    for title, cells in zip(header, zip(*rows, strict=True), strict=True):
        if any(cells):
            width = max(map(cell_len, (title, *cells)))
            padding = [(cell, " " * (width - cell_len(cell))) for cell in (title, *cells)]
            columns.append([cell + gap if title in words else gap + cell for cell, gap in padding])
    yield from (("  " + "   ".join(line)).rstrip() for line in zip(*columns, strict=True))
