"""What a visitor to the demo's page may break, and mend."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

from sweepmesh.console.health.pictures import picture_of
from sweepmesh.console.session import Console
from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.hosting.broker import LocalBroker
from sweepmesh.hosting.demo.emulated_camera import EmulatedCamera
from sweepmesh.hosting.demo.intruder import Intruder
from sweepmesh.hosting.demo.lens_faults import LENS_ACTIONS, lens_state, spoil
from sweepmesh.hosting.demo.relay import MAX_RELAYS
from sweepmesh.hosting.demo.walker import Walker, Watched
from sweepmesh.mqtt.messages.state import PictureState
from sweepmesh.mqtt.messages.view import View
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.site.geometry import Point

ACTIONS = (
    *("cut_power", "kill", "restore_power", "jam", "unjam"),
    *("stop_broker", "start_broker", "drop_intruder", "drop_walker"),
    *LENS_ACTIONS,
)
_WATCHED_S = 120.0  # for which an intruder who walks has watched the cameras


class FaultInjector:
    """`broker` is None if the demo was given somebody else's."""

    def __init__(
        self, console: Console, cameras: Mapping[str, EmulatedCamera], broker: LocalBroker | None
    ) -> None:
        self._console = console
        self._cameras = cameras
        self._broker = broker
        self._intruder: Intruder | None = None
        self._last_event_seq = -1
        self._views: defaultdict[str, deque[tuple[float, View]]] = defaultdict(deque)

    def state(self) -> dict[str, Any]:
        cameras, broker = self._cameras.items(), self._broker
        return {
            "heads": [camera for camera, emulated in cameras if emulated.has_motor],
            "down": [camera for camera, emulated in cameras if not emulated.running],
            "jammed": [camera for camera, emulated in cameras if emulated.jammed],
            **lens_state(self._console.fleet.site, self._cameras),
            "broker": "external" if not broker else "running" if broker.running else "stopped",
            "intruder": self._intruder and self._intruder.state(),
        }

    def viewed(self, camera: str, view: View) -> None:
        now, views = time.monotonic(), self._views[camera]
        views.append((now, view))
        while views[0][0] < now - _WATCHED_S:
            views.popleft()
        if not (intruder := self._intruder):
            return
        for event in self._console.fleet.events.after(self._last_event_seq):
            intruder.hear(event)
            self._last_event_seq = event.seq
        # A jammed head does not point where its agent believes, so its picture shows nobody.
        emulated = self._cameras.get(camera)
        if emulated and not emulated.jammed and intruder.in_view(camera, view):
            image_xy = intruder.image_xy(camera, view)
            self._console.report_sighting(camera, intruder.label, intruder.id, image_xy)

    def _watched(self) -> Watched:
        records = self._console.fleet.cameras
        states = {camera: record.live_state for camera, record in records.items()}
        return {
            camera: (state.lap_s, list(self._views[camera]))
            for camera, state in states.items()
            if state and state.lap_s
        }

    async def act(self, action: Any, camera: Any, at: Any) -> str:
        if action not in ACTIONS:
            raise InputError("action", f"is {shown(action)}. {suggest(str(action), ACTIONS)}")
        if action in ("drop_intruder", "drop_walker"):
            return await self._drop_intruder(at, walks=action == "drop_walker")
        if action in ("stop_broker", "start_broker"):
            return await self._switch_broker(action == "start_broker")
        if not isinstance(camera, str) or camera not in self._cameras:
            raise InputError("camera", f"is {shown(camera)}. {suggest(str(camera), self._cameras)}")
        if action in ("jam", "unjam"):
            return self._jam(camera, action == "jam")
        if action in LENS_ACTIONS:
            fleet = self._console.fleet
            record = fleet.cameras.get(camera)
            learning = bool(record and picture_of(record) == PictureState.LEARNING)
            return spoil(fleet.site, self._cameras, action, camera, learning)
        if action == "restore_power":
            await self._cameras[camera].start()
            return f"{camera} is starting, and will ask for its ground back."
        return await self._kill(camera, silently=action == "cut_power")

    async def _kill(self, camera: str, silently: bool) -> str:
        emulated = self._cameras[camera]
        await emulated.kill(silently)
        if not self._console.fleet.connected:
            return f"{camera} is off. With no broker, its neighbours cover for it already."
        if not silently:
            return f"The agent of {camera} is dead. The broker tells its neighbours at once."
        if emulated.relay:
            return (
                f"{camera} has no power, and nobody is told. Its neighbours will notice the "
                f"silence within {SILENCE_S:g} s."
            )
        return (
            f"{camera} has no power. The broker tells its neighbours at once, which after a real "
            f"power cut it could not. A silent one needs at most {MAX_RELAYS} cameras, and no TLS."
        )

    def _jam(self, camera: str, jammed: bool) -> str:
        emulated = self._cameras[camera]
        if not emulated.head:
            raise InputError(camera, "has the ideal profile, and so no head to jam.")
        if not emulated.has_motor:
            raise InputError(camera, "is fixed, and so has no head to jam. Cut its power instead.")
        emulated.jam(jammed)
        if not jammed:
            return f"The head of {camera} is free again."
        if emulated.head.reports_position:
            return f"The head of {camera} is jammed. Its agent will notice, and call for cover."
        return f"The head of {camera} is jammed. It reports no position, so nobody will notice."

    async def _switch_broker(self, on: bool) -> str:
        if not self._broker:
            raise InputError("The broker", "is not the demo's own. Run the demo without --broker.")
        await (self._broker.start() if on else self._broker.stop())
        if on:
            return "The broker is back. The cameras will reconnect by themselves."
        return "The broker has stopped. The cameras sweep on, but this page is blind."

    async def _drop_intruder(self, at: Any, walks: bool) -> str:
        site = self._console.fleet.site
        pair = isinstance(at, list) and len(at) == 2
        if not (pair and all(type(value) in (int, float) and abs(value) <= 1e9 for value in at)):
            raise InputError("at", f"is {shown(at)}. Give [x_m, y_m].")
        if not site.paths:
            raise InputError(site.name, "has no ground for an intruder. Add an edge or a path.")
        if walks:
            self._intruder = await asyncio.to_thread(Walker, site, Point(*at), self._watched)
            speed_m_s = self._intruder.speed_m_s
            return (
                f"An intruder will wait for a gap, and then dodge the cameras at {speed_m_s:g} m/s."
            )
        self._intruder = Intruder(site, Point(*at))
        return "An intruder is standing still, and the cameras have not been told."
