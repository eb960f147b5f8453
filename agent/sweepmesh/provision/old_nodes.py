"""What a node of an earlier release would refuse in a site, so that `push` can say so beforehand.

`releases/VERSION.json` lists all that a release accepted: the JSON Schemas of its site file, its
profiles and its drivers' settings, and the names of the profiles that it shipped. So a key or a
value that is added later needs no entry. Only a relaxed rule between keys would need code here.
"""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sweepmesh.errors import InputError, shown
from sweepmesh.site.hardware.profile import is_path
from sweepmesh.site.model import Site

RECORDS = Path(__file__).with_name("releases")
_MOST_REASONS = 10

Schema = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Release:
    site: Schema
    profile: Schema
    drivers: dict[str, Schema]  # by protocol
    shipped: list[str]


def check_old_nodes(site: Site, versions: Mapping[str, str]) -> list[str]:
    """Raises `InputError`, naming each camera that would refuse the site in its version.

    Returns a note if it could not check, as on the base install.
    """
    old = {name: found for name, version in versions.items() if (found := release_of(version))}
    if old and not find_spec("jsonschema"):
        return [
            f"Whether the older nodes ({', '.join(old)}) know all that the site uses was not "
            "checked beforehand. For that, install sweepmesh[tools]."
        ]
    for_all = {release: list(_refused_by_all(site, release)) for release in set(old.values())}
    refusing: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, release in old.items():
        reasons = dict.fromkeys([*for_all[release], *_refused_head(site, name, release)])
        if reasons:
            refusing.setdefault((versions[name], tuple(reasons)), []).append(name)
    if refusing:
        problems = (_problem(names, *why) for why, names in refusing.items())
        raise InputError(site.source, *problems)
    return []


def release_of(version: str) -> Release | None:
    """The first recorded release that is no older than `version`, if there is one.

    Releases only add, so what one refuses, the development versions before it refuse too.
    """
    if numbers := _numbers(version):
        for recorded, release in _releases():
            if recorded >= numbers:
                return release
    return None


def _numbers(version: str) -> tuple[int, ...]:
    found = re.match(r"(\d+)\.(\d+)\.(\d+)", version)
    return tuple(map(int, found.groups())) if found else ()


@cache
def _releases() -> list[tuple[tuple[int, ...], Release]]:
    """Oldest first."""
    paths = sorted(RECORDS.glob("*.json"), key=lambda path: _numbers(path.stem))
    return [(_numbers(path.stem), Release(**json.loads(path.read_bytes()))) for path in paths]


def _problem(names: list[str], version: str, reasons: tuple[str, ...]) -> str:
    listed = ", ".join(reasons[:_MOST_REASONS]) + (" and more" if reasons[_MOST_REASONS:] else "")
    nodes = "those nodes" if len(names) > 1 else "that node"
    return (
        f"{', '.join(names)} (version {version}) would refuse {listed}. Nothing was sent. "
        f"Upgrade {nodes} first, or do without that."
    )


def _refused_by_all(site: Site, release: Release) -> Iterator[str]:
    """Every node reads the whole site file, and every camera's profile."""
    document = tomllib.loads(site.text)
    yield from _faults(document, release.site)
    for table in (document.get("defaults", {}), *document["camera"]):
        name = table.get("profile", "ideal")
        if not is_path(name) and name not in release.shipped:
            yield f"the profile {shown(name)}"
    for path, text in site.profile_texts.items():
        for fault in _faults(tomllib.loads(text), release.profile):
            yield f"{fault} in {shown(path)}"


def _refused_head(site: Site, camera_id: str, release: Release) -> Iterator[str]:
    """A node sets up only its own driver."""
    if (camera := site.cameras.get(camera_id)) is None or camera.profile.ideal:
        return
    settings, protocol = camera.settings, camera.profile.protocol
    if schema := release.drivers.get(protocol):
        if is_path(settings.profile):
            yield from _faults(camera.profile.driver | settings.driver, schema, "driver")
        else:  # the node has its own copy of the profile, with whatever is required
            yield from _faults(settings.driver, schema | {"required": []}, "driver")
    elif is_path(settings.profile):
        yield f"the protocol {shown(protocol)}"


def _faults(table: Mapping[str, Any], schema: Schema, *within: str) -> Iterator[str]:
    """In words. A place leaves out positions in lists, so that one fault is named once."""
    from jsonschema import Draft202012Validator  # type: ignore[import-untyped]

    for error in Draft202012Validator(schema).iter_errors(table):
        place = [*within, *(step for step in error.absolute_path if isinstance(step, str))]
        if error.validator == "additionalProperties":
            unknown = (key for key in error.instance if key not in error.schema["properties"])
            yield from (f"the key {'.'.join([*place, key])}" for key in unknown)
        elif error.validator == "required":
            missing = (key for key in error.validator_value if key not in error.instance)
            yield from (f"a missing {'.'.join([*place, key])}" for key in missing)
        else:
            yield f"{'.'.join(place)} = {shown(error.instance)}"
