"""A place at which a long calculation lets more urgent work go first.

Python runs one thread at a time, and a busy thread slows every read and write of an event loop.
So the loops of planning that can run for long call `checkpoint`. It does nothing unless whoever
runs them has set `give_way` for that thread.
"""

from collections.abc import Callable
from contextvars import ContextVar

give_way: ContextVar[Callable[[], None] | None] = ContextVar("give_way", default=None)


def checkpoint() -> None:
    if pause := give_way.get():
        pause()
