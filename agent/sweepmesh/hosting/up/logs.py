"""One log for many agents."""

import logging
import time

from sweepmesh.node.logs import QUIET_S, log_to_stderr


class CameraNames(logging.Filter):
    """Starts each line with its camera. News of the broker, which all have, is given once."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        package, _, camera_id = record.name.partition(".")
        if package != "sweepmesh" or not camera_id:
            return package != "iotcore" or record.levelno > logging.INFO
        words, now = record.getMessage(), time.monotonic()
        if " mqtt://" in words or " mqtts://" in words:
            self._said_at = {said: at for said, at in self._said_at.items() if now - at < QUIET_S}
            if words in self._said_at:
                return False
            self._said_at[words] = now
        else:
            record.msg, record.args = f"{camera_id}: {words}", None
        return True


def log_with_camera_names() -> None:
    log_to_stderr()
    for handler in logging.root.handlers:
        handler.addFilter(CameraNames())
