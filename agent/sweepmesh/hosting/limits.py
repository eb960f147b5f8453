"""Room in one process for many agents."""

import asyncio
import ctypes
import gc
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

# Every camera costs a thread and a connection, and a real head a few descriptors more,
# which pyserial cannot use past number 1023.
MAX_CAMERAS = 300
_DESCRIPTORS = 4096
# After each read or write, the event loop waits up to this long for a thread that is calculating.
_SWITCH_S = 0.001
# A full search for garbage stops every camera for a third of a second. Python's own setting is 10.
_FULL_COLLECTION_EVERY = 100
_M_ARENA_MAX = -8  # in glibc's malloc.h


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)


def return_free_memory() -> None:
    """Planning leaves holes in the heap, which the system would otherwise never get back."""
    _call_glibc("malloc_trim", 0)


def raise_process_limits() -> None:
    # Each agent waits in a thread to start and to stop. They should not wait for each other.
    # A thread is made only when none is idle.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * MAX_CAMERAS))
    sys.setswitchinterval(_SWITCH_S)
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_EVERY)
    # Threads take turns anyway, so a heap for each would only waste memory.
    _call_glibc("mallopt", _M_ARENA_MAX, 1)
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _DESCRIPTORS:  # macOS starts at 256
            with suppress(ValueError, OSError):
                wanted = _DESCRIPTORS if hard < 0 else min(_DESCRIPTORS, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
