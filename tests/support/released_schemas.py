"""Records what each release accepts, for `push`: `python -m tests.support.released_schemas`.

It runs itself as a script on each release in `released.VERSIONS`, where it prints the record.
"""

import json
import sys


def rules(value):
    """A schema without its words for people, its defaults, and null, which TOML lacks."""
    if isinstance(value, list):
        return [rules(item) for item in value]
    if not isinstance(value, dict):
        return value
    match value.get("anyOf"):
        case [only, {"type": "null"}]:
            return rules(only)
    return {
        key: {name: rules(each) for name, each in inner.items()}
        if key in ("properties", "$defs")
        else rules(inner)
        for key, inner in value.items()
        if key not in ("title", "description", "default")
    }


def accepted():
    """By whichever sweepmesh this Python imports."""
    from sweepmesh.heads.registry import driver_class, protocols

    try:
        from sweepmesh.site.file.schema import SiteFile
        from sweepmesh.site.hardware.profile import Profile, shipped_profiles
    except ImportError:  # before 0.3.0
        from sweepmesh.site.profile import Profile, shipped_profiles
        from sweepmesh.site.schema import SiteFile

    drivers = {name: driver_class(Profile.model_construct(protocol=name)) for name in protocols()}
    return {
        "site": rules(SiteFile.model_json_schema()),
        "profile": rules(Profile.model_json_schema()),
        "drivers": {n: rules(d.settings_table.model_json_schema()) for n, d in drivers.items()},
        "shipped": sorted(shipped_profiles()),
    }


def written(value, indent=""):
    """One line for each key of a file."""
    flat = json.dumps(value, sort_keys=True)
    if not isinstance(value, dict) or (len(flat) < 200 and "properties" not in value):
        return flat
    lines = (f'{indent} "{key}": {written(value[key], indent + " ")}' for key in sorted(value))
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def write_records(folder):
    from tests.support import released

    for commit, version in released.VERSIONS.items():
        made = released.python("-P", __file__, "--print", commit=commit)
        assert made.returncode == 0, made.stderr
        (folder / f"{version}.json").write_text(made.stdout)


if __name__ == "__main__":
    if "--print" in sys.argv:
        print(written(accepted()))
    else:
        from sweepmesh.provision.old_nodes import RECORDS

        write_records(RECORDS)
