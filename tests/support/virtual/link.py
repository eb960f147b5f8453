"""A broker in memory, with retained messages, last wills and faults, and the links to it."""

import asyncio
import json
from contextlib import suppress

from sweepmesh.mqtt.messages.revision import number_of
from sweepmesh.mqtt.transport.carriers import Carrier, camera_and_leaf

KEEPALIVE_S = 15.0  # after which a broker gives up on a silent client
RECONNECT_S = 1.0


def _matches(pattern, topic):
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )


class MemoryBroker:
    """Each client's messages keep their order, as they do over TCP. Those at QoS 0 can be lost."""

    def __init__(self, clock, rng):
        self.delay_s = (0.001, 0.004)  # each way
        self.loss = 0.0
        self.blocked = set()  # (sender, receiver): the one never hears the other
        self.unreachable = set()  # clients that cannot connect
        self.up = True
        self.retained = {}
        self.links = []
        self.clock, self.rng = clock, rng
        self._log, self._parsed = [], []
        self._latest = {}

    @property
    def messages(self):
        """All that was published, as (time, topic, parsed payload)."""
        fresh = self._log[len(self._parsed) :]
        self._parsed += [(at, topic, _parsed(payload)) for at, topic, payload in fresh]
        return self._parsed

    def forget_messages(self):
        self._log, self._parsed = [], []

    def latest(self, topic):
        return _parsed(self._latest.get(topic, b""))

    def publish(self, topic, payload, qos=1, retain=False, sender=None):
        if isinstance(payload, dict):
            payload = json.dumps(payload)
        payload = payload.encode() if isinstance(payload, str) else payload
        if not self.up:
            return
        self._log.append((self.clock.now, topic, payload))
        self._latest[topic] = payload
        if retain:
            self.retained[topic] = payload
        for link in self.links:
            if not link.wants(topic) or (sender, link.name) in self.blocked:
                continue
            if qos or not self.loss or self.rng.random() >= self.loss:
                link.deliver(topic, payload, False)

    def stop(self, forget=False):
        """It sends no wills as it goes."""
        self.up = False
        for link in [*self.links]:
            link.drop(will=False)
        if forget:
            self.retained.clear()

    def start(self):
        self.up = True


def _parsed(payload):
    with suppress(ValueError):
        return json.loads(payload)
    return payload


class MemoryLink:
    """Takes the arguments of the real `Link`, after the broker in memory."""

    def __init__(
        self, memory, broker, name, subscriptions, on_message, on_connection, will=None, **_
    ):
        self.name, self.up, self.hung = name, False, False
        self.refused, self.problem = set(), None
        self._carrier = Carrier(broker.url)
        self._memory, self._broker, self._will = memory, broker, will
        self._on_message, self._on_connection = on_message, on_connection
        self._topics, self._patterns = set(), []
        self._session = 0  # what was on its way in an earlier one is lost
        self._sent_until = self._heard_until = 0.0
        self._silent = self._closing = False
        self._changed = asyncio.Event()
        self.subscribe(subscriptions)

    @property
    def reached(self):
        return [self._broker] if self.up else []

    @property
    def carriers(self):
        self._carrier.up = self.up
        return [self._carrier]

    def wants(self, topic):
        return topic in self._topics or any(_matches(p, topic) for p in self._patterns)

    def subscribe(self, required, optional=()):
        before, self._topics = self._topics, {*required, *optional}
        self._patterns = [topic for topic in self._topics if "+" in topic or "#" in topic]
        if self.up:
            self._send_retained(self._topics - before)

    def _send_retained(self, patterns):
        for pattern in sorted(patterns):
            for topic, payload in self._memory.retained.items():
                if payload and _matches(pattern, topic):
                    self.deliver(topic, payload, True)

    def _delay_s(self):
        return self._memory.rng.uniform(*self._memory.delay_s)

    def publish(self, topic, payload, qos=0, retain=False):
        if self.up and not self._silent:
            clock = self._memory.clock
            self._sent_until = max(self._sent_until, clock.now + self._delay_s())
            message = (topic, payload, qos, retain, self.name)
            clock.call_at(self._sent_until, self._memory.publish, *message)

    def deliver(self, *message):
        if not self._silent:
            self._heard_until = max(self._heard_until, self._memory.clock.now + self._delay_s())
            self._loop.call_at(self._heard_until, self._receive, self._session, message)

    def _receive(self, session, message):
        if session == self._session:
            topic, payload, _ = message
            if camera_and_leaf(topic) == ("", "site"):
                self._carrier.revision = number_of(payload)
            self._on_message(*message)

    def go_silent(self):
        """As in a power cut: the broker learns of it only when the keepalive runs out."""
        self._silent, session, clock = True, self._session, self._memory.clock
        clock.call_at(clock.now + KEEPALIVE_S, lambda: session == self._session and self.drop())

    def hang(self):
        """The line stands, and nothing passes until it is dropped."""

        def notice(session):
            if session == self._session:
                self.up, self.hung, self.problem = False, True, "The broker does not answer."
                self._on_connection(False)

        self.go_silent()
        self._loop.call_later(3.0, notice, self._session)

    def drop(self, will=True):
        memory = self._memory
        if self in memory.links:
            memory.links.remove(self)
            self._session += 1
            self.up = self.hung = False
            self._changed.set()
            if will and self._will:
                at = max(self._sent_until, memory.clock.now + self._delay_s())
                memory.clock.call_at(at, memory.publish, *self._will, self.name)

    def close(self):
        self._closing = True
        self.drop(will=False)
        self._changed.set()

    async def run(self):
        self._loop, memory = asyncio.get_running_loop(), self._memory
        try:
            while not self._closing:
                await asyncio.sleep(2 * self._delay_s())
                if memory.up and self.name not in memory.unreachable:
                    self.up, self.problem, self._silent = True, None, False
                    self._carrier = Carrier(self._broker.url, up_at=memory.clock.now)
                    memory.links.append(self)
                    self._changed.clear()
                    self._send_retained(self._topics)
                    self._on_connection(True)
                    await self._changed.wait()
                if not self._closing:
                    self.problem = "Cannot reach the broker."
                    self._on_connection(False)
                    await asyncio.sleep(RECONNECT_S * memory.rng.uniform(0.5, 1))
        except asyncio.CancelledError:
            self.drop()
            raise
