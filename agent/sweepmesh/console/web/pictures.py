"""The dashboard's routes for the pictures that cameras keep, and for the operator's answers."""

import asyncio
from pathlib import Path
from typing import Any

from sweepmesh.console.health.summary import Json
from sweepmesh.console.new_aim import use_new_aim
from sweepmesh.console.session import Console
from sweepmesh.console.snapshots import accept_pictures
from sweepmesh.errors import InputError, shown, suggest

FIELDS = ("action", "camera")
_ACTIONS = ("fine", "use_new_aim")


class PictureAnswers:
    def __init__(self, console: Console, site_file: Path) -> None:
        self._console, self._site_file = console, site_file
        self._saving = asyncio.Lock()

    async def act(self, action: Any, camera: Any) -> Json:
        """The arguments are any JSON values. Raises `SweepmeshError`."""
        if action not in _ACTIONS:
            raise InputError("action", f"is {shown(action)}. {suggest(str(action), _ACTIONS)}")
        if not isinstance(camera, str):
            raise InputError("camera", f"is {shown(camera)}. Name one of the site's cameras.")
        if action == "fine":
            return {"ok": True, "detail": await accept_pictures(self._console, camera)}
        async with self._saving:
            return {"ok": True, "detail": await use_new_aim(self._console, self._site_file, camera)}
