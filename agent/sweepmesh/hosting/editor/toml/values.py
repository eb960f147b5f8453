"""Values as TOML text."""

import json
import math
import re
import tomllib
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from sweepmesh.site.file.document import Place

_WIDEST = 88  # a longer list gets a line for each member


def for_json(value: Any) -> Any:
    """JSON has no dates and no infinity, so those become text."""
    if isinstance(value, dict):
        return {key: for_json(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [for_json(inner) for inner in value]
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else str(value)


def same(old: Any, new: Any) -> bool:
    """A browser cannot tell 5 from 5.0, but true is not 1."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same, old, new))
    return bool(for_json(old) == new) and isinstance(old, bool) == isinstance(new, bool)


def key_text(keys: Place) -> str:
    """Dotted. Positions in lists are left out, as they are in a header."""
    names = (key for key in keys if isinstance(key, str))
    return ".".join(n if re.fullmatch("[A-Za-z0-9_-]+", n) else _inline(n) for n in names)


def value_text(value: Any) -> str:
    text = _inline(value)
    if isinstance(value, list) and len(text) > _WIDEST:
        return "[\n" + "".join(f"  {_inline(member)},\n" for member in value) + "]"
    return text


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{key_text((key,))} = {_inline(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def changed_text(text: str, new: Any) -> str:
    """The text of a value, changed no more than it must be. A list may have comments inside."""
    old = tomllib.loads(f"value = {text}")["value"]
    if same(old, new):
        return text
    with suppress(TOMLKitError, ValueError):
        document = tomlkit.parse(f"value = {text}")
        _change(document, "value", old, new)
        changed = tomlkit.dumps(document)
        if same(tomllib.loads(changed)["value"], new):
            return changed.removeprefix("value = ")
    return value_text(new)


def _change(owner: Any, key: str | int, old: Any, new: Any) -> None:
    if same(old, new):
        return
    if isinstance(old, list) and isinstance(new, list):
        _change_list(owner[key], old, new)
    elif isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for inner in old:
            _change(owner[key], inner, old[inner], new[inner])
    else:
        owner[key] = _item(float(new) if type(old) is float and type(new) is int else new)


def _change_list(members: Any, old: list[Any], new: list[Any]) -> None:
    steps = [("replace", 0, len(old), 0, len(new))]
    if len(old) != len(new):  # find which were added or taken away
        marks = [[re.sub(r"\.0\b", "", repr(member)) for member in side] for side in (old, new)]
        steps = [*SequenceMatcher(None, marks[0], marks[1], autojunk=False).get_opcodes()]
    for _, start, end, new_start, new_end in reversed(steps):
        paired = min(end - start, new_end - new_start)
        for n in range(paired):
            _change(members, start + n, old[start + n], new[new_start + n])
        for n in reversed(range(start + paired, end)):
            del members[n]
        for n in range(paired, new_end - new_start):
            members.insert(start + n, _item(new[new_start + n]))


def _item(value: Any) -> Any:
    return tomlkit.value(_inline(value))
