"""The MQTT link, to one broker or to two at once.

It publishes to every broker that it can reach, and hands on the first copy of each message, so
there is no switch from one to the other. `broker_link.py` keeps each connection, `copies.py`
drops second copies, and `carriers.py` knows which broker carries which camera.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from functools import partial

from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.transport.broker_link import SLOW_DIAL_S, BrokerLink
from sweepmesh.mqtt.transport.carriers import Carriers
from sweepmesh.mqtt.transport.connection import Message, OnMessage
from sweepmesh.mqtt.transport.copies import Copies
from sweepmesh.mqtt.transport.liveness import PROBE_AFTER_S
from sweepmesh.site.file.address import Broker

__all__ = ["SLOW_DIAL_S", "Link", "Message", "OnMessage", "connected"]

GOODBYE_S = 5.0
OTHER_BROKER_S = 1.0  # at the start, how long the first broker to answer waits for the other
_CHECK_S = 0.05


class Link:
    """Stays connected while `run` runs. Raises `InputError` at once if a secret cannot be read.

    It is up while any broker is. `on_connection` gets True whenever the set of brokers that answer
    has changed and is not empty: that is the time to publish again whatever is retained. It gets
    False when the last is lost or stops answering, and after each failed attempt from then on;
    `problem` then says why. A broker that is quiet for `probe_after_s` is pinged.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        subscriptions: Iterable[str],
        on_message: OnMessage,
        on_connection: Callable[[bool], None] = lambda up: None,
        will: Message | None = None,
        on_refused: Callable[[str], None] = lambda topic: None,
        probe_after_s: float = PROBE_AFTER_S,
    ) -> None:
        self.broker = broker
        self.carriers = Carriers(broker.urls, own_will=will.topic if will else None)
        self._copies = Copies(len(broker.urls))
        self._on_message, self._on_connection = on_message, on_connection
        topics = list(subscriptions)
        self._links = [
            BrokerLink(
                one,
                name,
                topics,
                partial(self._received, n),
                partial(self._changed, n),
                will,
                on_refused,
                probe_after_s,
            )
            for n, one in enumerate(broker.each())
        ]
        self._reported: list[Broker] = []  # those that answered when we last said so
        self._waiting = asyncio.Event()  # for the other broker, to connect or to confirm a will
        self._closing = asyncio.Event()

    @property
    def reached(self) -> list[Broker]:
        """Each broker that answers, on its own."""
        return [link.broker for link in self._links if link.up]

    @property
    def up(self) -> bool:
        return not self.carriers.starting and any(link.up for link in self._links)

    @property
    def hung(self) -> bool:
        """Not up, though a connection stands: its broker does not answer."""
        return not self.up and any(link.hung for link in self._links)

    @property
    def problem(self) -> str | None:
        """Why it is not up, with a remedy."""
        if self.up or self.carriers.starting:
            return None
        return " ".join(filter(None, (carrier.problem for carrier in self.carriers))) or None

    @property
    def refused(self) -> set[str]:
        """The optional subscriptions that every broker turned down."""
        refusals = [link.refused for link in self._links if link.up or link.hung]
        return set.intersection(*refusals) if refusals else set()

    def publish(self, topic: str, payload: bytes | str, qos: int = 0, retain: bool = False) -> None:
        """Never waits. A broker that is away misses the message: say it again on its return."""
        for link in self._links:
            link.publish(topic, payload, qos, retain)

    def subscribe(self, required: Iterable[str], optional: Iterable[str] = ()) -> None:
        """Replace the subscriptions. Each one that is new brings its retained message.

        A broker counts as away while it refuses a required one. An optional one that it refuses
        goes to `on_refused`.
        """
        required, optional = list(required), list(optional)
        for link in self._links:
            link.subscribe(required, optional)

    def close(self) -> None:
        """Make `run` send what is waiting and leave politely, so that no will is published."""
        self._closing.set()
        for link in self._links:
            link.close()

    async def run(self) -> None:
        """Connect and reconnect until closed. Cancelling it drops the lines, as a kill would."""
        running = {link: asyncio.create_task(link.run()) for link in self._links}
        tasks: list[asyncio.Task[object]] = [*running.values()]
        tasks += [asyncio.create_task(self._end_waits()), asyncio.create_task(self._closing.wait())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            # We are closing. A goodbye waits for no broker that is away.
            while leaving := [
                task for link, task in running.items() if link.up and not task.done()
            ]:
                done, _ = await asyncio.wait(leaving, timeout=_CHECK_S)
                for task in done:
                    task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _changed(self, n: int, up: bool) -> None:
        link = self._links[n]
        self.carriers.set_link(n, up, link.hung, link.problem, time.monotonic())
        self._waiting.set()
        self._report()

    def _report(self) -> None:
        if self.carriers.starting:
            return
        before, self._reported = self._reported, self.reached
        if self._reported != before or not self._reported:
            self._on_connection(bool(self._reported))

    def _received(self, n: int, topic: str, payload: bytes, retained: bool) -> None:
        now = time.monotonic()
        if self.carriers.hear(n, topic, payload, retained, now):
            if self._copies.is_news(n, topic, payload, retained, now):
                self._on_message(topic, payload, retained)
            return
        self._release_wills(now)
        if self.carriers.holds_wills:
            self._waiting.set()
            if not retained:
                for link in self._links:
                    link.ping()

    def _release_wills(self, now: float) -> None:
        for link, carrier in zip(self._links, self.carriers, strict=True):
            carrier.answered_at = link.heard_at
        for will in self.carriers.release(now):
            self._on_message(will.topic, will.payload, will.retained)

    async def _end_waits(self) -> None:
        carriers = self.carriers
        while True:
            if not (carriers.holds_wills or (carriers.starting and self.reached)):
                self._waiting.clear()
                await self._waiting.wait()
            await asyncio.sleep(_CHECK_S)
            now = time.monotonic()
            if carriers.starting and any(
                c.up and now - c.up_at >= OTHER_BROKER_S for c in carriers
            ):
                carriers.stop_starting()
                self._report()
            self._release_wills(now)


@asynccontextmanager
async def connected(
    broker: Broker, subscriptions: Iterable[str], on_message: OnMessage, name: str = "tool"
) -> AsyncIterator[Link]:
    """A tool's link. Raises `SweepmeshError` if no broker answers at first; later it reconnects."""
    answered = asyncio.Event()
    link = Link(broker, name, subscriptions, on_message, lambda up: answered.set())
    running = asyncio.create_task(link.run())
    running.add_done_callback(lambda _: answered.set())
    try:
        await answered.wait()
        if not link.up and not running.done():
            raise SweepmeshError(link.problem)
        yield link
        link.close()
        if link.up:
            await asyncio.wait([running], timeout=GOODBYE_S)
    finally:
        running.cancel()
        await asyncio.wait([running])
        if not running.cancelled():
            running.result()
