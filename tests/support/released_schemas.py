"""Prints `provision/first_release.json`. Run it as a script on the released code."""

import json

from sweepmesh.heads.registry import driver_class, protocols
from sweepmesh.site.file.schema import SiteFile
from sweepmesh.site.hardware.profile import Profile, shipped_profiles


def rules(value):
    """A schema without its words for people and its defaults."""
    if isinstance(value, list):
        return [rules(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: {name: rules(each) for name, each in inner.items()}
        if key in ("properties", "$defs")
        else rules(inner)
        for key, inner in value.items()
        if key not in ("title", "description", "default")
    }


def driver_rules(protocol):
    table = driver_class(Profile.model_construct(protocol=protocol)).settings_table
    return rules(table.model_json_schema())


def written(value, indent=""):
    """One line for each key of a file."""
    flat = json.dumps(value, sort_keys=True)
    if not isinstance(value, dict) or (len(flat) < 200 and "properties" not in value):
        return flat
    lines = (f'{indent} "{key}": {written(value[key], indent + " ")}' for key in sorted(value))
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    accepted = {
        "site": rules(SiteFile.model_json_schema()),
        "profile": rules(Profile.model_json_schema()),
        "drivers": {protocol: driver_rules(protocol) for protocol in protocols()},
        "shipped": sorted(shipped_profiles()),
    }
    print(written(accepted))
