"""Makes a request safe to send again, for a page that cannot know whether the first arrived."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from sweepmesh.console.health.summary import Json
from sweepmesh.errors import InputError, shown

_MOST_KEPT = 256
_LONGEST_NAME = 64


def check_name(field: str, name: Any) -> None:
    """Of a word that a page has made up. It may be left out."""
    if name is not None and not (isinstance(name, str) and 0 < len(name) <= _LONGEST_NAME):
        raise InputError(field, f"is {shown(name)}. Give a word of up to {_LONGEST_NAME} letters.")


class Repeats:
    def __init__(self) -> None:
        self._answers: dict[str, asyncio.Task[Json]] = {}

    async def once(self, request: Any, work: Callable[[], Coroutine[Any, Any, Json]]) -> Json:
        """The work is done once for each name in `request`, and goes on if the asker has gone."""
        check_name("request", request)
        if not (task := self._answers.get(request)):
            task = asyncio.create_task(work())
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            if request:
                self._answers[request] = task
            if len(self._answers) > _MOST_KEPT:
                del self._answers[next(iter(self._answers))]
        return await asyncio.shield(task)
