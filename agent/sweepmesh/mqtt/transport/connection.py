"""One connection to a broker: paho's client, driven by asyncio through its external-loop calls.

Nothing else touches paho. Its own loops would need a thread, and fail past 1,024 descriptors.
"""

import asyncio
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage, error_string
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from sweepmesh.site.file.address import Broker

KEEPALIVE_S = 10
TIMEOUT_S = 5.0  # for the answer to a login or a subscription
PUBLISH_TIMEOUT_S = 60.0  # a site revision is large, and the keepalive notices a dead line
_KEEPALIVE_CHECK_S = 1.0
_UNSENT_BYTES = 4096  # what waits in the kernel cannot be overtaken, so let little wait there
_MESSAGES_AT_A_TURN = 100  # and then the loop attends to other things
_LOGIN = 0  # stands for the login's message id, since MQTT's own ids start at 1

OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, whether it was retained


class Message(NamedTuple):
    topic: str
    payload: bytes | str
    qos: int = 0
    retain: bool = False


class Connection:
    """Used once: `dial`, `log_in`, and at the end `drop`. Calls raise `OSError`.

    Each message goes to `on_message` as it is read, so none can pile up or be lost in a queue.
    `on_heard` is called whenever any bytes come from the broker.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        password: str | None,
        tls: ssl.SSLContext | None,
        will: Message | None,
        on_message: OnMessage,
        on_heard: Callable[[], None],
    ) -> None:
        self._broker, self._on_message, self._on_heard = broker, on_message, on_heard
        self._loop = asyncio.get_running_loop()
        self.dialled: asyncio.Future[None] = self._loop.create_future()
        self._ended = asyncio.Event()
        self._line: socket.socket | None = None  # while the loop watches it
        self._messages_read = 0
        self._answers: dict[int, asyncio.Future[list[ReasonCode] | None]] = {}  # by message id

        # Left to itself, paho would dial again after some refusals, and block the loop.
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.max_inflight_messages = 0  # no limit: `Outbox` decides what waits
        if broker.username is not None:
            client.username_pw_set(broker.username, password)
        if tls:
            client.tls_set_context(tls)
        if will:
            client.will_set(*will)
        self._client = client

    def dial(self) -> None:
        """Start the name lookup, TCP and TLS. `dialled` gets the outcome: do not cancel it.

        It has a thread of its own, because an exit would wait for one of the loop's.
        """

        def work() -> None:
            with suppress(RuntimeError):  # the loop has closed
                try:
                    self._client.connect(self._broker.host, self._broker.port, KEEPALIVE_S)
                except Exception as error:  # a name that cannot be encoded is a ValueError
                    failure = ConnectionError(str(error))
                    self._loop.call_soon_threadsafe(self.dialled.set_exception, failure)
                else:
                    self._loop.call_soon_threadsafe(self.dialled.set_result, None)

        threading.Thread(target=work, name="mqtt-dial", daemon=True).start()

    async def log_in(self) -> None:
        """Raises `PermissionError` if the broker refuses, and `TimeoutError` if it says nothing."""
        if not isinstance(line := self._client.socket(), socket.socket):
            raise ConnectionError("it hung up")
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(AttributeError, OSError):  # not every system has it
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        self._watch(line)
        (code,) = await self._answer_to(_LOGIN, "login", TIMEOUT_S)
        if code.is_failure:
            raise PermissionError(str(code))

    async def send(self, message: Message) -> None:
        """Returns once it is written or, above QoS 0, acknowledged."""
        sent = self._client.publish(*message)
        _check(sent.rc)
        if sent.is_published():
            await asyncio.sleep(0)  # a long queue must not hold up the loop
        else:
            await self._answer_to(sent.mid, "message", PUBLISH_TIMEOUT_S)

    async def subscribe(self, topics: Sequence[str]) -> list[str]:
        """Returns the topics that the broker refused."""
        result, message_id = self._client.subscribe([(topic, 0) for topic in topics])
        _check(result)
        assert message_id
        codes = await self._answer_to(message_id, "subscription", TIMEOUT_S)
        return [topic for topic, code in zip(topics, codes, strict=False) if code.is_failure]

    async def unsubscribe(self, topics: Sequence[str]) -> None:
        result, message_id = self._client.unsubscribe(list(topics))
        _check(result)
        assert message_id
        await self._answer_to(message_id, "unsubscription", TIMEOUT_S)

    def ping(self) -> None:
        """The one round trip that every broker answers, whatever its ACL.

        This is the only private member of a library that we use. paho has no public ping, and
        its keepalive pings too seldom: a shorter one would also hang up on every slow line.
        Unsubscribing from nothing is no substitute, since the embedded broker does not answer it.
        """
        self._client._send_pingreq()
        self._write_the_rest()

    async def keep_alive(self) -> None:
        """Run it beside the other calls. It raises when the connection is lost."""
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_KEEPALIVE_CHECK_S):
                    await self._ended.wait()
            _check(self._client.loop_misc() if self._line else MQTTErrorCode.MQTT_ERR_CONN_LOST)
            self._write_the_rest()

    async def leave(self) -> None:
        """Disconnect politely, so that no will is published."""
        self._client.disconnect()
        self._write_the_rest()
        async with asyncio.timeout(TIMEOUT_S):
            await self._ended.wait()

    def drop(self) -> None:
        """End it with no goodbye, so that the broker publishes the will."""
        if not self.dialled.done():
            self.dialled.add_done_callback(lambda _: self.drop())
            return
        forget(self.dialled)
        self._unwatch()
        if line := self._client.socket():
            line.close()

    def _watch(self, line: socket.socket) -> None:
        """The callbacks are set only now, so that none runs on the thread that dials."""
        client = self._client
        client.on_connect = lambda _c, _u, _flags, code, _p: self._answered(_LOGIN, [code])
        client.on_subscribe = lambda _c, _u, mid, codes, _p: self._answered(mid, codes)
        client.on_unsubscribe = lambda _c, _u, mid, codes, _p: self._answered(mid, codes)
        client.on_publish = lambda _c, _u, mid, code, _p: self._answered(mid, [code])
        client.on_message = lambda _c, _u, message: self._received(message)
        client.on_socket_close = lambda _c, _u, _line: self._unwatch()
        self._line = line
        self._loop.add_reader(line, self._read)

    def _unwatch(self) -> None:
        """Before the socket closes, since its number may go to a serial port next."""
        if self._line:
            self._loop.remove_reader(self._line)
            self._loop.remove_writer(self._line)
            self._line = None
        self._ended.set()
        for message_id in self._answers:
            self._answered(message_id, None)

    def _read(self) -> None:
        try:
            # paho reads one packet at a call. One at each turn of a slow loop would never catch up.
            for _ in range(_MESSAGES_AT_A_TURN):
                before = self._messages_read
                self._client.loop_read()
                if self._messages_read == before or not self._line:
                    break
            # TLS may hold bytes that it has decrypted, and the loop cannot see those.
            while isinstance(self._line, ssl.SSLSocket) and self._line.pending():
                self._client.loop_read()
        except Exception:  # paho raises all sorts on bytes that are not MQTT
            self.drop()
        if self._line:  # or else what we read was the end of the connection
            self._on_heard()
            self._write_the_rest()

    def _write_the_rest(self) -> None:
        """paho writes at once what fits. This has the loop write the rest, as room comes."""
        if self._line and self._client.want_write():
            self._loop.add_writer(self._line, self._write)

    def _write(self) -> None:
        self._client.loop_write()
        if self._line and not self._client.want_write():
            self._loop.remove_writer(self._line)

    def _received(self, message: MQTTMessage) -> None:
        self._messages_read += 1
        self._on_message(message.topic, bytes(message.payload), bool(message.retain))

    def _answered(self, message_id: int, codes: list[ReasonCode] | None) -> None:
        """`codes` is None when the connection has ended."""
        if (answer := self._answers.get(message_id)) and not answer.done():
            answer.set_result(codes)

    async def _answer_to(self, message_id: int, what: str, timeout_s: float) -> list[ReasonCode]:
        self._write_the_rest()
        self._answers[message_id] = self._loop.create_future()
        try:
            async with asyncio.timeout(timeout_s):
                codes = await self._answers[message_id] if self._line else None
        except TimeoutError:
            raise TimeoutError(f"no answer to our {what}") from None
        finally:
            del self._answers[message_id]
        if codes is None:
            raise ConnectionError(f"no answer to our {what}")
        return codes


def _check(result: MQTTErrorCode) -> None:
    if result != MQTTErrorCode.MQTT_ERR_SUCCESS:
        raise ConnectionError(error_string(result))


def forget(future: "asyncio.Future[None]") -> None:
    """Keep asyncio from logging an error that nobody needs."""
    if not future.cancelled():
        future.exception()
