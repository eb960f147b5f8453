"""Whether a camera is sweeping or out, why, and how often its head has failed."""

import logging
from collections import deque

from sweepmesh.mqtt.messages.state import DROPOUT_WINDOW_S, Reason

_MOST_DROPOUTS = 1000


class Status:
    def __init__(self, log: logging.Logger) -> None:
        self.reason: str | None = Reason.STARTING  # None while it sweeps
        self.detail = self.last_fault = ""
        self._log = log
        self._failed_at: deque[float] = deque(maxlen=_MOST_DROPOUTS)

    def update(self, reason: str | None, detail: str, now: float) -> bool:
        """Returns whether that is a change."""
        detail = detail[:500]
        if (reason, detail) == (self.reason, self.detail):
            return False
        if reason == Reason.FAULT and self.reason != Reason.FAULT:
            self._failed_at.append(now)
        if reason == Reason.FAULT:
            self.last_fault = detail
        self.reason, self.detail = reason, detail
        words = f"Out ({reason}). {detail}".strip() if reason else "Sweeping."
        self._log.log(logging.ERROR if reason == Reason.FAULT else logging.INFO, "%s", words)
        return True

    def dropouts(self, now: float) -> int:
        while self._failed_at and now - self._failed_at[0] > DROPOUT_WINDOW_S:
            self._failed_at.popleft()
        return len(self._failed_at)
