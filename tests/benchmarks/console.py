"""What watching a large fleet costs the console, and how quickly a camera answers a command."""

import asyncio
import statistics
import time

from sweepmesh.console import metrics
from sweepmesh.console.session import watching
from sweepmesh.console.web.feed import FRAME_S, Feed
from sweepmesh.site.file.address import Broker
from tests.benchmarks import fleet_of, table
from tests.support.observer import VIEW, Observer
from tests.support.operating import as_bytes
from tests.support.sites import fence, random_site

STRETCHES = 16


def run(cameras=250, repeats=50):
    observer = Observer(random_site(seed=1, count=cameras))
    observer.wait(5, *observer.models)
    fleet = observer.fleet
    feed = Feed(fleet)
    traffic = [
        (c, "state", as_bytes(observer.state(c, ages=_ages(m)))) for c, m in observer.models.items()
    ]
    traffic += [(camera, "view", as_bytes(VIEW)) for camera in observer.models] * 4

    def take_in():
        observer.now += 1  # so that every stretch is news
        for message in traffic:
            observer.say(*message)

    def serve_a_page():
        with feed.frames():
            take_in()
            for _ in range(round(1 / FRAME_S)):
                feed.step()

    jobs = {
        "Look for silence and lost ground": fleet.tick,
        "Take in one second of states and views": take_in,
        "The same, and make a second of frames for a page": serve_a_page,
        "Make the status document": fleet.summary,
        "Make the Prometheus text": lambda: metrics.render(fleet),
    }
    rows = [
        (f"{name}, {cameras} cameras", f"{_cpu_ms(job, repeats):.1f}") for name, job in jobs.items()
    ]
    rows.append(("A command and its answer, by the clock", f"{_round_trip_ms(repeats):.1f}"))
    return table([f"Job (median of {repeats}; CPU time, without the MQTT client)", "ms"], rows)


def _ages(model):
    """Each edge's ages rise evenly over a minute, in `STRETCHES` steps."""
    parts = [(n + 1) / STRETCHES for n in range(STRETCHES)]
    return {s.strip: [(s.length_m * part, 60 * part, True) for part in parts] for s in model.spans}


def _cpu_ms(job, repeats):
    times_s = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        times_s.append(time.process_time() - started)
    return 1000 * statistics.median(times_s)


def _round_trip_ms(repeats):
    async def measure(fleet):
        times_s = []
        async with watching(fleet.site, Broker(fleet.broker.url)) as console:
            for action in ["hold", "resume"] * (repeats // 2):
                started = time.monotonic()
                assert (await console.command(action, "c0"))["ok"]
                times_s.append(time.monotonic() - started)
        return 1000 * statistics.median(times_s)

    with fleet_of(fence([40])) as fleet:
        return asyncio.run(measure(fleet.start().settle()))
