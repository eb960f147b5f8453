"""The routes that give the dashboard's map its backdrop."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from aiohttp import web

from sweepmesh.site.backdrop import backdrop_of
from sweepmesh.site.model import Site


def backdrop_routes(current_site: Callable[[], Site]) -> list[web.RouteDef]:
    """A pushed site comes from no file, so it keeps the backdrop of the one that we began with."""
    file = current_site().written.file

    async def place(request: web.Request) -> web.Response:
        site = replace(current_site().written, file=file)
        if not (found := await asyncio.to_thread(backdrop_of, site)):
            return web.json_response({"backdrop": None})
        left, right = (corner[:2] for corner in found.corners(site))
        placed = {"left": left, "right": right, "opacity": found.opacity, "credit": found.credit}
        return web.json_response({"backdrop": placed})

    async def picture(request: web.Request) -> web.Response:
        site = replace(current_site().written, file=file)
        if not (found := await asyncio.to_thread(backdrop_of, site)):
            raise web.HTTPNotFound
        return web.Response(body=found.jpeg, content_type="image/jpeg")

    return [web.get("/api/backdrop", place), web.get("/api/backdrop/picture", picture)]
