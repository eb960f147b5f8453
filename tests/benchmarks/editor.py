"""How soon the editor answers while a pole is dragged, and after it is let go."""

import json
import math
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import psutil

from tests.benchmarks import table
from tests.support import ROOT
from tests.support.demo import request
from tests.support.editor import editing
from tests.support.installer import mixed_needs

STEPS, STEP_M = 3, 1.0
METRES_A_DEGREE = 111_320
ROUTES = {"cover": "What it sees", "sketch": "Quick plan", "plan": "Full plan"}


def run(sites=None, moves=5):
    sites = sites or {
        "compound with three needs": mixed_needs(1, (4, 1))[0].text,
        "example compound, two periods": (ROOT / "examples/compound.toml").read_text(),
    }
    rows = [row for name, text in sites.items() for row in _measure(name, text, moves)]
    header = ["Site", "Cameras", "Answer", "Median, s", "Longest, s", "Processor, median, s"]
    return (
        f"Each of {moves} cameras in turn is dragged {STEPS * STEP_M:g} m and let go. Times run "
        "from the request to its answer, without the browser's drawing. Processor time "
        "includes the workers'.\n\n" + table(header, rows)
    )


def _measure(name, text, moves):
    times_s = defaultdict(list)
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict("os.environ", SWEEPMESH_CACHE_DIR=folder),
    ):
        (file := Path(folder, "site.toml")).write_text(text)
        with editing(file) as url:
            data = _ask(url, "open")["data"]
            _ask(url, "plan", data=data)
            for camera in data["camera"][:moves]:
                for _ in range(STEPS):
                    _move_east(camera)
                    times_s["cover"].append(_timed(url, "cover", data=data, camera=camera["id"]))
                for route in ("sketch", "plan"):
                    times_s[route].append(_timed(url, route, data=data))
    for route, words in ROUTES.items():
        clock_s, processor_s = zip(*times_s[route], strict=True)
        figures = statistics.median(clock_s), max(clock_s), statistics.median(processor_s)
        yield [name, len(data["camera"]), words, *(f"{figure:.2f}" for figure in figures)]


def _ask(url, route, **body):
    answer = json.loads(request(url, f"/api/{route}", body)[2])
    assert answer["ok"], answer
    return answer


def _timed(url, route, **body):
    used_s, began = _processor_s(), time.perf_counter()
    _ask(url, route, **body)
    took_s = time.perf_counter() - began
    time.sleep(0.1)  # a worker's time counts once it has been reaped
    return took_s, _processor_s() - used_s


def _processor_s():
    return sum(sum(child.cpu_times()[:4]) for child in psutil.Process().children(recursive=True))


def _move_east(camera):
    if "lon" in camera:
        camera["lon"] += STEP_M / METRES_A_DEGREE / math.cos(math.radians(camera["lat"]))
    else:
        camera["x_m"] += STEP_M
