import asyncio
import threading

from sweepmesh.console.web.optimum import Optimum
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.load import parse_site
from tests.support.periods import fence_text


def test_the_laps_of_a_new_site_are_not_timed_on_the_event_loop(monkeypatch):
    threads = []

    def timed(_plan):
        threads.append(threading.current_thread())
        return 7.0

    async def solve():
        optimum = Optimum(parse_site(fence_text()))
        running = asyncio.create_task(optimum.run())
        while optimum.now_s is None and not running.done():
            await asyncio.sleep(0.01)
        running.cancel()
        return optimum.now_s

    monkeypatch.setattr(Plan, "worst_lap_s", property(timed))
    assert asyncio.run(solve()) == 7.0
    assert threading.current_thread() not in threads
