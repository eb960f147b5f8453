"""Valid TOML text, cut into sections and statements that join up to the same text again.

tomlkit would move a [[camera]] that stands after a [[path]] up to the other cameras, and it gives
the comment above a table to the table before.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sweepmesh.site.file.document import Place

_TOKEN = re.compile(
    r'"""(?:[^\\]|\\.)*?"{3,5}'
    r"|'''.*?'{3,5}"
    r'|"(?:[^"\\]|\\.)*"'
    r"|'[^']*'"
    r"|#[^\n]*"
    r"|=[ \t]*"
    r"|[][{}\n]",
    re.DOTALL,
)


@dataclass
class Statement:
    above: str  # comments and blank lines
    head: str  # `key = `
    value: str
    tail: str  # any comment, and the end of the line
    keys: Place


@dataclass
class Section:
    """A table's header and its statements. The first section has no header."""

    place: Place = ()  # such as ("camera", 2, "driver")
    apart: str = ""  # what stands before it, up to the last blank line
    above: str = ""  # the comments that touch its header
    header: str = ""
    statements: list[Statement] = field(default_factory=list)
    below: str = ""  # the comments that touch its last statement


def sections_of(text: str) -> tuple[list[Section], str]:
    """The sections, and what follows the last. `text` must end with a newline, or be empty."""
    sections, loose = [Section()], list[str]()
    counts: Counter[Place] = Counter()
    for line, value_at, comment_at in _logical_lines(text):
        code = line[:comment_at].rstrip()
        if not code:
            loose.append(line)
            continue
        if value_at is None:
            sections[-1].below, apart, above = _share_out(loose)
            sections.append(Section(_place_of(code, counts), apart, above, line))
        else:
            head, value, tail = code[:value_at], code[value_at:], line[len(code) :]
            keys = _keys_in(f"{head}0")
            sections[-1].statements.append(Statement("".join(loose), head, value, tail, keys))
        loose = []
    sections[-1].below, rest, _ = _share_out([*loose, ""])
    return sections, rest


def _logical_lines(text: str) -> Iterator[tuple[str, int | None, int | None]]:
    """Each with where its value and its last comment begin. A value may span several lines."""
    start = depth = 0
    value_at = comment_at = None
    for token in _TOKEN.finditer(text):
        first = token[0][0]
        depth += (first in "[{") - (first in "]}")
        if depth:
            continue
        if first == "=":
            value_at = token.end() - start
        elif first == "#":
            comment_at = token.start() - start
        elif first == "\n":
            yield text[start : token.end()], value_at, comment_at
            start, value_at, comment_at = token.end(), None, None


def _share_out(lines: list[str]) -> tuple[str, str, str]:
    """The lines before the first blank one, those up to the last blank one, and the rest."""
    blank = [n for n, line in enumerate(lines) if not line.strip()]
    first, after = (blank[0], blank[-1] + 1) if blank else (0, 0)
    return "".join(lines[:first]), "".join(lines[first:after]), "".join(lines[after:])


def _keys_in(code: str) -> Place:
    keys: list[str] = []
    level: Any = tomllib.loads(code)
    while isinstance(level, dict) and level:
        ((key, level),) = level.items()
        keys.append(key)
    return tuple(keys)


def _place_of(header: str, counts: Counter[Place]) -> Place:
    """`counts` has the number of tables so far in each list of tables."""
    keys = _keys_in(header)
    place: Place = ()
    for depth, key in enumerate(keys, 1):
        place = (*place, key)
        if depth == len(keys) and header.lstrip().startswith("[["):
            counts[place] += 1
        if place in counts:
            place = (*place, counts[place] - 1)
    return place
