"""The dashboard's routes. `docs/interfaces.md` lists them."""

import asyncio
import errno
import json
import os
import socket
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web

from sweepmesh.console import metrics
from sweepmesh.console.alerts.alerter import Alerter
from sweepmesh.console.alerts.event_log import log_events
from sweepmesh.console.alerts.home_assistant import SiteDevice
from sweepmesh.console.health.summary import Json
from sweepmesh.console.record.history import history
from sweepmesh.console.record.recorder import Recorder
from sweepmesh.console.session import Console
from sweepmesh.console.snapshots import Snapshots
from sweepmesh.console.state_folder import StateFolder
from sweepmesh.console.viewer import is_viewer
from sweepmesh.console.web import look_placing, pictures
from sweepmesh.console.web.access import Access
from sweepmesh.console.web.backdrop import backdrop_routes
from sweepmesh.console.web.calibration import FIELDS, Calibrations
from sweepmesh.console.web.feed import Feed
from sweepmesh.console.web.guard import (
    Guard,
    fields,
    json_answer,
    refusal,
    serving,
    without_addresses,
)
from sweepmesh.console.web.site_file import SiteFile
from sweepmesh.console.web.tasks import TaskSupervisor, outliving
from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.mqtt.messages.view import View

DEFAULT_PORT = 8377
MAX_REQUEST_BYTES = 4096


class Controls(Protocol):
    """What `sweepmesh demo` adds to the page."""

    def state(self) -> Json: ...

    def viewed(self, camera: str, view: View) -> None: ...

    async def act(self, action: Any, camera: Any, at: Any) -> str:
        """Do it, and say what was done. The arguments are any JSON values."""


class Dashboard:
    """The demo has `controls`, no `state`, and a copy of its site as the `site_file`."""

    def __init__(
        self,
        console: Console,
        access: Access,
        controls: Controls | None = None,
        state: StateFolder | None = None,
        sends_alerts: bool = True,
        site_file: Path | None = None,
    ) -> None:
        self._state, self._sends_alerts = state, sends_alerts
        self._watch_only = is_viewer(console.link.broker)
        self.feed = Feed(console.fleet, self._page_state)
        console.fleet.on_view = self._viewed
        self._console = console
        self._access = access
        self._controls = controls
        self._snapshots = Snapshots(console)
        self._record: Path | None = None
        self._reading = asyncio.Lock()  # one at a time, since a month takes a while
        site_file = site_file or Path(console.fleet.site.source)
        self._site_file = SiteFile(console, site_file)
        self._calibrations = Calibrations(console, self._site_file, self._snapshots)
        self._look_placing = look_placing.LookPlacing(console, site_file)
        self._picture_answers = pictures.PictureAnswers(console, site_file)

    def _page_state(self) -> Json:
        login = {"has_token": bool(self._access.token), "watch_only": self._watch_only}
        state = {"login": login, "site_file": self._site_file.state()}
        return state | ({"demo": self._controls.state()} if self._controls else {})

    async def record(self, folder: StateFolder | None) -> None:
        """Keep the record in that folder until cancelled, and serve its history."""
        if folder is None:
            return
        fleet, optimum = self._console.fleet, self.feed.optimum
        emulated = self._controls is not None
        recorder = Recorder(fleet, folder, lambda: optimum.planned_s(fleet.site), emulated=emulated)
        self._record, self._console.on_reply = recorder.path, recorder.hear_reply
        await outliving("record", recorder.run)

    def status(self) -> Json:
        return self._console.fleet.summary() | {"optimum_s": self.feed.optimum.now_s}

    def _viewed(self, camera: str, view: View) -> None:
        self.feed.viewed(camera, view)
        if self._controls:
            self._controls.viewed(camera, view)

    @asynccontextmanager
    async def serving(
        self, listener: socket.socket, supervisor: TaskSupervisor
    ) -> AsyncIterator[None]:
        """Runs the console too."""
        app = Guard(self._access, "index.html").application(MAX_REQUEST_BYTES)
        app.add_routes(backdrop_routes(lambda: self._console.fleet.site))
        app.router.add_get("/api/live", self._live)
        app.router.add_get("/api/status", self._status)
        app.router.add_get("/api/history", self._history)
        app.router.add_post("/api/command", self._command)
        app.router.add_post("/api/period", self._period)
        app.router.add_get("/api/snapshot", self._snapshot, allow_head=False)
        app.router.add_get("/api/picture", self._picture, allow_head=False)
        app.router.add_post("/api/picture", self._answer_picture)
        app.router.add_post("/api/calibration", self._calibration)
        app.router.add_post("/api/push", self._push)
        app.router.add_post("/api/look-placing", self._place_look)
        app.router.add_get("/metrics", self._metrics)
        if self._controls:
            app.router.add_post("/api/demo", self._demo)
        async with (
            serving(app, listener),
            supervisor.running(
                self._console.run(),
                self.feed.run(),
                self.feed.optimum.run(),
                self._site_file.run(),
                *self._alerts(supervisor),
            ),
        ):
            yield

    def _alerts(self, supervisor: TaskSupervisor) -> Iterator[Coroutine[Any, Any, None]]:
        fleet = self._console.fleet
        if self._state:
            yield log_events(fleet)
        if self._state and self._sends_alerts:
            alerter = Alerter(fleet, self._snapshots, self._state)
            yield outliving("alerts", lambda: alerter.run(supervisor.is_stopping))
            yield outliving("site's device", SiteDevice(fleet, self._console.link).run)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(heartbeat=20, compress=False, max_msg_size=MAX_REQUEST_BYTES)
        await page.prepare(request)

        async def send() -> None:
            with self.feed.frames() as frames, suppress(ConnectionError):
                while True:
                    await page.send_str(without_addresses(await frames.get()))

        sending = asyncio.create_task(send())
        try:
            async for _ in page:  # a page says nothing, but reading notices when it has gone
                pass
        finally:
            sending.cancel()
        return page

    async def _status(self, request: web.Request) -> web.Response:
        return json_answer(self.status())

    async def _history(self, request: web.Request) -> web.Response:
        if self._record is None:
            raise SweepmeshError("No record is being kept. The log says why.")
        async with self._reading:
            span = request.query.get("span", "hour")
            return json_answer(await asyncio.to_thread(history, self._record, span, time.time()))

    async def _metrics(self, request: web.Request) -> web.Response:
        text = metrics.render(self._console.fleet)
        return web.Response(body=text.encode(), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _command(self, request: web.Request) -> web.Response:
        names = ("action", "camera", "at", "for_s", "zoom")
        action, camera, at, for_s, zoom = await fields(request, names)
        return json_answer(
            await self._console.command(action, camera, at=at, for_s=for_s, zoom=zoom)
        )

    async def _period(self, request: web.Request) -> web.Response:
        return json_answer(await self._console.choose_period(*await fields(request, ("period",))))

    async def _snapshot(self, request: web.Request) -> web.Response:
        if _is_embedded(request):
            return refusal(403, "A page from another origin may not use this server.")
        snapshot = await self._snapshots.get(request.query.get("camera", ""))
        headers = {"Sweepmesh-Pose": json.dumps(snapshot.pose._asdict())} if snapshot.pose else {}
        return web.Response(body=snapshot.jpeg, content_type="image/jpeg", headers=headers)

    async def _picture(self, request: web.Request) -> web.Response:
        if _is_embedded(request):
            return refusal(403, "A page from another origin may not use this server.")
        camera, name = (request.query.get(key, "") for key in ("camera", "name"))
        jpeg = await self._snapshots.kept(camera, name)
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def _answer_picture(self, request: web.Request) -> web.Response:
        return json_answer(await self._picture_answers.act(*await fields(request, pictures.FIELDS)))

    async def _calibration(self, request: web.Request) -> web.Response:
        return json_answer(await self._calibrations.act(*await fields(request, FIELDS)))

    async def _push(self, request: web.Request) -> web.Response:
        await fields(request, ())
        return json_answer({"ok": True, "detail": await self._site_file.push()})

    async def _place_look(self, request: web.Request) -> web.Response:
        return json_answer(
            await self._look_placing.act(*await fields(request, look_placing.FIELDS))
        )

    async def _demo(self, request: web.Request) -> web.Response:
        assert self._controls
        detail = await self._controls.act(*await fields(request, ("action", "camera", "at")))
        return web.json_response({"ok": True, "detail": detail})


def listen(host: str, port: int | None) -> socket.socket:
    """With no port given: the usual one, or any free one if that is busy."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return listen(host, 0)
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "No such host"
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise InputError("--http-port", f"is {port}: {reason}. Choose another.") from None
        remedy = "Give one of this machine's addresses."
        raise InputError("--host", f"is {shown(host)}: {reason}. {remedy}") from None


def _is_embedded(request: web.Request) -> bool:
    """An image on another site's page sends no Origin, and must not make a camera send one."""
    return request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
