"""What every request to one of our pages passes, and the files that the pages are made of."""

import json
import logging
import re
import socket
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError as NotHttp
from aiohttp.typedefs import Handler

from sweepmesh.console.snapshots import NoSnapshotError
from sweepmesh.console.web.access import Access, same_origin
from sweepmesh.errors import InputError, SweepmeshError, shown, suggest

COOKIE_S = 400 * 86400  # the longest that browsers allow: a wall screen has no keyboard

_STATIC = Path(__file__).parent / "static"
# Stated here, since Python asks the system, and some systems call a script plain text.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LOGIN_FILES = ("base.css", "icon.svg", "login.css", "login.js", "theme.js")  # need no token
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
}
# How the ONVIF driver names a camera in a fault.
_CAMERA_ADDRESS = re.compile(
    r'(camera at|ONVIF from|be read from) (?:https?://)?[\w.%:\[\]-]+:\d+(?:/[^\s"\\]*)?'
)

# aiohttp logs a traceback for each request that is not HTTP, such as a browser's try at https.
_log = logging.getLogger("aiohttp.server")
_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], NotHttp)))


class Guard:
    def __init__(self, access: Access, page: str) -> None:
        """`page` is the file under `static/` that is served at the root."""
        self._access, self._page = access, page
        found = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
        self._files = {path.relative_to(_STATIC).as_posix(): path.read_bytes() for path in found}

    def application(self, max_request_bytes: int) -> web.Application:
        """With the page, its files and its login. Every route that is added is guarded too."""
        app = web.Application(middlewares=[self._guard], client_max_size=max_request_bytes)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/", self._file)
        app.router.add_get("/static/{name:.+}", self._file)
        app.router.add_post("/api/sign-in", self._sign_in)
        app.router.add_post("/api/sign-out", self._sign_out)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        access, host = self._access, request.headers.get("Host", "")
        if not access.knows(host):
            remedy = "If that name is yours, start the dashboard with --allow-host."
            return refusal(403, f"This server is not called {shown(host)}. {remedy}")
        if not same_origin(request.headers.get("Origin"), host):
            return refusal(403, "A page from another origin may not use this server.")
        if access.token and (response := self._ask_for_token(request)) is not None:
            return response
        try:
            return await handler(request)
        except InputError as error:
            return refusal(400, str(error))
        except NoSnapshotError as error:
            return refusal(404, str(error))
        except SweepmeshError as error:
            return refusal(503, str(error))
        except web.HTTPClientError as error:
            return refusal(error.status, error.text or error.reason)

    def _ask_for_token(self, request: web.Request) -> web.Response | None:
        access = self._access
        if request.path == "/" and access.accepts(request.query.get("token", "").strip()):
            # Move on at once, so that the token is not left on show in the address bar.
            return self._with_cookie(request, web.Response(status=303, headers={"Location": "./"}))
        if request.path.removeprefix("/static/") in _LOGIN_FILES:
            return None
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and access.accepts(offered.strip()):
            return None
        if access.accepts_cookie(request.cookies.get(access.cookie[0], "")):
            return None
        if request.path == "/":
            response = self._static("login.html", 401)
        else:
            response = refusal(401, "Send the header `Authorization: Bearer TOKEN`.")
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    def _with_cookie(self, request: web.Request, response: web.Response) -> web.Response:
        behind_tls = request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(
            *self._access.cookie, max_age=COOKIE_S, httponly=True, samesite="Lax", secure=behind_tls
        )
        return response

    async def _sign_in(self, request: web.Request) -> web.Response:
        """The guard has checked the token."""
        return self._with_cookie(request, json_answer({"ok": True, "detail": "Signed in."}))

    async def _sign_out(self, request: web.Request) -> web.Response:
        response = json_answer({"ok": True, "detail": "Signed out."})
        response.del_cookie(self._access.cookie[0])
        return response

    def _static(self, name: str, status: int = 200) -> web.Response:
        kind = _TYPES[Path(name).suffix]
        return web.Response(
            body=self._files[name], status=status, content_type=kind, charset="utf-8"
        )

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", self._page)
        if name not in self._files:
            raise web.HTTPNotFound
        return self._static(name)


@asynccontextmanager
async def serving(app: web.Application, listener: socket.socket) -> AsyncIterator[None]:
    # No access log: a token may stand in an address.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await runner.cleanup()


async def fields(request: web.Request, names: Collection[str]) -> list[Any]:
    """The values of a JSON body, with None for each that is absent."""
    # A form on another site can post text, but cannot call it JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send `Content-Type: application/json`.")
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("The request", 'must be a JSON object, such as {"action": ...}.')
    for name in body:
        if name not in names:
            raise InputError("The request", f"{shown(name)} is not a field. {suggest(name, names)}")
    return [body.get(name) for name in names]


def refusal(status: int, detail: str) -> web.Response:
    return json_answer({"ok": False, "detail": detail}, status)


def json_answer(document: dict[str, Any], status: int = 200) -> web.Response:
    return web.json_response(text=without_addresses(json.dumps(document)), status=status)


def without_addresses(text: str) -> str:
    """Whoever may see the page need not learn where a camera is. `status` and the logs tell."""
    return _CAMERA_ADDRESS.sub(r"\1 its address", text)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
