"""Fetches map tiles for the page, which may itself load nothing from other hosts."""

import asyncio
from typing import Any

import aiohttp
from yarl import URL

from sweepmesh import __version__
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.hosting.editor.pictures import as_jpeg

MOST_ZOOM = 23
_MAX_BYTES = 4 * 2**20
_LONGEST_PX = 1024
_TIMEOUT_S = 15
_AT_ONCE = 2  # public servers ask for few connections


def tile_url(address: Any, z: Any, x: Any, y: Any) -> URL:
    """An address may hold a key, so no message quotes it."""
    whole = all(type(number) is int for number in (z, x, y))
    if not (whole and 0 <= z <= MOST_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z):
        raise InputError("The request", "names no tile.")
    text = str(address).strip()
    try:
        if "{z}" in text and "{x}" in text and ("{y}" in text or "{-y}" in text):
            parts = {"z": z, "x": x, "y": y, "-y": 2**z - 1 - y, "s": "a", "r": ""}
            for name, value in parts.items():
                text = text.replace(f"{{{name}}}", str(value))
            url = URL(text)
            if url.scheme in ("http", "https") and url.host:
                return url
    except ValueError:
        pass
    raise InputError("The address", "must be like https://tiles.example.org/{z}/{x}/{y}.png.")


class Tiles:
    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def fetch(self, url: URL) -> bytes:
        """As a JPEG: nothing but a picture ever reaches the page."""
        try:
            async with self._turns:
                content = await _download(url)
        except (aiohttp.ClientError, TimeoutError, ValueError):
            raise SweepmeshError(f"{url.host} did not answer. Check the address.") from None
        return await asyncio.to_thread(as_jpeg, content, f"The tile from {url.host}", _LONGEST_PX)


async def _download(url: URL) -> bytes:
    headers, timeout = {"User-Agent": f"sweepmesh/{__version__}"}, aiohttp.ClientTimeout(_TIMEOUT_S)
    async with (
        aiohttp.ClientSession(headers=headers, timeout=timeout) as session,
        session.get(url, allow_redirects=False) as response,
    ):
        if response.status != 200:
            remedy = "Check the address, or zoom out."
            if 300 <= response.status < 400:
                remedy = "It points to another address, and only the one that you give is asked."
            raise SweepmeshError(f"{url.host} answered {response.status}. {remedy}")
        content = bytearray()
        async for chunk in response.content.iter_any():
            content += chunk
            if len(content) > _MAX_BYTES:
                raise SweepmeshError(f"{url.host} sent more than a tile. Check the address.")
        return bytes(content)
