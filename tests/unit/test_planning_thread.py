import asyncio
import threading
import time

from sweepmesh.planning_thread import PlanningThread
from sweepmesh.sweep.checkpoint import checkpoint


def test_a_calculation_stands_still_while_the_event_loop_is_busy():
    steps, finish = [], threading.Event()

    def calculate():
        while not finish.is_set():
            steps.append(time.sleep(0.001))
            checkpoint()

    async def story():
        with PlanningThread("test") as thread:
            job = asyncio.get_running_loop().run_in_executor(thread, calculate)
            while not steps:
                await asyncio.sleep(0.001)
            before = len(steps)
            time.sleep(0.3)  # the loop is busy, though the thread could run
            while_busy = len(steps) - before
            while len(steps) < before + while_busy + 30:
                await asyncio.sleep(0.001)
            finish.set()
            await job
        return while_busy

    assert asyncio.run(story()) <= 21  # one turn
