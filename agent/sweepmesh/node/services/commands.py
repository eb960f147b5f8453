"""The operator's commands, as a camera takes them: hold, look, park, resume and calibration's.

No clock is shared, so a command is dated by the camera's own: it quotes the `instance` and the
`uptime_s` of a recent state, and is void a few seconds later or once the process has restarted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sweepmesh.errors import InputError
from sweepmesh.heads.control.guard import aim_at
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.commands import (
    CHOICE_HEARD,
    DEFAULT_HOLD_S,
    FRESH_S,
    Command,
    CommandId,
    Reply,
)
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.holds import Holds
from sweepmesh.node.services.snapshots import Snapshots
from sweepmesh.node.services.steering import Steering
from sweepmesh.site.geometry import Point, place_in_words
from sweepmesh.sweep.optics.aim import Pose

MAX_IDS = 256
_EARLY_S = 1.0  # a sender that adds its own elapsed time may run slightly ahead


@dataclass(slots=True)
class _IdOnly:
    """As much of a bad command as it takes to answer it."""

    id: CommandId


class Commands(Service):
    def __init__(self, node: Node, holds: Holds, snapshots: Snapshots) -> None:
        super().__init__(node)
        self._holds = holds
        self._snapshots = snapshots
        self._steering = Steering(node, holds)
        self._taken: dict[str, float] = {}  # id: the uptime that it quoted
        self._forgotten_s = -math.inf  # the latest uptime among the ids no longer remembered

    def topics(self) -> list[str]:
        return [self.node.topics.command(self.node.camera_id)]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:  # an empty one clears what somebody retained by mistake
            return
        try:
            command = decode(Command, payload)
        except BadMessage as error:
            self._reply(decode(_IdOnly, payload).id, "refused", f"Bad command: {error}.")
            raise
        if command.id in self._taken:
            self._reply(command.id, "repeated", "A command with this id has been answered already.")
        elif not self._is_fresh(command):
            remedy = "Quote the instance and uptime_s of the camera's latest state."
            self._reply(command.id, "stale", f"The command is out of date. {remedy}")
        elif command.action == "period":
            self._remember(command)
            self._reply(command.id, *self._choose_period(command))
        else:
            self._remember(command)
            self._execute(command)

    def _choose_period(self, command: Command) -> tuple[str, str]:
        """The outcome and its detail. The head is left as it is, even if it is held."""
        periods = self.node.periods
        if not (periods and self.node.site.written.periods):
            return "refused", "Its site has no periods. Send it one that has with `sweepmesh push`."
        if command.period_choice:
            periods.hear(command.period_choice)
            return "done", CHOICE_HEARD
        try:
            return "done", periods.choose(command.period or "")
        except InputError as error:
            return "refused", f"Its site {error.problems[0]}"[:600]

    def _is_fresh(self, command: Command) -> bool:
        return (
            command.instance == self.node.instance
            and -_EARLY_S <= self.node.uptime_s - command.uptime_s <= FRESH_S
            and command.uptime_s > self._forgotten_s  # or else it might be a repeat
        )

    def _remember(self, command: Command) -> None:
        self._taken[command.id] = command.uptime_s
        if len(self._taken) > MAX_IDS:
            self._forgotten_s = max(self._forgotten_s, self._taken.pop(next(iter(self._taken))))

    def _execute(self, command: Command) -> None:
        if command.action not in ("snapshot", "renew", "picture", "fine"):
            self.node.reclaim()
        # Park and resume are taken during a fault too: they say what a mended head is to do.
        if command.action == "resume":
            detail = (
                "Back on patrol." if self.node.held or self.node.yielding else "It was not held."
            )
            self._holds.resume(self._reply_when_saved(command.id, detail))
        elif command.action == "park":
            detail = (
                f"Parked for {command.for_s:g} s." if command.for_s else "Parked until resumed."
            )
            if self.node.planner.camera.profile.is_fixed:
                detail += " It is fixed, so it still has its ground in the picture."
            answer = self._reply_when_saved(command.id, detail, command.for_s)
            self._holds.park(detail, command.for_s, answer)
        elif command.action == "snapshot":
            self._snapshots.request(command.id)
        elif command.action == "picture":
            self._snapshots.request_kept(command.id, command.picture or "")
        elif command.action == "fine" and self.node.pictures:
            self.node.pictures.accept(partial(self._reply, command.id))
        elif command.action == "fine":
            self._reply(command.id, "refused", "It does not check its pictures.")
        elif command.action in ("steer", "renew"):
            topic = self.node.topics.camera(self.node.camera_id, "reply")
            self.node.publish(topic, self._steering.answer(command))
        elif self.node.fault:
            self._reply(command.id, "refused", f"The head has a fault: {self.node.fault[:400]}")
        elif command.action == "hold" and self.node.planner.camera.profile.is_fixed:
            self._reply(command.id, "done", "It is fixed, so it stays on patrol and as it is.")
        elif command.action == "hold":
            self._hold(command, None, "Held")
        else:
            self._look(command)

    def _look(self, command: Command) -> None:
        if command.x_m is None or command.y_m is None:
            self._reply(command.id, "refused", "A look needs a place. Give x_m and y_m.")
            return
        camera = self.node.planner.camera
        z_m = camera.foot.z_m if command.z_m is None else command.z_m
        place = place_in_words(self.node.site.origin, command.x_m, command.y_m)
        if camera.given_looks:
            self._use_given_look(command, Point(command.x_m, command.y_m, z_m), place)
            return
        lens, zoom = camera.profile.lens, command.zoom or 1.0
        most = lens.max_zoom if lens else 1.0
        pose = aim_at(camera, Point(command.x_m, command.y_m, z_m), zoom)
        if zoom > most:
            remedy = (
                "Ask for less." if lens else "Give it `zoom` in the site file if it has a lens."
            )
            self._reply(command.id, "refused", f"It zooms to {most:g}× at most. {remedy}")
        elif pose is None:
            self._reply(command.id, "refused", f"The head cannot turn to {place}. Try another.")
        elif zone := self.node.planner.private.shown(pose):
            remedy = "Try another place, or more zoom." if zoom < most else "Try another place."
            words = f"A look at {place} would show the privacy zone {zone}. {remedy}"
            self._reply(command.id, "refused", words)
        else:
            self._hold(command, pose, f"Looking at {place}" + (f" at {zoom:g}×" * (zoom > 1)))

    def _use_given_look(self, command: Command, target: Point, place: str) -> None:
        planner = self.node.planner
        pose = aim_at(planner.camera, target, looks=planner.private.usable_looks)
        if pose is None:
            words = f"No look that it may use has {place} in the picture. Try another camera."
            self._reply(command.id, "refused", words)
        elif (command.zoom or 1.0) > 1:
            self._reply(command.id, "refused", "Its looks are given, so leave out the zoom.")
        elif planner.camera.profile.is_fixed:
            self._reply(command.id, "done", f"It is fixed, and always has {place} in the picture.")
        else:
            self._hold(command, pose, f"Looking at {place}")

    def _hold(self, command: Command, pose: Pose | None, doing: str) -> None:
        for_s = command.for_s or DEFAULT_HOLD_S
        detail = f"{doing} for {for_s:g} s."
        if self._holds.parked:
            detail += " It stays parked afterwards."
        self._holds.hold(pose, detail, for_s)
        self._reply(command.id, "done", detail, for_s)

    def _reply_when_saved(
        self, command_id: str, detail: str, for_s: float | None = None
    ) -> Callable[[str], None]:
        return lambda caveat: self._reply(command_id, "done", f"{detail} {caveat}".strip(), for_s)

    def _reply(
        self, command_id: str, outcome: str, detail: str, for_s: float | None = None
    ) -> None:
        topic = self.node.topics.camera(self.node.camera_id, "reply")
        self.node.publish(topic, Reply(1, command_id, outcome, detail, for_s))
