"""The link to one broker: it stays connected, sends states first, and says what is wrong."""

import asyncio
import math
import random
import re
import secrets
import time
from collections.abc import Callable, Iterable

from sweepmesh.mqtt.transport.connection import Connection, Message, OnMessage, forget
from sweepmesh.mqtt.transport.liveness import Liveness
from sweepmesh.mqtt.transport.login import password, tls_context
from sweepmesh.mqtt.transport.outbox import Outbox
from sweepmesh.site.file.address import Broker

RETRY_S = (0.2, 2.0)  # the first wait and the longest
SLOW_DIAL_S = 8.0  # a resolver takes 5 s to pass over one dead name server


class BrokerLink:
    """`Link` has one for each broker, and describes the arguments and methods.

    The client id is `name` and a random suffix, so two clients never evict each other.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        subscriptions: Iterable[str],
        on_message: OnMessage,
        on_connection: Callable[[bool], None],
        will: Message | None,
        on_refused: Callable[[str], None],
        probe_after_s: float,
    ) -> None:
        self.broker = broker
        self.up = False
        self.hung = False  # not up, though the connection stands: the broker does not answer
        self.problem: str | None = None  # why it is not up, with a remedy
        self.refused: set[str] = set()  # optional subscriptions that the broker turned down
        self._name = name
        self._wanted = dict.fromkeys(subscriptions, True)  # topic: whether it is required
        self._on_message = on_message
        self._on_connection = on_connection
        self._on_refused = on_refused
        self._will = will
        self._probe_after_s = probe_after_s
        self._tls, self._password = tls_context(broker), password(broker)
        self._outbox = Outbox()
        self._work = asyncio.Event()
        self._resubscribe = asyncio.Event()
        self._closing = False
        self._bug: Exception | None = None
        self._line: tuple[Connection, Liveness] | None = None  # once logged in

    @property
    def heard_at(self) -> float:
        """When the broker last sent anything."""
        return self._line[1].heard_at if self._line else -math.inf

    def ping(self) -> None:
        """Ask for a sign of life now. `heard_at` shows the answer."""
        if self._line and self.up:
            self._line[0].ping()

    def publish(self, topic: str, payload: bytes | str, qos: int = 0, retain: bool = False) -> None:
        """`Outbox` has the order in which messages leave."""
        if (self.up or (self.hung and qos)) and not self._closing:
            self._outbox.put(Message(topic, payload, qos, retain), time.monotonic())
            self._work.set()

    def subscribe(self, required: Iterable[str], optional: Iterable[str] = ()) -> None:
        self._wanted = dict.fromkeys(optional, False) | dict.fromkeys(required, True)
        self._resubscribe.set()

    def close(self) -> None:
        self._closing = True
        self._work.set()

    async def run(self) -> None:
        wait_s = RETRY_S[0]
        while not self._closing:
            try:
                await self._session()
            except OSError as error:
                self.problem = self._explain(error)
            wait_s = RETRY_S[0] if self.up else min(2 * wait_s, RETRY_S[1])
            self.up = self.hung = False
            self._outbox = Outbox()
            if not self._closing:
                self._on_connection(False)
                await asyncio.sleep(wait_s * random.uniform(0.5, 1))

    async def _session(self) -> None:
        liveness = Liveness(self._probe_after_s, self._set_answering)
        client_id = f"sweepmesh-{self._name}-{secrets.token_hex(4)}"
        login = self._password, self._tls, self._will
        connection = Connection(self.broker, client_id, *login, self._deliver, liveness.heard)
        tasks: list[asyncio.Task[None]] = []
        try:
            await self._dial(connection)
            dialled_at = time.monotonic()
            await connection.log_in()
            liveness.round_trip_s = time.monotonic() - dialled_at
            self._line = connection, liveness
            jobs = (
                self._send(connection, liveness),
                self._listen(connection),
                liveness.watch(connection.ping),
                connection.keep_alive(),
            )
            tasks = [asyncio.create_task(job) for job in jobs]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            min(done, key=tasks.index).result()
            await connection.leave()
        finally:
            self._line = None
            _cancel(tasks)
            connection.drop()

    async def _dial(self, connection: Connection) -> None:
        """A slow lookup is reported, so that a tool can give up. A node goes on waiting for it."""
        connection.dial()
        await asyncio.wait([connection.dialled], timeout=SLOW_DIAL_S)
        if not connection.dialled.done():
            self.problem = (
                f"Cannot reach the broker at {self.broker.url} (no connection after "
                f"{SLOW_DIAL_S:g} s). Check the name server, or use the broker's numeric address."
            )
            self._on_connection(False)
            await asyncio.wait([connection.dialled])
        connection.dialled.result()

    def _deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._on_message(topic, payload, retained)
        except Exception as error:  # paho would pass it off as a lost connection
            self._bug = error
            self._work.set()

    def _set_answering(self, answering: bool) -> None:
        if self.hung if answering else self.up:
            self.up, self.hung = answering, not answering
            self.problem = None if answering else self._not_answering()
            self._work.set()
            self._on_connection(answering)

    async def _listen(self, connection: Connection) -> None:
        """Keep the subscriptions as wanted. The link is up once the first are in place."""
        subscribed: dict[str, bool] = {}
        self.refused = set()
        while True:
            self._resubscribe.clear()
            before, subscribed = subscribed, self._wanted
            if gone := [topic for topic in before if topic not in subscribed]:
                await connection.unsubscribe(gone)
            if added := [topic for topic in subscribed if topic not in before]:
                for topic in await connection.subscribe(added):
                    if subscribed[topic]:
                        raise PermissionError(f"may not subscribe to {topic}")
                    self.refused.add(topic)
                    self._on_refused(topic)
            if not (self.up or self.hung):
                self.up, self.problem = True, None
                self._on_connection(True)
            await self._resubscribe.wait()

    async def _send(self, connection: Connection, liveness: Liveness) -> None:
        """Returns when closed. It never waits for an acknowledgement before the next message."""
        unacknowledged: set[asyncio.Task[None]] = set()

        async def send(message: Message) -> None:
            liveness.sending(len(message.payload))
            try:
                await connection.send(message)
            finally:
                liveness.sent(len(message.payload))
                self._work.set()

        try:
            while True:
                self._work.clear()
                if self._bug:
                    raise RuntimeError("a message handler failed") from self._bug
                for task in [task for task in unacknowledged if task.done()]:
                    unacknowledged.remove(task)
                    task.result()
                if self.up and (
                    message := self._outbox.take(len(unacknowledged), time.monotonic())
                ):
                    if message.qos:
                        unacknowledged.add(asyncio.create_task(send(message)))
                        await asyncio.sleep(0)  # so that it leaves before the next
                    else:
                        await send(message)
                elif self._closing and not unacknowledged:
                    return
                else:
                    await self._work.wait()
        finally:
            _cancel(unacknowledged)

    def _not_answering(self) -> str:
        return (
            f"The broker at {self.broker.url} has stopped answering: it has hung, or the network "
            "to it is down. Check the network, and restart the broker."
        )

    def _explain(self, error: Exception) -> str:
        url = self.broker.url
        if isinstance(error, PermissionError):
            return f"The broker at {url} refused us ({error}). Check the login and its ACL."
        if self.hung:
            return self._not_answering()
        if self.up:
            return f"Lost the broker at {url}."
        if "certificate verify failed" in str(error):
            remedy = "Check this machine's clock, ca_file, and that the URL names the broker."
        elif isinstance(error, TimeoutError) or "handshake operation timed out" in str(error):
            remedy = "It takes the call and does not answer, so it may have hung: restart it."
        elif self.broker.tls and "refused" not in str(error):
            remedy = "Check the address, this client's certificate, the clock and the broker's log."
        else:
            remedy = "Check the address, whether it wants mqtts://, and that the broker runs."
        reason = re.sub(r"^\[Errno -?\d+\] ", "", str(error))
        return f"Cannot reach the broker at {url} ({reason}). {remedy}"


def _cancel(tasks: Iterable["asyncio.Task[None]"]) -> None:
    for task in tasks:
        task.cancel()
        task.add_done_callback(forget)
