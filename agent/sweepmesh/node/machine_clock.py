"""Telling how long ago an earlier process on this machine did something, with no wall clock."""

from functools import cache
from pathlib import Path


@cache
def machine_boot() -> str:
    """Differs from one boot of the machine to the next. Empty where the system does not tell."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def seconds_since(boot: str, clock_s: float, now: float) -> float | None:
    """From a reading of the steady clock in that boot; None if the machine has restarted."""
    return max(now - clock_s, 0.0) if boot and boot == machine_boot() else None
