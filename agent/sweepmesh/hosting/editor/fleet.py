"""The cameras that a saved site can be run on: the real fleet, or emulated ones."""

import asyncio
import re
import sys
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.presence import Availability
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import connected
from sweepmesh.site.file.address import Broker

_LISTEN_S = 0.7  # availability is retained, so it comes at once
_CONNECT_S = 5.0
_STOP_S = 10.0


async def cameras_online(site_name: str, broker: Broker) -> int:
    """Raises `SweepmeshError` if the broker cannot be asked."""
    online: dict[str, bool] = {}

    def receive(topic: str, payload: bytes, retained: bool) -> None:
        with suppress(BadMessage):
            online[topic] = decode(Availability, payload).online

    topics = [Topics(site_name).camera("+", "availability")]
    try:
        async with asyncio.timeout(_CONNECT_S), connected(broker, topics, receive, "edit"):
            await asyncio.sleep(_LISTEN_S)
    except TimeoutError:
        raise SweepmeshError(f"The broker at {broker.url} did not answer.") from None
    return sum(online.values())


class Trial:
    """`sweepmesh demo` on the saved site. It leaves the site's own broker and heads alone."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._process: asyncio.subprocess.Process | None = None
        self._reading: asyncio.Task[bytes] | None = None
        self._one_at_a_time = asyncio.Lock()

    async def start(self) -> str:
        """Ends any earlier trial. Returns the address of the new one's dashboard."""
        async with self._one_at_a_time:
            await self.stop()
            self._process = process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "sweepmesh", "demo", "--json", "--http-port=0"),
                *("--", str(self._file)),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.DEVNULL,
                stderr=asyncio.subprocess.PIPE,
            )
            assert process.stderr
            said = ""
            while line := (await process.stderr.readline()).decode(errors="replace"):
                if page := re.match(r"Page: +(\S+)", line):
                    self._reading = asyncio.create_task(process.stderr.read())  # or it would block
                    return page[1]
                said += line
            raise SweepmeshError(said.strip() or "The emulated patrol did not start.")

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.terminate()
                try:
                    await asyncio.wait_for(process.wait(), _STOP_S)
                except TimeoutError:
                    process.kill()
