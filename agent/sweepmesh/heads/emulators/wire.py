"""An emulated device at the far end of a byte stream, with bytes paced at the baud rate."""

import heapq
import os
import selectors
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

from sweepmesh.heads.base import S
from sweepmesh.heads.emulators.base import Emulator
from sweepmesh.heads.emulators.ports import EmulatedPort
from sweepmesh.site.hardware.profile import Profile

_BITS_PER_BYTE = 10  # 8N1


class WireEmulator(Emulator[S]):
    """One thread reads the port and runs `handle` and whatever was left for `later`."""

    def __init__(self, profile: Profile, settings: S, endpoint: EmulatedPort) -> None:
        super().__init__(profile, settings)
        self.port = endpoint.port
        self.echo = False  # like a two-wire adapter, which hands back every byte sent
        self.replies_to_port: int | None = None  # over UDP, instead of to the sender's port
        self.replies_to_lose = 0
        self.replies_to_garble = 0
        self.on_frame: Callable[[bytes], None] | None = None  # called with each whole frame
        self.arrived_at = 0.0  # when the frame in hand had all come down the wire
        self._endpoint = endpoint
        self._byte_s = _BITS_PER_BYTE / endpoint.baud if endpoint.baud else 0.0
        self._received_until = self._sent_until = 0.0
        self._scheduled: list[tuple[float, int, Callable[[], None]]] = []
        self._order, self._garbled = count(), count()
        self._running: tuple[threading.Thread, int] | None = None

    @abstractmethod
    def power_up(self) -> None:
        """Forget what the device forgets in a power cut."""

    @abstractmethod
    def frame_length(self, received: bytearray) -> int:
        """The length of the frame at the start; 0 if more must come; -1 if none starts here."""

    @abstractmethod
    def handle(self, frame: bytes) -> None:
        """Act on a frame whose last byte has just come down the wire."""

    def reply(self, data: bytes) -> None:
        if self.replies_to_lose > 0:
            self.replies_to_lose -= 1
            return
        if self.replies_to_garble > 0:
            self.replies_to_garble -= 1
            # A different byte each time, so that a run of them tries every field.
            damaged = bytearray(data)
            damaged[next(self._garbled) % len(data)] ^= 0x04
            data = bytes(damaged)
        self._sent_until = max(self._sent_until, time.monotonic()) + len(data) * self._byte_s
        if (peer := self._endpoint.peer) and self.replies_to_port:
            peer = (peer[0], self.replies_to_port)
        self.later(self._sent_until, partial(self._endpoint.send, data, peer))

    def later(self, at: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._scheduled, (at, next(self._order), action))

    def replug(self) -> None:
        if self._running:
            return
        self.power_up()
        self._scheduled.clear()
        self._received_until = self._sent_until = 0.0
        selector = selectors.PollSelector()
        self._endpoint.connect(selector)
        wake_reader, wake_writer = os.pipe()
        thread = threading.Thread(
            target=self._serve, args=(selector, wake_reader), name="emulator", daemon=True
        )
        self._running = (thread, wake_writer)
        thread.start()

    def unplug(self) -> None:
        if not self._running:
            return
        (thread, wake_writer), self._running = self._running, None
        os.write(wake_writer, b"!")
        thread.join()
        os.close(wake_writer)
        self._endpoint.disconnect()
        for motor in self.all_motors:
            motor.halt()

    def close(self) -> None:
        super().close()
        self._endpoint.discard()

    def _serve(self, selector: selectors.BaseSelector, wake_reader: int) -> None:
        received = bytearray()
        with selector, open(wake_reader, "rb") as wakeup:
            selector.register(wakeup, selectors.EVENT_READ)
            while True:
                while self._scheduled and self._scheduled[0][0] <= time.monotonic():
                    heapq.heappop(self._scheduled)[2]()
                wait_s = self._scheduled[0][0] - time.monotonic() if self._scheduled else None
                for key, _ in selector.select(wait_s):
                    if key.fileobj is wakeup:
                        return
                    with suppress(OSError):
                        received += key.data()
                self._split(received)

    def _split(self, received: bytearray) -> None:
        now = time.monotonic()
        while received and (length := self.frame_length(received)):
            self._received_until = max(self._received_until, now) + abs(length) * self._byte_s
            if length > 0:
                at = self._received_until
                self.later(at, partial(self._deliver, bytes(received[:length]), at))
            del received[: abs(length)]

    def _deliver(self, frame: bytes, at: float) -> None:
        self.arrived_at = at
        if self.echo:
            self._endpoint.send(frame, self._endpoint.peer)
        if self.on_frame:
            self.on_frame(frame)
        self.handle(frame)
