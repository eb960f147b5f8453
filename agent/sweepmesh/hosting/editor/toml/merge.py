"""TOML text that reads as new values, and is otherwise as it was.

Each table in a top-level list has a *tag* under the key "@", such as "camera/2", which says where
it stood in the text. So its comments follow it through a change of id or of kind. A table with any
other tag is new.
"""

import math
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sweepmesh.errors import InputError
from sweepmesh.hosting.editor.toml.layout import Section, sections_of
from sweepmesh.hosting.editor.toml.values import changed_text, for_json, key_text, same, value_text
from sweepmesh.site.file.document import Place

TAG = "@"
Data = dict[str, Any]


def tagged(data: Data) -> Data:
    """Parsed TOML as the page holds it."""
    found: Data = for_json(data)
    for kind, tables in _lists_of_tables(found):
        found[kind] = [table | {TAG: f"{kind}/{n}"} for n, table in enumerate(tables)]
    return found


def untagged(data: Data) -> Data:
    return data | {kind: list(map(_bare, tables)) for kind, tables in _lists_of_tables(data)}


def merged(text: str, data: Data, source: object) -> str:
    """`data` is the text's own, tagged and then edited. Raises `InputError`."""
    sections, rest = sections_of(text if text.endswith("\n") or not text else f"{text}\n")
    by_tag: dict[str, list[Section]] = defaultdict(list)
    for section in sections:
        by_tag[_tag_of(section)].append(section)
    inline = {statement.keys[0] for statement in sections[0].statements}
    listed = {kind: tables for kind, tables in _lists_of_tables(data) if kind not in inline}
    others = {key: value for key, value in untagged(data).items() if key not in listed}
    known = inline | {section.place[0] for section in sections[1:]}
    fresh = [key for key in others if isinstance(others[key], dict) and key not in known]

    texts = _rewritten(by_tag.pop(""), {k: v for k, v in others.items() if k not in fresh}, 0)
    # New settings go before the first list of tables, and a new table after the last of its kind.
    first_listed = next((n for n, section in enumerate(sections) if _tag_of(section)), 0)
    added: dict[int, str] = defaultdict(str)  # by the id of the section that it follows
    for key in fresh:
        added[id(sections[first_listed - 1])] += table_text(f"[{key_text((key,))}]", others[key])
    last_of = {section.place[0]: section for section in sections[1:]}
    for kind, tables in listed.items():
        reached = -1.0  # a table stays where it is only if that keeps the list in order
        for table in tables:
            own = by_tag.pop(str(table.get(TAG)), [])
            if own and own[0].place[0] == kind and int(own[0].place[1]) > reached:
                texts |= _rewritten(own, _bare(table), 2)
                reached = int(own[0].place[1])
            else:
                added[id(last_of.get(kind, sections[-1]))] += _arriving(kind, _bare(table), own)
                reached = math.inf

    parts = (_apart(s, id(s) in texts) + texts.get(id(s), "") + added[id(s)] for s in sections)
    result = "".join(parts) + rest
    if not _reads_as(result, untagged(data)):
        raise InputError(source, "has a layout that cannot be kept. Make this change by hand.")
    return result


def table_text(header: str, table: Data) -> str:
    keys = sorted(table, key=lambda key: (key != "id", key != "label"))
    return f"\n{header}\n" + "".join(_line((key,), table[key]) for key in keys)


def _line(keys: Place, value: Any) -> str:
    return f"{key_text(keys)} = {value_text(value)}\n"


def _lists_of_tables(data: Data) -> list[tuple[str, list[Data]]]:
    lists = ((key, value) for key, value in data.items() if isinstance(value, list))
    return [(key, value) for key, value in lists if all(isinstance(t, dict) for t in value)]


def _bare(table: Data) -> Data:
    return {key: value for key, value in table.items() if key != TAG}


def _tag_of(section: Section) -> str:
    kind, number, *_ = (*section.place, None, None)
    return f"{kind}/{number}" if isinstance(number, int) else ""


def _apart(section: Section, stays: bool) -> str:
    """Comments that a blank line parts from a table outlast it."""
    if stays:
        return section.apart
    return section.apart.rstrip() + "\n" if section.apart.strip() else ""


def _arriving(kind: str, table: Data, old: list[Section]) -> str:
    """A table that is new, or that was of another kind and had the sections `old`."""
    if not old:
        return table_text(f"[[{key_text((kind,))}]]", table)
    for section in old:
        section.header = re.sub(r"""[\w"'-]+""", lambda _: kind, section.header, count=1)
    return "\n" + "".join(_rewritten(old, table, 2).values())


def _rewritten(sections: list[Section], table: Data, depth: int) -> dict[int, str]:
    """The new text of each section that stays, by its id. `table` lies `depth` keys down."""
    staying = {s.place[depth:]: s for s in sections if _at(table, s.place[depth:]) is not None}
    lines: dict[Place, list[str]] = {}
    written: set[Place] = set()
    for place, section in staying.items():
        lines[place] = [section.above, section.header]
        for statement in section.statements:
            lines[place].append(statement.above)
            if (value := _at(table, (*place, *statement.keys))) is not None:
                written.add((*place, *statement.keys))
                lines[place] += statement.head, changed_text(statement.value, value), statement.tail
    begun = {place[:n] for place in (*written, *staying) for n in range(len(place) + 1)}
    after: dict[Place, str] = defaultdict(str)
    for place, value in _unwritten(table, (), written, begun):
        if isinstance(place[-1], int):  # one more of a list such as [[camera.looks]]
            last = [other for other in staying if other[: len(place) - 1] == place[:-1]][-1]
            after[last] += table_text(f"[[{key_text(staying[()].place + place)}]]", value)
        else:
            home = max((other for other in staying if place[: len(other)] == other), key=len)
            lines[home].append(_line(place[len(home) :], value))
    return {id(s): "".join(lines[place]) + s.below + after[place] for place, s in staying.items()}


def _unwritten(
    value: Any, place: Place, written: set[Place], begun: set[Place]
) -> Iterator[tuple[Place, Any]]:
    if place not in begun:
        yield place, value
    elif place not in written and isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unwritten(inner, (*place, key), written, begun)


def _at(value: Any, place: Place) -> Any:
    try:
        for key in place:
            value = value[key]
    except (LookupError, TypeError):
        return None
    return value


def _reads_as(text: str, data: Data) -> bool:
    try:
        return same(_without_empties(tomllib.loads(text)), _without_empties(data))
    except tomllib.TOMLDecodeError:
        return False


def _without_empties(data: Data) -> Data:
    return {key: value for key, value in data.items() if value != []}
