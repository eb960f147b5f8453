"""systemd's notify protocol. Outside systemd it does nothing."""

import os
import socket
import time
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    def __init__(self) -> None:
        period_us = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(period_us) / 1e6 / 3 if period_us.isdecimal() else None
        self._next = 0.0

    def feed(self) -> None:
        if self._every_s and (now := time.monotonic()) >= self._next:
            self._next = now + self._every_s
            notify("WATCHDOG=1")
