"""The editor's routes. The page holds the draft, and sends it with every question."""

import asyncio
import base64
import hashlib
import json
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from sweepmesh.console.pushing import push_file
from sweepmesh.console.web.access import Access
from sweepmesh.console.web.guard import Guard, fields, serving
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.hosting.editor import jobs
from sweepmesh.hosting.editor.advice import advise, checked_question
from sweepmesh.hosting.editor.cover import LEVELS_OF_DETAIL, cover_of
from sweepmesh.hosting.editor.draft import Json, Mistakes, checked_data, site_of
from sweepmesh.hosting.editor.fleet import Trial, cameras_online
from sweepmesh.hosting.editor.pictures import as_jpeg, keep_picture, kept_picture
from sweepmesh.hosting.editor.site_files import ChangedElsewhere, SiteFiles
from sweepmesh.hosting.editor.surveys import Surveys
from sweepmesh.hosting.editor.tiles import Tiles, tile_url
from sweepmesh.hosting.editor.toml.merge import Data, merged
from sweepmesh.hosting.editor.worker import Superseded, Worker
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.document import Document
from sweepmesh.site.file.json_schema import json_schema
from sweepmesh.site.file.schema import DEFAULT_PERIOD, SITE_FORMAT, SiteFile
from sweepmesh.site.file.starter import site_name
from sweepmesh.site.hardware.profile import load_profile, shipped_profiles
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey

MAX_REQUEST_BYTES = 90 * 2**20  # 64 MiB of dropped files, as base64


class Editor:
    def __init__(self, file: Path, access: Access, broker_of: Callable[[Site], Broker]) -> None:
        self._file, self._files = file, SiteFiles(file)
        self._guard = Guard(access, "editor/index.html")
        self._broker_of = broker_of
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._workers = [Worker(Path(self._scratch.name)) for _ in range(5)]
        self._planner, self._adviser, self._reporter, self._importer, self._locker = self._workers
        self._surveys, self._tiles, self._trial = Surveys(file), Tiles(), Trial(file)
        self._saving = asyncio.Lock()

    @asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        app = self._guard.application(MAX_REQUEST_BYTES)
        app.middlewares.append(_outcomes)
        app.router.add_get("/api/picture/{name}", self._picture)
        for name, handler in {
            "open": self._open,
            "version": self._version,
            "check": self._check,
            "cover": self._cover,
            "sketch": self._sketch,
            "plan": self._plan,
            "report": self._report,
            "advice": self._advice,
            "stop": self._stop,
            "import": self._import,
            "picture": self._add_picture,
            "tile": self._tile,
            "text": self._text,
            "save": self._save,
            "fleet": self._fleet,
            "push": self._push,
            "trial": self._start_trial,
        }.items():
            app.router.add_post(f"/api/{name}", handler)
        try:
            async with serving(app, listener):
                yield
        finally:
            for worker in self._workers:
                worker.stop()
            await self._trial.stop()
            self._scratch.cleanup()

    async def _open(self, request: web.Request) -> web.Response:
        await fields(request, ())
        opened = await asyncio.to_thread(self._files.open)
        await asyncio.to_thread(self._surveys.read_saved)
        return _done(
            opened,
            file=self._file.name,
            key=hashlib.sha256(bytes(self._file.resolve())).hexdigest()[:16],
            schema=json.loads(json_schema(SiteFile)),
            profiles={name: load_profile(name).model for name in shipped_profiles()},
            levels=LEVELS_OF_DETAIL,
        )

    async def _version(self, request: web.Request) -> web.Response:
        await fields(request, ())
        return _done(version=await asyncio.to_thread(self._files.version))

    async def _draft(self, data: Any) -> tuple[Data, Path, Survey | None]:
        """The first arguments of a job. Mistakes are found here, without a worker."""
        site = await asyncio.to_thread(site_of, checked_data(data), self._file)
        return data, self._file, self._surveys.start_for(site)

    async def _check(self, request: web.Request) -> web.Response:
        await self._draft(*await fields(request, ("data",)))
        return _done()

    async def _cover(self, request: web.Request) -> web.Response:
        data, camera, period = await fields(request, ("data", "camera", "period"))

        def find() -> Json:
            site = site_of(checked_data(data), self._file).during(_period(period))
            return cover_of(site, site.camera(str(camera)))

        return _done(await asyncio.to_thread(find))

    async def _sketch(self, request: web.Request) -> web.Response:
        data, period = await fields(request, ("data", "period"))
        self._planner.stop()
        draft = await self._draft(data)
        return _done(await self._planner.run(jobs.sketch, *draft, _period(period)))

    async def _plan(self, request: web.Request) -> web.Response:
        data, period = await fields(request, ("data", "period"))
        found, survey = await self._planner.run(
            jobs.plan, *await self._draft(data), _period(period)
        )
        self._surveys.add(survey)
        return _done(found)

    async def _report(self, request: web.Request) -> web.Response:
        data, period = await fields(request, ("data", "period"))
        return _done(
            await self._reporter.run(jobs.report, *await self._draft(data), _period(period))
        )

    async def _advice(self, request: web.Request) -> web.Response:
        data, question = await fields(request, ("data", "question"))
        draft = await self._draft(data)
        found, survey = await self._adviser.run(advise, *draft, checked_question(question))
        self._surveys.add(survey)
        return _done(found)

    async def _stop(self, request: web.Request) -> web.Response:
        (what,) = await fields(request, ("what",))
        if what == "trial":
            await self._trial.stop()
        else:
            (self._adviser if what == "advice" else self._planner).stop()
        return _done()

    async def _import(self, request: web.Request) -> web.Response:
        files, choices, crs, add = await fields(request, ("files", "choices", "crs", "add_cameras"))
        if not (files and isinstance(files, list) and isinstance(choices, dict | None)):
            raise InputError("The request", "must have a list of files.")
        options = {"crs": str(crs) if crs else None, "add_cameras": bool(add)}
        name, contents = site_name(None, self._file), dict(map(_upload, files))
        arguments = contents, name, self._file.parent, choices or {}, options
        return _done(await self._importer.run(jobs.import_drawing, *arguments))

    async def _add_picture(self, request: web.Request) -> web.Response:
        name, content = _upload(*await fields(request, ("file",)))
        return _done(picture=await asyncio.to_thread(lambda: keep_picture(as_jpeg(content, name))))

    async def _picture(self, request: web.Request) -> web.Response:
        jpeg = await asyncio.to_thread(kept_picture, request.match_info["name"])
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def _tile(self, request: web.Request) -> web.Response:
        url = tile_url(*await fields(request, ("address", "z", "x", "y")))
        return web.Response(body=await self._tiles.fetch(url), content_type="image/jpeg")

    async def _text(self, request: web.Request) -> web.Response:
        """The file as it would be saved, even with mistakes, for the user to download."""
        text, data = await fields(request, ("text", "data"))
        base = Document(str(text), self._file, SITE_FORMAT).text
        return _done(text=await asyncio.to_thread(merged, base, checked_data(data), self._file))

    async def _save(self, request: web.Request) -> web.Response:
        text, data, backdrop, version = await fields(
            request, ("text", "data", "backdrop", "version")
        )
        async with self._saving:
            _, _, start = await self._draft(data)
            version = await asyncio.to_thread(self._files.save, str(text), data, backdrop, version)
            try:
                locked = await self._locker.run(jobs.lock, self._file, start)
            except SweepmeshError:
                locked = False
            if locked:
                await asyncio.to_thread(self._surveys.read_saved)
        return _done(version=version, locked=locked)

    async def _fleet(self, request: web.Request) -> web.Response:
        await fields(request, ())
        site = await asyncio.to_thread(load_site, self._file)
        try:
            return _done(online=await cameras_online(site.name, self._broker_of(site)))
        except SweepmeshError as error:  # most sites that are drawn have no fleet yet
            return _done(online=None, detail=str(error))

    async def _push(self, request: web.Request) -> web.Response:
        (version,) = await fields(request, ("version",))
        if version != await asyncio.to_thread(self._files.version):
            raise ChangedElsewhere(f"{self._file.name} was changed elsewhere, so nothing was sent.")
        site = await asyncio.to_thread(load_site, self._file)
        return _done(detail=await push_file(self._file, site, self._broker_of(site)))

    async def _start_trial(self, request: web.Request) -> web.Response:
        await fields(request, ())
        return _done(url=await self._trial.start())


@web.middleware
async def _outcomes(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Those that the page acts on, beyond showing their words."""
    try:
        return await handler(request)
    except Mistakes as error:
        detail = f"Mend this first: {error.args[0][0]['words']}"
        return web.json_response({"ok": False, "detail": detail, "mistakes": error.args[0]})
    except Superseded as error:
        return web.json_response({"ok": False, "detail": str(error), "superseded": True})
    except ChangedElsewhere as error:
        return web.json_response({"ok": False, "detail": str(error), "conflict": True}, status=409)


def _done(found: Json | None = None, **more: Any) -> web.Response:
    return web.json_response({"ok": True, **(found or {}), **more})


def _period(name: Any) -> str:
    return str(name or DEFAULT_PERIOD)


def _upload(file: Any) -> tuple[str, bytes]:
    """A name that is safe within a folder of ours, and the content."""
    try:
        name = "".join(
            c if c.isprintable() and c not in '/\\:*?"<>|' else "_" for c in file["name"]
        )
        return name[-60:].strip(". ") or "drawing", base64.b64decode(file["base64"], validate=True)
    except (TypeError, KeyError, ValueError, AttributeError):
        raise InputError("The request", "must give each file's name and its base64.") from None
