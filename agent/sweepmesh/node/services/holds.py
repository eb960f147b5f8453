"""Takes the camera off patrol for the other services, and puts it back.

A hold is short and ends with the process. A park lasts until it is resumed or its time is up,
through holds and restarts, because people park cameras for privacy. It is recorded on the disk and
on the broker. A node with no record on its disk waits for the broker's before it first sweeps.
Two brokers may have different records, and then the one with the higher number stands.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from sweepmesh.mqtt.messages.codec import decode
from sweepmesh.mqtt.messages.commands import ParkRecord
from sweepmesh.mqtt.messages.fields import MAX_COUNT
from sweepmesh.mqtt.messages.revision import next_number
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.park_file import ParkFile, park_record, time_left_s
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.optics.aim import Pose

BROKER_WAIT_S = 3.0  # the longest that a starting camera waits to learn whether it is parked
RETAINED_S = 0.25  # MQTT does not say that a topic has no retained message
RECORD_EVERY_S = 60.0  # how much of a timed park a power cut can make it serve twice

OnSaved = Callable[[str], None]  # gets a sentence on what a restart would undo, or ""


class _Timer:
    """Setting it again cancels the earlier call."""

    def __init__(self) -> None:
        self._handle: asyncio.TimerHandle | None = None

    def set(self, delay_s: float, callback: Callable[[], None]) -> None:
        self.cancel()
        self._handle = asyncio.get_running_loop().call_later(delay_s, callback)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()


class _Hold(NamedTuple):
    pose: Pose | None
    detail: str
    until: float


class Holds(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._clock = node.runtime.clock
        self._file = ParkFile(node.state_dir, node.camera_id)
        self._writer = ThreadPoolExecutor(1, "park-file")  # one, so that writes keep their order
        self._record: ParkRecord | None = None  # None until we know, or are told
        self._sure = False  # it is from our disk or from a command, so no broker knows better
        self._topic = node.topics.camera(node.camera_id, "parked")
        self._hold_timer, self._park_timer = _Timer(), _Timer()
        self.holder: str | None = None  # who may extend the present hold
        self._beneath: _Hold | None = None  # the last hold with no holder

    @property
    def parked(self) -> bool:
        return bool(self._record and self._record.parked)

    def hold(self, pose: Pose | None, detail: str, for_s: float, holder: str | None = None) -> None:
        """Replace any hold with this one. Afterwards the camera patrols, unless it is parked.

        One with a `holder` only borrows the head: an earlier hold then goes on for its time.
        """
        self.node.hold(pose, "held", detail)
        if holder is None:
            self._beneath = _Hold(self.node.motion.held, detail, self._clock() + for_s)
        self.holder = holder
        self.extend(for_s)

    def extend(self, for_s: float) -> None:
        """Make the present hold end this long from now."""
        self._hold_timer.set(for_s, self._end_loan if self.holder else self._end_hold)

    def park(
        self, detail: str, for_s: float | None = None, on_saved: OnSaved | None = None
    ) -> None:
        self._keep(park_record(detail, for_s, self._clock(), self._next_number()), on_saved)
        self._end_hold()

    def resume(self, on_saved: OnSaved | None = None) -> None:
        """End any hold and any park."""
        self._keep(ParkRecord(1, parked=False, number=self._next_number()), on_saved)
        self._end_hold()

    def start(self) -> None:
        if record := self._file.read():
            self._sure = True
            self._restore(record)
        else:
            self.node.hold(self._home(), "starting")
            self._hold_timer.set(BROKER_WAIT_S, self._end_hold)

    def topics(self) -> list[str]:
        return [self._topic]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained and payload and not self._sure:
            record = decode(ParkRecord, payload)
            if self._record is None or _age_order(record) > _age_order(self._record):
                self._restore(record)

    def connected(self) -> None:
        self._publish()
        if self.node.held == "starting":
            self._hold_timer.set(RETAINED_S, self._end_hold)

    def disconnected(self) -> None:
        if self.node.held == "starting":
            self._end_hold()

    def close(self) -> None:
        self._hold_timer.cancel()
        self._park_timer.cancel()
        self._writer.shutdown(wait=False)  # what is queued is still written

    def _home(self) -> Pose:
        return home(self.node.planner.camera.profile)

    def _next_number(self) -> int:
        """For a command. The clock helps to pass a record on a broker that we have not heard."""
        self._sure = True
        return min(next_number([self._record.number] if self._record else []), MAX_COUNT)

    def _restore(self, record: ParkRecord) -> None:
        left_s, was_parked = time_left_s(record, self._clock()), self.parked
        if record.parked and (left_s is None or left_s > 0):
            self._keep(park_record(record.detail, left_s, self._clock(), record.number))
        elif record.parked or was_parked:
            self._keep(ParkRecord(1, parked=False, number=record.number))
        else:
            self._record = record
            self._publish()
        if self.parked or was_parked:
            self._end_hold()

    def _end_loan(self) -> None:
        if (hold := self._beneath) and (left_s := hold.until - self._clock()) > 0:
            self.hold(hold.pose, hold.detail, left_s)
        else:
            self._end_hold()

    def _end_hold(self) -> None:
        self.holder = self._beneath = None
        self._hold_timer.cancel()
        if self._record and self._record.parked:
            self.node.hold(self._home(), "parked", self._record.detail)
        elif self.node.held:
            self.node.resume()

    def _keep(self, record: ParkRecord, on_saved: OnSaved | None = None) -> None:
        """Make `record` the one in force, on the broker and on the disk."""
        self._record = record
        self._park_timer.cancel()
        if record.left_s is not None:
            step_s = min(record.left_s, RECORD_EVERY_S)
            left_s = record.left_s - step_s
            self._park_timer.set(step_s, lambda: self._count_down(record, left_s))
        self._publish()
        saving = asyncio.get_running_loop().run_in_executor(self._writer, self._file.write, record)
        if on_saved:
            saving.add_done_callback(lambda _: on_saved(_caveat(record, saving.result())))

    def _count_down(self, record: ParkRecord, left_s: float) -> None:
        if left_s > 0:
            self._keep(park_record(record.detail, left_s, self._clock(), record.number))
            return
        self._keep(ParkRecord(1, parked=False, number=record.number))
        if self.node.held == "parked":  # a hold on top of it runs its course
            self._end_hold()

    def _publish(self) -> None:
        if self._record:
            self.node.publish(self._topic, self._record, 1, retain=True)


def _age_order(record: ParkRecord) -> tuple[int, bool]:
    """Later records compare greater. A park that runs out keeps its number."""
    return record.number, not record.parked


def _caveat(record: ParkRecord, unsaved: str | None) -> str:
    if not (unsaved and record.parked):
        return ""
    return (
        f"Only the broker remembers this, as {unsaved}. It stays parked through a restart only "
        f"if the broker answers within {BROKER_WAIT_S:g} s and has not forgotten."
    )
