"""Tells a message from its copy on the other broker, and new retained messages from old ones.

- A state or a view is dropped if the other broker has brought it, or a later one.
- Any other message is dropped if the other broker has lately brought the very same bytes. Copies
  are paired off one for one, so a message that is really sent twice still comes twice.
- A retained site or state is dropped if the other broker has a later one.

What one broker brings is never judged against its own messages, so with one broker all is news.
Pure: the caller brings the clock.
"""

from collections import OrderedDict
from dataclasses import dataclass

from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.fields import Count, Word
from sweepmesh.mqtt.messages.revision import number_of
from sweepmesh.mqtt.messages.state import Boot
from sweepmesh.mqtt.transport.carriers import camera_and_leaf

# A broker that hangs hands over its backlog when it wakes, unless the keepalive has ended the line
# by then. The sender's line may have hung for as long before that.
REMEMBER_S = 120.0
# For a message that may well be sent again in the same words, such as Home Assistant's OFF.
SAME_WORDS_S = 10.0
MAX_REMEMBERED = 50_000  # numbers: four for each camera that a dashboard watches
MAX_EXPECTED = 5000  # copies; with one broker away, none of them ever comes
_MOST_ALIKE = 100

Order = tuple[int, ...]


@dataclass(slots=True)
class _Numbered:
    instance: Word
    seq: Count
    boot: Boot = Boot(0, 0)  # noqa: RUF009  (a view has none, and a tuple does not change)


class Copies:
    def __init__(self, brokers: int) -> None:
        self._others = [[m for m in range(brokers) if m != n] for n in range(brokers)]
        # Each by broker and topic first. The first two are in the order of their last use.
        self._numbers: OrderedDict[tuple[int, str, str], tuple[float, Order]] = OrderedDict()
        self._expected: OrderedDict[tuple[int, str, int], list[float]] = OrderedDict()
        self._retained: dict[tuple[int, str], Order] = {}

    def is_news(self, n: int, topic: str, payload: bytes, retained: bool, now: float) -> bool:
        """For a message from broker number `n`."""
        if not self._others[n]:
            return True
        self._forget(now)
        leaf = camera_and_leaf(topic)[1]
        instance, order = _number(leaf, payload)
        if leaf in ("site", "state"):
            self._retained.pop((n, topic), None)
            if order and len(self._retained) < MAX_REMEMBERED:
                self._retained[n, topic] = order
        if retained:
            theirs = (self._retained.get((other, topic), ()) for other in self._others[n])
            return not order or order >= max(theirs)
        if order and instance:
            return self._is_latest(n, topic, instance, order, now)
        if leaf == "availability":  # it is the same each time, and does no harm twice
            return True
        until = now + (REMEMBER_S if leaf == "alert" else SAME_WORDS_S)
        return self._is_first(n, topic, hash(payload), until, now)

    def _is_latest(self, n: int, topic: str, instance: str, order: Order, now: float) -> bool:
        self._numbers[n, topic, instance] = now, order
        self._numbers.move_to_end((n, topic, instance))
        theirs = (self._numbers.get((other, topic, instance)) for other in self._others[n])
        return all(order > known[1] for known in theirs if known)

    def _is_first(self, n: int, topic: str, digest: int, until: float, now: float) -> bool:
        if expected := [at for at in self._expected.pop((n, topic, digest), ()) if at > now]:
            if expected[1:]:
                self._expected[n, topic, digest] = expected[1:]
            return False
        for other in self._others[n]:
            key = other, topic, digest
            self._expected[key] = [*self._expected.pop(key, [])[-_MOST_ALIKE:], until]
        return True

    def _forget(self, now: float) -> None:
        numbers, expected = self._numbers, self._expected
        while numbers and (
            len(numbers) > MAX_REMEMBERED or next(iter(numbers.values()))[0] + REMEMBER_S < now
        ):
            numbers.popitem(last=False)
        while expected and (
            len(expected) > MAX_EXPECTED or next(iter(expected.values()))[-1] < now
        ):
            expected.popitem(last=False)


def _number(leaf: str, payload: bytes) -> tuple[str, Order]:
    """The sending process, and the message's place in its order. Either is empty if not known."""
    if leaf == "site" and (revision := number_of(payload)) is not None:
        return "", (revision,)
    if leaf in ("state", "view"):
        try:
            said = decode(_Numbered, payload)
        except BadMessage:
            return "", ()
        return said.instance, (*said.boot, said.seq)
    return "", ()
