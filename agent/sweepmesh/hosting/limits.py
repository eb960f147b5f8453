"""Room in one process for many agents."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

# Every camera costs a thread and a connection, and a real head a few descriptors more,
# which pyserial cannot use past number 1023.
MAX_CAMERAS = 300
_DESCRIPTORS = 4096
# After each read or write, the event loop waits up to this long for a thread that is calculating.
_SWITCH_S = 0.001


def raise_process_limits() -> None:
    # Each agent waits in a thread to start and to stop. They should not wait for each other.
    # A thread is made only when none is idle.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * MAX_CAMERAS))
    sys.setswitchinterval(_SWITCH_S)
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _DESCRIPTORS:  # macOS starts at 256
            with suppress(ValueError, OSError):
                wanted = _DESCRIPTORS if hard < 0 else min(_DESCRIPTORS, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
