"""A fence with a gate, two domes, and cameras whose looks are given."""

from sweepmesh.site.load import parse_site
from tests.support.sites import site_text

DOME = {"profile": "onvif", "pattern": "tour", "hfov_deg": 57, "zoom": 20, "height_m": 6}
DOME |= {"resolution_px": [2560, 1440], "density_px_m": 100}
PATHS = {"fence": [(0, 0), (40, 0)], "gate": [(46, 0), (54, 0)], "wall": [(60, 0), (100, 0)]}
DOMES = {"west": (25, 20), "east": (75, 20)}
BULLET = {"bearing_deg": 180, "elevation_deg": -18, "hfov_deg": 60}  # on the gate, from (50, 14)
PRESETS = [  # on the wall, from (80, 18)
    {"preset": "1", "bearing_deg": 155, "elevation_deg": -14, "hfov_deg": 50},
    {"preset": "2", "bearing_deg": 205, "elevation_deg": -14, "hfov_deg": 40},
]


def gate_text(looks=(BULLET,), presets=PRESETS, domes=DOMES, **keys):
    cameras = dict(domes)
    if looks:
        cameras["bullet"] = (50, 14, {"profile": "fixed", "looks": list(looks)})
    if presets:
        cameras["cheap"] = (80, 18, {"profile": "onvif-presets", "looks": list(presets)})
    return site_text(cameras, paths=PATHS, defaults=DOME, **keys)


def gate_site(*arguments, **keys):
    return parse_site(gate_text(*arguments, **keys))
