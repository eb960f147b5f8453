"""The page's unsaved site as a `Site`, or its mistakes, each with the shape that has it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sweepmesh.errors import MAX_PROBLEMS_SHOWN, InputError, SweepmeshError
from sweepmesh.hosting.editor.toml.merge import TAG, Data
from sweepmesh.hosting.editor.toml.values import key_text, value_text
from sweepmesh.site.file.document import MAX_NESTING
from sweepmesh.site.load import parse_site
from sweepmesh.site.model import Site

Json = dict[str, Any]

_LINE = re.compile(r"line (\d+): ")
_NAMED = re.compile(r"\b(camera|path|area|obstacle|privacy) '([^']+)'")


class Mistakes(SweepmeshError):
    """Its one argument is a list of {words, tag, key}. The last two may be None."""


def checked_data(data: Any) -> Data:
    """Raises `InputError` unless TOML can hold it."""
    if not (isinstance(data, dict) and _fits_toml(data, MAX_NESTING)):
        raise InputError("The request", "has no `data` that a site file could hold.")
    return data


def _fits_toml(value: Any, depth: int) -> bool:
    if isinstance(value, dict | list):
        members = [*value, *value.values()] if isinstance(value, dict) else value
        return depth > 0 and all(_fits_toml(member, depth - 1) for member in members)
    if isinstance(value, str):
        return not re.search("[\ud800-\udfff]", value)
    return value is not None


def site_of(data: Data, file: Path) -> Site:
    """Raises `Mistakes`."""
    lines = list(_lines(data))
    try:
        return parse_site("".join(text for text, _, _ in lines), file.name, file.parent)
    except InputError as error:
        owners = [(tag, key) for text, tag, key in lines for _ in range(text.count("\n"))]
        problems = error.problems[:MAX_PROBLEMS_SHOWN]
        raise Mistakes([_mistake(problem, owners, data) for problem in problems]) from None


def _lines(data: Data) -> Iterator[tuple[str, str | None, str | None]]:
    """The site in the plainest layout. With each line come its table's tag or name, and its key."""
    tables: list[tuple[str, str | None, Data]] = [("", None, {})]
    for name, value in data.items():
        if isinstance(value, dict):
            tables.append((f"[{key_text((name,))}]", name, value))
        elif isinstance(value, list) and all(isinstance(table, dict) for table in value):
            tables += [(f"[[{key_text((name,))}]]", table.get(TAG), table) for table in value]
        else:
            tables[0][2][name] = value
    for header, tag, table in tables:
        yield f"{header}\n", tag, None
        for key, value in table.items():
            if key != TAG:
                yield f"{key_text((key,))} = {value_text(value)}\n", tag, key


def _mistake(problem: str, owners: list[tuple[str | None, str | None]], data: Data) -> Json:
    tag = key = None
    if (line := _LINE.search(problem)) and 0 < int(line[1]) <= len(owners):
        tag, key = owners[int(line[1]) - 1]
        problem = _LINE.sub("", problem, count=1)  # it is no line of the user's file
    elif (named := _NAMED.search(problem)) and isinstance(data.get(named[1]), list):
        tables = (table for table in data[named[1]] if isinstance(table, dict))
        tag = next((table.get(TAG) for table in tables if table.get("id") == named[2]), None)
    elif problem.startswith("camera is missing"):
        problem = "The site has no camera yet. Place one."
    elif problem.startswith("has "):
        problem = f"The site {problem}"
    return {"words": problem, "tag": tag, "key": key}
