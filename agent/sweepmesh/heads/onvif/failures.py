"""Riding out a call that fails, and telling when failures have become a fault."""

import time

from sweepmesh.heads.base import HeadError, NoReplyError
from sweepmesh.heads.control.stall import StallError
from sweepmesh.heads.onvif.client import FaultError

_SILENT_S = 2.0  # and two calls


class Failures:
    def __init__(self, timeout_s: float) -> None:
        self.since: dict[str, float] = {}  # for "move" and "status", while they are failing
        self._timeout_s = timeout_s

    def clear(self, kind: str) -> None:
        self.since.pop(kind, None)

    def note(self, kind: str, began: float, error: HeadError) -> None:
        """Raises `HeadError` once calls of this kind have failed for too long."""
        since, now = self.since.setdefault(kind, began), time.monotonic()
        if since >= began or now - since < _SILENT_S:
            return
        # A camera that declines moves opens again at once, and must not be trusted for that.
        if kind == "move" and isinstance(error, FaultError):
            raise StallError(f"{error} Run `sweepmesh head test`.")
        if now - began >= self._timeout_s:
            raise NoReplyError(f"{error} If it is only slow, raise driver.timeout_s.")
        raise error
