"""Runs a console's alerts: it finds the news, fetches its pictures, and has it saved and sent."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from sweepmesh.console.alerts import saved
from sweepmesh.console.alerts.courier import Courier
from sweepmesh.console.alerts.guard_words import camera_name
from sweepmesh.console.alerts.heartbeat import Heartbeat
from sweepmesh.console.alerts.messages import MAX_PICTURE_BYTES, Picture
from sweepmesh.console.alerts.newsroom import Newsroom, Post
from sweepmesh.console.alerts.threads import on_own_thread
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.snapshots import Snapshots
from sweepmesh.console.state_folder import StateFolder
from sweepmesh.errors import SweepmeshError
from sweepmesh.files import write_atomically
from sweepmesh.mqtt.messages.revision import stamp_of
from sweepmesh.site import alert_files

PICTURE_S = 4.0  # the longest that an alert waits for one
_STEP_S = 0.5
_SAVE_AGAIN_S = 30.0  # after a failure
_TROUBLES = "alerts/"  # how its keys begin in `Fleet.troubles`


class Alerter:
    """It goes by the site that the console was started with. A push must not name files here."""

    def __init__(self, fleet: Fleet, snapshots: Snapshots, state: StateFolder) -> None:
        self._fleet, self._snapshots, self._state = fleet, snapshots, state
        self._site = fleet.sites[0]
        self._path = state.path / saved.FILE
        self._couriers: dict[str, Courier] = {}
        self._heartbeat: Heartbeat | None = None
        self._unsaved: str | None = None  # why
        self._noted_revision = 0

    async def run(self, is_stopping: Callable[[], bool]) -> None:
        """The cameras that `up` stops as it ends are no news."""
        site = self._site
        names = alert_files.named_by(site)
        if not names:
            return
        if stamp_of(site) and not any(alert_files.find(site, name).exists() for name in names):
            logging.warning(
                "This login has no addresses, so it sends no alerts. The operator's has."
            )
            return
        await self._wait_for_our_turn()
        before = await on_own_thread(partial(saved.load, self._path))
        for name in dict.fromkeys(table.url_file for table in site.notify):
            waiting = before.waiting.get(name, [])
            self._couriers[name] = Courier(name, alert_files.find(site, name), waiting)
        async with asyncio.TaskGroup() as tasks:
            for courier in self._couriers.values():
                tasks.create_task(courier.run())
            if beat_file := site.record.heartbeat_url_file:
                path = alert_files.find(site, beat_file)
                self._heartbeat = Heartbeat(self._fleet, beat_file, path)
                tasks.create_task(self._heartbeat.run())
            newsroom = Newsroom(self._fleet, site.notify, before.told)
            tasks.create_task(self._keep_saved(newsroom, before.model_dump_json()))
            while not is_stopping():
                self._step(newsroom, tasks)
                await asyncio.sleep(_STEP_S)

    async def _wait_for_our_turn(self) -> None:
        """Two programs with one state folder would tell everything twice."""
        if not self._state.lock("~alerts"):
            logging.info("Another program sends the alerts of %s, until it ends.", self._state.path)
        while not self._state.lock("~alerts"):
            await asyncio.sleep(2 * _STEP_S)

    def _step(self, newsroom: Newsroom, tasks: asyncio.TaskGroup) -> None:
        for post in newsroom.step():
            logging.info("Alert for %s: %s", post.url_file, post.message.body)
            picture = tasks.create_task(self._picture(post)) if post.cameras else None
            self._couriers[post.url_file].post(post.message, picture)
        troubles = self._fleet.troubles
        for key in [key for key in troubles if key.startswith(_TROUBLES)]:
            del troubles[key]
        troubles.update({f"{_TROUBLES}{n}": words for n, words in enumerate(self._troubles())})
        self._note_push()

    def _troubles(self) -> Iterator[str]:
        for sender in (*self._couriers.values(), self._heartbeat):
            yield from sender.troubles() if sender else ()
        if self._unsaved:
            yield f"Unsent alerts would not outlast a restart: {self._unsaved}. Check the disk."

    def _note_push(self) -> None:
        fleet, ours = self._fleet, self._site
        if fleet.revision != self._noted_revision:
            self._noted_revision = fleet.revision
            if fleet.site.notify != ours.notify:
                logging.warning(
                    "The pushed site has other [[notify]] tables. This program keeps to those "
                    "of %s, as they were when it started.",
                    ours.source,
                )

    async def _picture(self, post: Post) -> Picture | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(PICTURE_S):
                for camera_id in post.cameras:
                    jpeg = await self._jpeg(camera_id, post)
                    if jpeg and len(jpeg) <= MAX_PICTURE_BYTES:
                        name = camera_name(self._fleet.site, camera_id)
                        return Picture(jpeg, f"The picture is from {name}.")
        return None

    async def _jpeg(self, camera_id: str, post: Post) -> bytes | None:
        if post.sighting and (jpeg := await self._snapshots.of_sighting(camera_id, post.sighting)):
            return jpeg
        try:
            return (await self._snapshots.get(camera_id)).jpeg
        except SweepmeshError:
            return None

    async def _keep_saved(self, newsroom: Newsroom, on_disk: str) -> None:
        """It writes only what has changed, and on a thread, since a disk can be slow."""

        def current() -> str:
            waiting = {name: c.backlog.waiting for name, c in self._couriers.items()}
            waiting = {name: messages for name, messages in waiting.items() if messages}
            return saved.Saved(format=1, waiting=waiting, told=newsroom.told).model_dump_json()

        try:
            while True:
                if (text := current()) != on_disk:
                    try:
                        await on_own_thread(partial(write_atomically, self._path, text, 0o600))
                        on_disk, self._unsaved = text, None
                    except OSError as error:
                        self._unsaved = error.strerror
                        await asyncio.sleep(_SAVE_AGAIN_S)
                else:
                    self._unsaved = None
                await asyncio.sleep(_STEP_S / 2)
        finally:
            if (text := current()) != on_disk:
                with suppress(OSError):
                    write_atomically(self._path, text, 0o600)
