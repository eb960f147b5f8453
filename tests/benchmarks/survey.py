"""How long a survey takes, in how much memory, and how long it takes to load from the cache."""

import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import table
from tests.support.sites import box, site_text

ESTATES = {
    "estate": ((4, 3), {"range_m": 160}),
    "large estate": ((13, 13), {"range_m": 160}),
    "large estate, unlimited range": ((13, 13), {}),
}

# In a process of its own, so that imports and peak memory count.
MEASURE = """
import json, resource, sys, time
from sweepmesh.site.load import load_site
from sweepmesh.survey import with_survey
site = load_site(sys.argv[1])
start_s = time.process_time()
site = with_survey(site)
print(json.dumps({
    "seconds": time.process_time() - start_s,
    "mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    "size": [len(site.cameras), round(site.ground_m / 1000, 1), len(site.obstacles)],
    "neighbours": max(len(site.neighbours(camera)) for camera in site.cameras),
    "part": max(len(site.survey.part_for(camera).to_json()) for camera in site.cameras),
}))
"""


def estate(across, down, **defaults):
    """Blocks of 90 m with a road round each, a building in each, and a pole near each junction."""
    rng, block_m = random.Random(1), 90.0
    cameras = {
        f"c{i}-{j}": (i * block_m + rng.uniform(5, 14), j * block_m + rng.uniform(5, 14))
        for i in range(across + 1)
        for j in range(down + 1)
    }

    def road(blocks):
        return [(n * block_m / 9, rng.uniform(-0.5, 0.5)) for n in range(9 * blocks + 1)]

    paths = {f"h{j}": [(a, j * block_m + b) for a, b in road(across)] for j in range(down + 1)}
    paths |= {f"v{i}": [(i * block_m + b, a) for a, b in road(down)] for i in range(across + 1)}
    obstacles = {}
    for i in range(across):
        for j in range(down):
            x, y = (n * block_m + rng.uniform(20, 30) for n in (i, j))
            east, north = x + rng.uniform(25, 45), y + rng.uniform(25, 45)
            obstacles[f"b{i}-{j}"] = box(x, y, east, north, rng.choice([3, 6, 10, None]))
    defaults = {"profile": "pelco-d", "height_m": 7.0, **defaults}
    return site_text(cameras, paths=paths, obstacles=obstacles, defaults=defaults)


def run(estates=ESTATES):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file, env = Path(folder, "site.toml"), os.environ | {"SWEEPMESH_CACHE_DIR": folder}
        for name, (blocks, defaults) in estates.items():
            file.write_text(estate(*blocks, **defaults))
            command = [sys.executable, "-c", MEASURE, file]
            first, again = (json.loads(subprocess.check_output(command, env=env)) for _ in range(2))
            costs = f"{first['seconds']:.2f}", f"{first['mib']:.0f}", f"{again['seconds']:.3f}"
            part = first["neighbours"], f"{first['part'] / 1024:.1f}"
            rows.append([name, *first["size"], *costs, *part])
    header = ["Site", "Cameras", "Paths, km", "Buildings", "Survey, s", "Peak memory, MiB"]
    header += ["From the cache, s", "Most neighbours", "Largest node's part, KiB"]
    return (
        "Processor time on made-up estates. A survey's includes loading numpy and shapely.\n\n"
        + table(header, rows)
    )
