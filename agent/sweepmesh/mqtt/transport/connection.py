"""One connection to a broker. Nothing else touches aiomqtt, whose next version changes every call.

This file is also the fence round the private members of aiomqtt and paho that we need.
`tests/unit/mqtt/transport/test_connection.py` lists them, and fails when one changes.
"""

import asyncio
import logging
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import aiomqtt
from aiomqtt import MqttError
from aiomqtt.exceptions import MqttConnectError

from sweepmesh.site.file.address import Broker

if TYPE_CHECKING:
    from paho.mqtt.client import Client, SocketLike

__all__ = ["Connection", "Message", "MqttConnectError", "MqttError", "OnMessage"]

KEEPALIVE_S = 10
TIMEOUT_S = 5.0  # for the answer to a login or a subscription
PUBLISH_TIMEOUT_S = 60.0  # a site revision is large, and the keepalive notices a dead line
_UNSENT_BYTES = 4096  # what waits in the kernel cannot be overtaken, so let little wait there
_FIRST_REFUSAL = 0x80  # MQTT 3.1.1 has this code alone; MQTT 5 has several from here up

OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, whether it was retained

_quiet = logging.Logger("mqtt", logging.CRITICAL)  # `Link.problem` says it better


class Message(NamedTuple):
    topic: str
    payload: bytes | str
    qos: int = 0
    retain: bool = False


class Connection(aiomqtt.Client):
    """Used once: `dial`, `log_in`, and at the end `drop`. Calls raise `MqttError` or `OSError`.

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
        class Inbox(asyncio.Queue[aiomqtt.Message]):
            """Hands each message on as it is read, so none can pile up or be lost in a queue."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                on_message(item.topic.value, item.payload, bool(item.retain))

        super().__init__(
            broker.host,
            broker.port,
            identifier=client_id,
            username=broker.username,
            password=password,
            tls_context=tls,
            will=will and aiomqtt.Will(*will),
            timeout=TIMEOUT_S,
            queue_type=Inbox,
            logger=_quiet,
            max_inflight_messages=0,  # no limit: `Outbox` decides what waits
        )
        self.address = broker.host, broker.port
        self.dialled: asyncio.Future[None] = self._loop.create_future()
        read = self._client.loop_read

        def read_and_tell(max_packets: int = 1) -> object:
            result = read(max_packets)
            if self._client.socket():  # or else what we read was the end of the connection
                on_heard()
            return result

        self._client.loop_read = read_and_tell  # type: ignore[assignment, method-assign]

    def dial(self) -> None:
        """Start the name lookup, TCP and TLS. `dialled` gets the outcome: do not cancel it.

        aiomqtt would use the loop's own threads, and an exit waits for those.
        """

        def work() -> None:
            with suppress(RuntimeError):  # the loop has closed
                try:
                    self._client.connect(*self.address, KEEPALIVE_S)
                except Exception as error:  # a name that cannot be encoded is a ValueError
                    self._loop.call_soon_threadsafe(
                        self.dialled.set_exception, MqttError(str(error))
                    )
                else:
                    self._loop.call_soon_threadsafe(self.dialled.set_result, None)

        threading.Thread(target=work, name="mqtt-dial", daemon=True).start()

    async def log_in(self) -> None:
        """Raises `TimeoutError` if the other end took the call and then says nothing."""
        if isinstance(line := self._client.socket(), socket.socket):
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(AttributeError, OSError):  # not every system has it
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        await asyncio.wait([self._connected], timeout=TIMEOUT_S)
        if not self._connected.done():
            raise (TimeoutError if self._client.socket() else MqttError)("no answer to our login")
        self._connected.result()

    async def send(self, message: Message) -> None:
        """Returns once it is written or, above QoS 0, acknowledged."""
        await self.publish(*message, timeout=PUBLISH_TIMEOUT_S)

    async def listen(self, topics: Sequence[str]) -> list[str]:
        """Subscribe, and return the topics that the broker refused."""
        codes = await self.subscribe([(topic, 0) for topic in topics])
        numbers = (code if isinstance(code, int) else code.value for code in codes)
        return [topic for topic, n in zip(topics, numbers, strict=False) if n >= _FIRST_REFUSAL]

    def ping(self) -> None:
        """The one round trip that every broker answers, whatever its ACL."""
        self._client._send_pingreq()

    async def lost(self) -> None:
        """Raise `MqttError` when the connection is lost. No message comes this way."""
        await anext(self.messages)

    async def leave(self) -> None:
        """Disconnect politely, so that no will is published."""
        await self.__aexit__(None, None, None)

    def drop(self) -> None:
        """End it with no goodbye. aiomqtt would leak the socket, or suppress the will."""
        if not self.dialled.done():
            self.dialled.add_done_callback(lambda _: self.drop())
            return
        for future in (self.dialled, self._connected, self._disconnected):
            future.add_done_callback(forget)
        if isinstance(line := self._client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(line, socket.SHUT_RDWR)

    def _on_socket_register_write(
        self, client: "Client", userdata: object, sock: "SocketLike"
    ) -> None:
        """aiomqtt starts to watch a socket for writing one turn of the loop late, by its number.

        By then it may have closed, and the number may be a serial port's. The loop would spin.
        """

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def start() -> None:
            write()  # there is nearly always room, and then nothing to watch
            if client.socket() is sock and client.want_write():
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(start)


def forget(future: "asyncio.Future[None]") -> None:
    """Keep asyncio from logging an error that nobody needs."""
    if not future.cancelled():
        future.exception()
