"""Counting failures in a row, and waiting longer after each."""

import math

_RETRY_S = (2.0, 60.0)  # the first pause, and the longest
_LASTING = 3


class Failures:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.count, self.words, self.retry_at = 0, "", -math.inf

    def add(self, words: str, now: float) -> None:
        pause_s = min(_RETRY_S[0] * 2 ** min(self.count, 10), _RETRY_S[1])
        self.count, self.words, self.retry_at = self.count + 1, words, now + pause_s

    @property
    def lasting(self) -> bool:
        return self.count >= _LASTING
