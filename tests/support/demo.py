"""The demo in a thread of the test's own process, so that its emulated heads can be read."""

import asyncio
import http.client
import json
import threading
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from sweepmesh.console.web.server import listen
from sweepmesh.console.web.tasks import TaskSupervisor
from sweepmesh.hosting.demo.runner import prepare_site, running_demo
from tests.support import program, wait_for
from tests.support.sites import box, make_site


def yard_with_a_shed():
    """A shed hides part of the fence from west, and the middle of the lane runs through it."""
    return make_site(
        {"west": (0, 20), "east": (70, 20)},
        paths={"fence": [(0, 0), (70, 0)], "lane": [(14, 16), (14, 4)]},
        obstacles={"shed": box(11, 8, 17, 12)},
        defaults={"speed_m_s": 40.0},
    )


@contextmanager
def demo_in_thread(site, state_dir=None):
    """Yields the demo, once its fleet has settled."""
    program("mosquitto")
    ready, ended = Future(), Future()

    async def run_demo():
        supervisor = TaskSupervisor()
        with listen("127.0.0.1", 0) as listener:
            prepared = prepare_site(site)
            async with running_demo(prepared, None, listener, supervisor, state_dir) as demo:
                ready.set_result((demo, asyncio.get_running_loop(), asyncio.current_task()))
                with suppress(asyncio.CancelledError):
                    await supervisor.wait()
                asyncio.current_task().uncancel()

    def run():
        try:
            ended.set_result(asyncio.run(run_demo()))
        except BaseException as error:
            (ended if ready.done() else ready).set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    demo, loop, task = ready.result(60)
    try:
        settle(demo.url)
        yield demo
    finally:
        if not ended.done():
            loop.call_soon_threadsafe(task.cancel)
        ended.result(60)


def request(url, route, body=None, **headers):
    """The status, the headers and the text of the answer. A body that is not text goes as JSON."""
    address = urlsplit(url)
    if body is not None and not isinstance(body, str):
        body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=30)
    try:
        connection.request("GET" if body is None else "POST", route, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.headers, answer.read().decode()
    finally:
        connection.close()


def status(url):
    return json.loads(request(url, "/api/status")[2])


def settle(url):
    def is_settled():
        now = status(url)
        sweeping = all(camera["status"] == "sweeping" for camera in now["cameras"].values())
        return sweeping and abs(now["worst_lap_s"] / (now["optimum_s"] or 1e9) - 1) < 0.001

    wait_for(is_settled, 90, "the demo to settle")
