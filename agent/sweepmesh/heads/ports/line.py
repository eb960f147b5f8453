"""The byte stream to a head: a serial port or a socket, whose every failure is a `HeadError`."""

import errno
import os
import select
import socket
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated, Any
from urllib.parse import urlsplit

import serial
from pydantic import Field

from sweepmesh.errors import InputError, shown
from sweepmesh.heads.base import HeadError

_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    _FAILURES += (termios.error,)  # pyserial lets this one through, and it is no OSError

_WRITE_S = 0.5
_CONNECT_S = 2.0
_FINISH_S = 0.2
SLICE_S = 0.02  # of one read: pyserial reconfigures the port whenever its timeout changes
_CHUNK = 4096

Baud = Annotated[int, Field(ge=300, le=4_500_000, description="The serial line's speed.")]
ReplyTime = Annotated[float, Field(ge=0.01, le=1, description="How long a reply may take.")]
# Given the bytes so far: the length of the frame at their start, 0 if more must come, or -1 if
# no frame starts there.
Framing = Callable[[bytearray], int]


class Line(ABC):
    def __init__(self, port: str, byte_s: float) -> None:
        self.port = port
        self.byte_s = byte_s
        self.quiet_at = 0.0  # when all that was written will have left
        self._received = bytearray()
        self._opened: ExitStack | None = None

    @abstractmethod
    def _open(self, opened: ExitStack) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _read(self, wait: bool) -> bytes: ...

    @abstractmethod
    def _why_not(self, error: Exception) -> str:
        """Why the port does not open, and what to try."""

    @property
    @abstractmethod
    def silence_advice(self) -> str:
        """What to check on the way to a head that does not answer."""

    def open(self) -> None:
        self.close()
        try:
            with ExitStack() as opened:
                self._open(opened)
                self._opened = opened.pop_all()
        except _FAILURES as error:
            raise HeadError(self._why_not(error)) from None

    def close(self) -> None:
        opened, self._opened = self._opened, None
        self._received.clear()
        if opened:
            with suppress(*_FAILURES):
                opened.close()

    def write(self, data: bytes) -> None:
        # A sender that outran the wire would only fill a queue with stale targets.
        if (ahead_s := self.quiet_at - SLICE_S - time.monotonic()) > 0:
            time.sleep(ahead_s)
        with self._in_use():
            self._write(data)
        self.quiet_at = max(self.quiet_at, time.monotonic()) + len(data) * self.byte_s

    def discard(self) -> None:
        """Forget what has come so far. Call it before a question: later it could eat the reply."""
        with self._in_use():
            self._read(wait=False)
        self._received.clear()

    def frames(self, framing: Framing, within_s: float | None) -> Iterator[bytes]:
        """Those that arrive until `within_s` after the last byte written has left.

        With None, only those that are already here.
        """
        deadline = 0.0 if within_s is None else max(self.quiet_at, time.monotonic()) + within_s
        received, patient = self._received, True
        while True:
            while received and (length := framing(received)):
                frame = bytes(received[: abs(length)])
                del received[: abs(length)]
                if length > 0:
                    yield frame
            if not patient:
                return
            # One more look after the deadline: it may be this thread that was held up.
            patient = time.monotonic() < deadline
            with self._in_use():
                received += self._read(wait=patient)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        if not self._opened:
            raise HeadError(f"{self.port} is not open.")
        try:
            yield
        except _FAILURES as error:
            raise HeadError(self._why_lost(error)) from None

    def _why_lost(self, error: Exception) -> str:
        return f"Lost {self.port}. Check the cable and the head's power."


class SerialLine(Line):
    def __init__(self, port: str, baud: int) -> None:
        super().__init__(port, 10 / baud)  # 8N1
        self._baud = baud

    @property
    def silence_advice(self) -> str:
        return f"its power and wiring, and that it is set to {self._baud} baud (driver.baud)"

    def _open(self, opened: ExitStack) -> None:
        self._serial = opened.enter_context(
            serial.Serial(
                self.port, self._baud, timeout=SLICE_S, write_timeout=_WRITE_S, exclusive=True
            )
        )

    def _write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except serial.SerialTimeoutException:
            # pyserial also says this if the bytes went, and it was this thread that was held up.
            if os.name != "posix" or not select.select([], [self._serial], [], 0)[1]:
                raise

    def _read(self, wait: bool) -> bytes:
        return self._serial.read(self._serial.in_waiting or int(wait))

    def _why_not(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            return (
                f"There is no port {self.port}. Plug the adapter in, or look up its lasting "
                "name with `ls /dev/serial/by-id`."
            )
        if code in (errno.EACCES, errno.EPERM):
            return (
                f"No permission to open {self.port}. Join the group that owns it, usually with "
                "`sudo usermod -aG dialout $USER`, and log in again."
            )
        if code in (errno.EBUSY, errno.EAGAIN):
            return (
                f"{self.port} is busy. Stop the program that has it open: another sweepmesh, "
                "a serial console or ModemManager."
            )
        if not os.path.exists(self.port) or isinstance(error, ValueError):
            return f"Cannot open {self.port} at {self._baud} baud ({error}). Check both."
        return f"{self.port} is not a serial port. Name one such as /dev/ttyUSB0."


class SocketLine(Line):
    """`port` is HOST or HOST:NUMBER. Datagrams are sent from `reply_port` if there is one.

    Any number of lines, in any processes, can share that port: each socket is connected to its
    own device, and the system sorts the replies by their sender. Unless it is `required`, a line
    that cannot have the port makes do with any other.
    """

    def __init__(
        self,
        port: str,
        kind: socket.SocketKind,
        usual_number: int,
        reply_port: int | None = None,
        required: bool = True,
    ) -> None:
        super().__init__(port, 0.0)
        self._kind = kind
        self._reply_port, self._required = reply_port, required
        self._unheard_on: int | None = None
        try:
            parts = urlsplit(f"//{port}")
            host = parts.hostname or ""
            if not host.encode("idna") or parts.netloc != port or parts.port == 0:
                raise ValueError
            if " " in port or "@" in port:
                raise ValueError
            self._address = (host, parts.port or usual_number)
        except ValueError:
            raise InputError(
                f"port {shown(port)}",
                f"is not a network address. Write HOST or HOST:PORT, such as "
                f"192.168.1.20:{usual_number}, or choose another driver.link.",
            ) from None

    @property
    def silence_advice(self) -> str:
        advice = f"its power and network, and that it listens on port {self._address[1]}"
        if self._unheard_on:
            return (
                f"{advice} (driver.link). It may be replying to UDP port {self._unheard_on}, "
                "which another program on this machine holds"
            )
        return f"{advice} (driver.link)"

    def _open(self, opened: ExitStack) -> None:
        if self._kind == socket.SOCK_STREAM:
            self._socket = opened.enter_context(socket.create_connection(self._address, _CONNECT_S))
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            opened.callback(self._finish_stream)
            return
        family, *_, address = socket.getaddrinfo(*self._address, type=self._kind)[0]
        self._socket = opened.enter_context(socket.socket(family, self._kind))
        if self._reply_port:
            try:
                self._unheard_on = None
                self._bind(address, self._reply_port)
            except OSError:
                if self._required:
                    raise
                self._unheard_on = self._reply_port
        self._socket.connect(address)

    def _finish_stream(self) -> None:
        """Closing with replies unread resets the connection, and the head may drop a last stop."""
        deadline = time.monotonic() + _FINISH_S
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
            while (left_s := deadline - time.monotonic()) > 0:
                self._socket.settimeout(left_s)
                if not self._socket.recv(_CHUNK):
                    break

    def _bind(self, address: tuple[Any, ...], number: int) -> None:
        with socket.socket(self._socket.family, self._kind) as scout:  # finds the interface
            scout.connect(address)
            host, _, *scope = scout.getsockname()
        if (host, number) == address[:2]:  # the device is on this machine, and has the port
            raise OSError(errno.EADDRINUSE, os.strerror(errno.EADDRINUSE))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if sys.platform != "linux" and hasattr(socket, "SO_REUSEPORT"):  # BSD needs both
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self._socket.bind((host, number, *scope))

    def _write(self, data: bytes) -> None:
        self._socket.settimeout(_WRITE_S)
        self._socket.sendall(data)

    def _read(self, wait: bool) -> bytes:
        self._socket.settimeout(SLICE_S if wait else 0)
        data = b""
        with suppress(TimeoutError, BlockingIOError):
            while len(data) < _CHUNK:
                more = self._socket.recv(_CHUNK)
                if not more and self._kind == socket.SOCK_STREAM:
                    raise ConnectionError("it hung up")
                data += more
                self._socket.settimeout(0)
        return data

    def _why_not(self, error: Exception) -> str:
        reason = getattr(error, "strerror", None) or error
        return f"Cannot reach {self.port}: {reason}. Check the address, {self.silence_advice}."

    _why_lost = _why_not
