import asyncio
import os
import signal

from sweepmesh.signals import on_signal


def test_a_signal_is_obeyed_once_even_if_threads_have_flooded_the_loop():
    async def flooded():
        loop, calls = asyncio.get_running_loop(), []
        on_signal(signal.SIGUSR1, lambda: calls.append("stop"))
        for flood in (0, 5000):
            for _ in range(flood):
                loop.call_soon_threadsafe(int)
            os.kill(os.getpid(), signal.SIGUSR1)
            await asyncio.sleep(0.05)
        return calls

    assert asyncio.run(flooded()) == ["stop", "stop"]
