"""What waits to be published, and in which order. Pure: the caller brings the clock."""

from collections import deque

from sweepmesh.mqtt.transport.connection import Message

MAX_WAITING = 1024  # of one QoS; past this the oldest is dropped
MAX_WAIT_S = 5.0  # by then a command has lapsed, and an alert's age is far out
MAX_UNACKNOWLEDGED = 20  # ten alerts a second over a round trip of two seconds


class Outbox:
    """Retained messages, such as states, go first, and only the newest on each topic is kept.

    They keep their order, so a goodbye follows the last state. They wait for no acknowledgement.
    """

    def __init__(self) -> None:
        self._retained: dict[str, Message] = {}
        self._plain: deque[tuple[float, Message]] = deque(maxlen=MAX_WAITING)
        self._acknowledged: deque[tuple[float, Message]] = deque(maxlen=MAX_WAITING)

    def put(self, message: Message, now: float) -> None:
        if message.retain:
            self._retained.pop(message.topic, None)
            self._retained[message.topic] = message
        else:
            (self._acknowledged if message.qos else self._plain).append((now, message))

    def take(self, unacknowledged: int, now: float) -> Message | None:
        """The next to send, given how many that were sent still await the broker's word."""
        if self._retained:
            return self._retained.pop(next(iter(self._retained)))
        queues = [self._acknowledged] if unacknowledged < MAX_UNACKNOWLEDGED else []
        for queue in (*queues, self._plain):
            while queue:
                put_at, message = queue.popleft()
                if now - put_at <= MAX_WAIT_S:
                    return message
        return None
