"""`sweepmesh import`: the shared drawings, and what ten times the input costs."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from tests.benchmarks import table
from tests.support import SHARED, SWEEPMESH
from tests.support.drawings import SHARED_DRAWINGS, drawn_length_m, freehand_grid, geojson

# A small parent, since a child's peak memory starts from that of the process that forked it.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
)


def command(*arguments):
    """Its JSON, seconds and peak MiB."""
    started = time.perf_counter()
    done = subprocess.run(
        [SWEEPMESH[0], "-c", MEASURE, *SWEEPMESH, *map(os.fspath, arguments), "--json"],
        capture_output=True,
        check=True,
    )
    seconds = time.perf_counter() - started
    return json.loads(done.stdout), seconds, int(done.stderr.split()[-1]) / 1024


def real_drawings(site, names):
    for name in names:
        if (path := SHARED / "drawings" / name).exists():
            made, import_s, _ = command("import", path, "-o", site, "--force")
            _, plan_s, _ = command("plan", site)
            length_m = made["length_m"]
            error = length_m / drawn_length_m(path) - 1
            sizes = (
                made["cameras"],
                made["edges"] + made["paths"],
                f"{length_m:.0f}",
                f"{error:+.2%}",
            )
            yield name, *sizes, f"{import_s:.2f}", f"{plan_s:.2f}"


def growing_grids(site, sides):
    drawing = site.with_suffix(".geojson")
    for side in sides:
        lines = freehand_grid(side)
        drawing.write_text(geojson(*lines))
        made, seconds, peak = command("import", drawing, "-o", site, "--force", "--crs", "metres")
        yield len(lines), made["cameras"], f"{seconds:.2f}", f"{peak:.0f}"


def run(drawings=SHARED_DRAWINGS, sides=(10, 31, 96)):
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        header = ["Drawing", "Cameras", "Edges or paths", "Length (m)"]
        header += ["Against the union of its lines"]
        return "\n".join(
            [
                table([*header, "Import (s)", "Plan (s)"], real_drawings(site, drawings)),
                table(
                    ["Freehand grid, lines", "Cameras", "Import (s)", "Peak memory (MiB)"],
                    growing_grids(site, sides),
                ),
            ]
        )
