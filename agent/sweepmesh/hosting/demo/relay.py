"""A camera's line to the broker, which can go silent as it does in a power cut.

When a process dies, its machine closes its connections, and the broker sends the last will at once.
A machine with no power closes nothing. The broker holds the connection until its keepalive ends.
"""

import asyncio
from contextlib import suppress

from sweepmesh.hosting.broker import HOST
from sweepmesh.site.file.address import Broker

MAX_RELAYS = 100  # each takes three descriptors, and pyserial cannot use one past number 1023
_CHUNK_BYTES = 2**16


class Relay:
    """Passes plain MQTT between a port on loopback and the broker."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._server: asyncio.Server | None = None
        self._silent = False
        self._calls: set[asyncio.Task[None]] = set()

    async def start(self) -> Broker:
        """Returns what the camera is to dial."""
        self._server = await asyncio.start_server(self._accept, HOST, 0)
        return self._broker.only(f"mqtt://{HOST}:{self._server.sockets[0].getsockname()[1]}")

    def go_silent(self) -> None:
        self._silent = True

    async def reset(self) -> None:
        """End any connection that still stands, as a machine does once it has started again."""
        calls = list(self._calls)
        for call in calls:
            call.cancel()
        await asyncio.gather(*calls, return_exceptions=True)
        self._silent = False

    async def close(self) -> None:
        if self._server:
            self._server.close()
        await self.reset()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        call = asyncio.create_task(self._connect(reader, writer))
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)
        call.add_done_callback(lambda _: writer.close())

    async def _connect(
        self, from_camera: asyncio.StreamReader, to_camera: asyncio.StreamWriter
    ) -> None:
        try:
            address = self._broker.host, self._broker.port
            from_broker, to_broker = await asyncio.open_connection(*address)
        except OSError:
            return  # the camera finds its line closed, and dials again
        up = asyncio.create_task(self._copy(from_camera, to_broker))
        down = asyncio.create_task(self._copy(from_broker, to_camera))
        try:
            await asyncio.wait([up, down], return_when=asyncio.FIRST_COMPLETED)
            if self._silent:
                await down  # until the broker gives up
        finally:
            up.cancel()
            down.cancel()
            to_broker.close()

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(_CHUNK_BYTES):
                if not self._silent:
                    writer.write(data)
                    await writer.drain()
