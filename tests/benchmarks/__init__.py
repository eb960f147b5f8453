"""What `make bench` runs. Each module has `run()`, which returns its tables in Markdown.

The arguments of `run` are its size. `test_tiny.py` runs each at a tiny one, so none goes stale.
"""

import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

from sweepmesh.site.load import load_site
from tests.support import SHARED, wait_for
from tests.support.broker import Mosquitto
from tests.support.fleet import Fleet
from tests.support.sites import fence


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def with_part(page, name, text):
    """The page, with `text` between its marks for `name`."""
    marks = (f"<!-- {name} -->\n", f"<!-- /{name} -->")
    before, _, after = re.split("|".join(marks), page)
    return before + f"\n{text}\n".join(marks) + after


def real_sites():
    """The third-party maps beside the checkout, smallest first. There may be none."""
    found = {path.stem: load_site(path) for path in SHARED.glob("sites/*.toml")}
    return dict(sorted(found.items(), key=lambda item: len(item[1].cameras)))


def lengthening_fence(count):
    """Edges from 20 to 22 m, so that load has to travel from one end to the other."""
    return fence([20 + 2 * n / count for n in range(count - 1)])


def in_processes(job, cases, workers=None):
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        return list(pool.map(job, cases))


def seconds_until(condition):
    start = time.monotonic()
    wait_for(condition, 120)
    return time.monotonic() - start


@contextmanager
def fleet_of(site):
    """A fleet that has not started, on a Mosquitto of its own."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as broker,
        Fleet(Path(folder), site, broker) as fleet,
    ):
        yield fleet
