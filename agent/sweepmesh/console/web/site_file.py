"""Whether the site file is what the fleet runs, and the one push that puts that right."""

import asyncio
import tomllib
from pathlib import Path
from typing import Any

from sweepmesh.console.health.summary import Json
from sweepmesh.console.pushing import push_file
from sweepmesh.console.session import Console
from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.calibration.save import check_editable
from sweepmesh.site.credentials import SITE_FILE
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site

_LOOK_S = 1.0


class SiteFile:
    def __init__(self, console: Console, path: Path) -> None:
        self.path = path
        self._console = console
        self._differs = False
        self._problem: str | None = None  # why the file cannot be read
        self._push: asyncio.Task[str] | None = None
        self._watched = [path]  # and the profiles that it names

    def state(self) -> Json:
        pushing = bool(self._push and not self._push.done())
        return {"differs": self._differs, "problem": self._problem, "pushing": pushing}

    async def run(self) -> None:
        try:
            check_editable(self.path)
        except SweepmeshError:
            return  # a provisioned copy falls behind at every push, and must never be pushed
        compared = None
        try:
            while True:
                fleet = self._console.fleet
                now = fleet.revision, fleet.site.text, [_stamp(path) for path in self._watched]
                if now != compared:
                    compared = now
                    await asyncio.to_thread(self._compare, fleet.site.written, fleet.revision)
                await asyncio.sleep(_LOOK_S)
        finally:
            if self._push:
                self._push.cancel()

    async def push(self) -> str:
        """What the command said. Whoever asks during a push gets the outcome of that one."""
        if not self._push or self._push.done():
            self._push = asyncio.create_task(self._send())
            self._push.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._push)

    async def _send(self) -> str:
        check_editable(self.path)
        site = await asyncio.to_thread(load_site, self.path)
        return await push_file(self.path, site, self._console.link.broker)

    def _compare(self, running: Site, revision: int) -> None:
        try:
            site = load_site(self.path)
        except SweepmeshError as error:
            self._differs, self._problem = True, str(error)
            return
        self._watched = [self.path, *(self.path.parent / name for name in site.profile_texts)]
        if not revision:  # nothing was ever pushed, so the cameras run what they were given
            running = self._provisioned() or running
        self._differs, self._problem = _settings(site) != _settings(running), None

    def _provisioned(self) -> Site | None:
        broker = self._console.link.broker
        if not (secret := broker.key_file or broker.password_file):
            return None
        try:
            return load_site(secret.parent / SITE_FILE)
        except SweepmeshError:
            return None


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def _settings(site: Site) -> dict[str, Any]:
    """All that a push would change. Comments, and where the profiles lie, do not count."""
    tables = tomllib.loads(site.text)
    tables.pop("broker", None)
    tables["pictures"] = site.pictures.model_dump()  # which the demo sets without its file
    for table in (tables.get("defaults", {}), *tables.get("camera", [])):
        if text := site.profile_texts.get(table.get("profile")):
            table["profile"] = tomllib.loads(text)
    return tables
