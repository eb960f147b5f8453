"""What a node of the first release would refuse in a site, so that `push` can say so beforehand.

`first_release.json` lists all that the release accepted: the JSON Schemas of its site file, its
profiles and its drivers' settings, and the names of the profiles that it shipped. So a key or a
value that is added later needs no entry. Only a relaxed rule between keys would need code here.
"""

import json
import operator
import tomllib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sweepmesh.errors import InputError, shown
from sweepmesh.site.hardware.profile import is_path
from sweepmesh.site.model import Site

VERSION = "0.1.0"

Schema = dict[str, Any]

_TYPES: dict[str, tuple[type, ...]] = {
    "array": (list,),
    "boolean": (bool,),
    "integer": (int,),
    "null": (),
    "number": (int, float),
    "object": (dict,),
    "string": (str,),
}
_BOUNDS: dict[str, Callable[[Any, Any], object]] = {
    "minimum": operator.ge,
    "maximum": operator.le,
    "exclusiveMinimum": operator.gt,
    "exclusiveMaximum": operator.lt,
    "const": operator.eq,
    "enum": lambda value, allowed: value in allowed,
    **dict.fromkeys(("minItems", "minLength"), lambda value, least: len(value) >= least),
    **dict.fromkeys(("maxItems", "maxLength"), lambda value, most: len(value) <= most),
}


@cache
def _accepted() -> Schema:
    found: Schema = json.loads(Path(__file__).with_suffix(".json").read_bytes())
    return found


def check_old_nodes(site: Site, old: Sequence[str]) -> None:
    """Raises `InputError`, naming each of the `old` cameras that would refuse the site."""
    if not old:
        return
    for_all = list(_refused_by_all(site))
    by_reasons: dict[tuple[str, ...], list[str]] = {}
    for camera_id in old:
        if reasons := tuple(dict.fromkeys([*for_all, *_refused_head(site, camera_id)])):
            by_reasons.setdefault(reasons, []).append(camera_id)
    problems = [
        f"{', '.join(names)} (version {VERSION}) would refuse {', '.join(reasons[:10])}"
        f"{' and more' if reasons[10:] else ''}. Nothing was sent. Upgrade "
        f"{'those nodes' if names[1:] else 'that node'} first, or do without that."
        for reasons, names in by_reasons.items()
    ]
    if problems:
        raise InputError(site.source, *problems)


def _refused_by_all(site: Site) -> Iterator[str]:
    accepted, document = _accepted(), tomllib.loads(site.text)
    yield from _faults(document, accepted["site"])
    for table in (document.get("defaults", {}), *document["camera"]):
        name = table.get("profile", "ideal")
        if not is_path(name) and name not in accepted["shipped"]:
            yield f"the profile {shown(name)}"
    for path, text in site.profile_texts.items():
        for fault in _faults(tomllib.loads(text), accepted["profile"]):
            yield f"{fault} in {shown(path)}"


def _refused_head(site: Site, camera_id: str) -> Iterator[str]:
    """A node sets up only its own driver."""
    if (camera := site.cameras.get(camera_id)) is None or camera.profile.ideal:
        return
    settings, protocol = camera.settings, camera.profile.protocol
    in_profile = camera.profile.driver if is_path(settings.profile) else {}
    if schema := _accepted()["drivers"].get(protocol):
        schema = schema | {"required": []}  # a shipped profile has those
        yield from _faults(in_profile | settings.driver, schema, "driver")
    elif is_path(settings.profile):
        yield f"the protocol {shown(protocol)}"


def _faults(value: Any, schema: Schema, place: str = "", root: Schema | None = None) -> list[str]:
    """As much of JSON Schema as the file uses. A place leaves out positions in lists."""
    root = root or schema
    if "$ref" in schema:
        return _faults(value, root["$defs"][schema["$ref"].rpartition("/")[2]], place, root)
    if "anyOf" in schema:
        return min((_faults(value, option, place, root) for option in schema["anyOf"]), key=len)
    if ("type" in schema and type(value) not in _TYPES[schema["type"]]) or not all(
        holds(value, schema[word]) for word, holds in _BOUNDS.items() if word in schema
    ):
        return [f"{place} = {shown(value)}"]
    found = []
    if isinstance(value, list):
        for item in value:
            found += _faults(item, schema.get("items", {}), place, root)
    elif isinstance(value, dict):
        known, prefix = schema.get("properties", {}), f"{place}." if place else ""
        found += [
            f"a missing {prefix}{key}" for key in schema.get("required", []) if key not in value
        ]
        for key, inner in value.items():
            if key in known:
                found += _faults(inner, known[key], prefix + key, root)
            elif schema.get("additionalProperties") is False:
                found.append(f"the key {prefix}{key}")
    return found
