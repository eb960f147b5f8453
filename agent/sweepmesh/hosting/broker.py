"""The embedded broker. It has no logins, and cannot outlive the process that started it."""

import asyncio
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from sweepmesh.errors import SweepmeshError
from sweepmesh.files import data_dir
from sweepmesh.mqtt.messages.revision import MAX_PACKET_BYTES

if TYPE_CHECKING:
    import iotcore

HOST = "127.0.0.1"
START_S = 30.0
# iotcore 0.4 can serve MQTT 5 only on a second port, and has no setting for the retained messages.
IOTCORE_LIMITS = (
    "The broker is iotcore, because Mosquitto is not installed or would not start. It hangs up on "
    "MQTT 5 clients, such as Home Assistant, and gives a new subscriber only 100 to 200 retained "
    "messages. For Home Assistant, or for more than 100 cameras, install Mosquitto and start again."
)

# The shell waits on a pipe that only we hold, so it ends Mosquitto however we end, SIGKILL
# included. Linux's parent-death signal would not do: it is lost when Mosquitto drops root.
# Only Mosquitto keeps the other pipe open, which is how we learn that it has failed.
_SUPERVISOR_SCRIPT = '"$1" -c "$2" & exec >&- 2>&-; read -r _; kill -KILL $!; wait'


class LocalBroker:
    """Mosquitto if it is installed and will start, and otherwise iotcore.

    `host` is an IPv4 address, and port 0 is any free one. Raises `OSError` if they cannot be had.
    """

    def __init__(self, host: str = HOST, port: int = 0) -> None:
        with socket.create_server((host, port)) as probe:
            self.port: int = probe.getsockname()[1]
        self.host = host
        self._dialled = HOST if host == "0.0.0.0" else host
        self.url = f"mqtt://{self._dialled}:{self.port}"
        self.name = "Mosquitto"
        self._mosquitto: subprocess.Popen[bytes] | None = None
        self._embedded: iotcore.Broker | None = None
        self._changing = asyncio.Lock()

    @property
    def running(self) -> bool:
        return bool(self._mosquitto or self._embedded)

    async def start(self) -> None:
        async with self._changing:
            if not self.running:
                await asyncio.to_thread(self._start)

    async def stop(self) -> None:
        async with self._changing:
            await asyncio.to_thread(self._stop)

    def _start(self) -> None:
        if (program := find_mosquitto()) and self._start_mosquitto(program):
            self.name = "Mosquitto"
            return
        import iotcore

        embedded = iotcore.Broker(self.port, self.host, max_payload_size=MAX_PACKET_BYTES)
        try:
            self._embedded, self.name = embedded.start(START_S), "iotcore"
        except (OSError, RuntimeError) as error:
            raise SweepmeshError(f"Cannot start a broker: {error}. Pass --broker URL.") from None

    def _start_mosquitto(self, program: str) -> bool:
        """It may be there and still refuse: AppArmor lets it read no file outside /etc."""
        shipped = (data_dir("broker_config") / "loopback.conf").read_text()
        with tempfile.NamedTemporaryFile("w", prefix="sweepmesh-", suffix=".conf") as config:
            config.write(shipped.replace(f"1883 {HOST}", f"{self.port} {self.host}"))
            config.write("log_dest none\n")
            config.flush()
            self._mosquitto = subprocess.Popen(
                ["/bin/sh", "-c", _SUPERVISOR_SCRIPT, "sh", program, config.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                # Debian's build would tell our systemd unit that it is ready.
                env={key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
                start_new_session=True,  # Ctrl-C is for us, who end things in order
            )
            assert self._mosquitto.stdout
            alive = self._mosquitto.stdout.fileno()
            os.set_blocking(alive, False)
            deadline = time.monotonic() + START_S
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    if not os.read(alive, 4096):
                        break
                with suppress(OSError), socket.create_connection((self._dialled, self.port)):
                    return True
                time.sleep(0.02)
        self._stop()
        return False

    def _stop(self) -> None:
        if self._mosquitto:
            with self._mosquitto:  # leaving closes its pipes, and waits for it
                self._mosquitto = None
        if self._embedded:
            self._embedded.stop()
            self._embedded = None


def find_mosquitto() -> str | None:
    if os.name != "posix":
        return None
    # Packages put it in sbin, which an ordinary user's PATH leaves out.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))
