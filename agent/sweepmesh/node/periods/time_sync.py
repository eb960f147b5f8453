"""Whether this machine's clock has been set from a time source. It is never assumed."""

import os
import subprocess
import sys
from contextlib import suppress

TRUST_VARIABLE = "SWEEPMESH_TRUST_CLOCK"
_TIMESYNCD_MARK = "/run/systemd/timesync/synchronized"  # made at the first answer since the boot
_TIME_ERROR = 5  # from sys/timex.h
_TIMEX_BYTES = 512  # more than a `struct timex` has anywhere


def is_synchronised() -> bool:
    """Blocks."""
    if os.environ.get(TRUST_VARIABLE) == "1" or os.path.exists(_TIMESYNCD_MARK):
        return True
    answer = _ask_kernel()
    return _ask_systemd() if answer is None else answer


def _ask_kernel() -> bool | None:
    """None if it will not say. The call filter of our systemd units forbids the question."""
    if sys.platform == "win32":
        return None
    with suppress(ImportError, OSError, AttributeError):
        import ctypes

        only_read = ctypes.create_string_buffer(_TIMEX_BYTES)  # with no modes, nothing is set
        if (state := int(ctypes.CDLL(None).ntp_adjtime(only_read))) >= 0:
            return state != _TIME_ERROR
    return None


def _ask_systemd() -> bool:
    command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, timeout=5).stdout.strip() == b"yes"
    return False
