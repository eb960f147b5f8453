"""The parts of the manual that come from the profiles and the drivers' settings.

`python -m tests.support.heads_page` rewrites them.
"""

import json

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.registry import driver_class
from sweepmesh.site.hardware.profile import load_profile
from tests.benchmarks import table, with_part
from tests.support import ROOT
from tests.support.heads import REAL_PROFILES


def _axis(axis):
    travel = "endless" if axis.continuous else f"{axis.min_deg:g}° to {axis.max_deg:g}°"
    return f"{travel}, {axis.max_speed_deg_s:g}°/s"


def models():
    rows = []
    for name in REAL_PROFILES:
        profile = load_profile(name)
        with start_emulator(profile) as emulator:
            senses = "yes" if emulator.reports_position else "no"
        axes = map(_axis, (profile.pan, profile.tilt))
        if profile.uses_presets:
            axes, senses = ["presets"] * 2, "if it reports a position"
        elif profile.is_fixed:
            axes, senses = ["none"] * 2, "has no motor"
        rows.append([f"`{name}`", profile.model, f"`{profile.protocol}`", *axes, senses])
    return table(["Profile", "Model", "Protocol", "Pan", "Tilt", "Notices a jam"], rows)


def drivers():
    tables = {p.protocol: driver_class(p).settings_table for p in map(load_profile, REAL_PROFILES)}
    rows = []
    for protocol, settings in sorted(tables.items()):
        for key, field in settings.model_fields.items():
            if protocol in ("fixed", "onvif-presets") and key in tables["onvif"].model_fields:
                continue  # the text above the table names these
            assert field.description, f"{protocol}: {key} needs a description"
            default = "required" if field.is_required() else f"`{json.dumps(field.default)}`"
            rows.append(
                [f"`{protocol}`", f"`{key}`", default.replace("`null`", "none"), field.description]
            )
    return table(["Protocol", "Key", "Default", "Meaning"], rows)


PARTS = {ROOT / "docs/cameras.md": models, ROOT / "docs/site-file.md": drivers}


def refreshed(page):
    return with_part(page.read_text(), PARTS[page].__name__, PARTS[page]())


if __name__ == "__main__":
    for page in PARTS:
        page.write_text(refreshed(page))
