"""Signals that reach an event loop however busy it is."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress


def on_signal(number: int, act: Callable[[], object]) -> None:
    """Call `act` on the running loop.

    `loop.add_signal_handler` loses a signal that comes while the loop's wake-up pipe is full, as
    it is when many threads have reported to a loop that was held up.
    """
    loop = asyncio.get_running_loop()

    def handle(*_: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(act)

    loop.add_signal_handler(number, lambda: None)  # so that it wakes, and tidies up as it closes
    signal.set_wakeup_fd(signal.set_wakeup_fd(-1), warn_on_full_buffer=False)
    signal.signal(number, handle)
