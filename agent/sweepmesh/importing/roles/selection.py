"""The rules that --only, --camera, --obstacle, --ignore and their kin take."""

import shlex
from collections.abc import Sequence
from fnmatch import fnmatchcase

from sweepmesh.importing.attributes.titles import read_title
from sweepmesh.importing.drawing import Shape, Tags, clean_text
from sweepmesh.importing.options import Kind, Options

_GROUPS = ("layer", "folder", "block", "name")


def own_rule(shape: Shape) -> str:
    """The rule that matches this shape alone, whatever it is called."""
    return f"shape={shape.number}"


def matches(rules: Sequence[str], shape: Shape) -> bool:
    """A rule is KEY=VALUE, where * is any text; or a word: a key, layer, folder, block or name."""
    if not rules:
        return False
    if own_rule(shape) in rules:
        return True
    held = {
        key.casefold(): [str(v).casefold() for v in (value if isinstance(value, list) else [value])]
        for key, value in shape.tags.items()
        if value not in (None, "")
    }
    for key, equals, wanted in (rule.casefold().partition("=") for rule in rules):
        if not equals and (held.get(key) or key == "*"):
            return True
        keys, pattern = ((key,), wanted) if equals else (_GROUPS, key)
        pattern = pattern.replace("[", "[[]").replace("?", "[?]")
        if any(fnmatchcase(value, pattern) for key in keys for value in held.get(key, ())):
            return True
    return False


def chosen_kind(options: Options, shape: Shape, kinds: Sequence[Kind]) -> Kind | None:
    """The first of `kinds` that the user chose for it. A rule for it alone beats a wider one."""
    alone = [kind for kind in kinds if own_rule(shape) in options.rules(kind)]
    return next((kind for kind in alone or kinds if matches(options.rules(kind), shape)), None)


def rule_for(tags: Tags) -> tuple[str, str]:
    """A rule that matches this feature, and the same quoted for a shell; empty if there is none."""
    for meaning in ("osm_id", "name", "id", "type", "layer"):
        for key, held in tags.items():
            value = str(held[-1] if isinstance(held, list) and held else held or "")
            if meaning in (key, read_title(key).key) and value and value == clean_text(value)[:80]:
                return f"{key}={value}", shlex.quote(f"{key}={value}")
    return "", ""
