"""Puts the graver of a fleet's events into the log, for a machine whose page nobody watches."""

import asyncio
import logging

from sweepmesh.console.health.events import Level
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.problems import Kind
from sweepmesh.console.text import printable

_POLL_S = 0.5
# The rest, such as a camera's status, the agents log themselves.
_LOGGED = (Kind.GROUND, Kind.NEED, Kind.LATE, Kind.FLAPPING)


async def log_events(fleet: Fleet) -> None:
    seq, logged = 0, set[str]()
    while True:
        for event in fleet.events.after(seq):
            seq = event.seq
            if event.kind in _LOGGED:
                level = logging.INFO if event.level == Level.INFO else logging.WARNING
                logging.log(level, "%s", printable(event.text))
        troubles = set(fleet.troubles.values())  # at once, and with no broker too
        for words in sorted(troubles - logged):
            logging.warning("%s", printable(words))
        logged = troubles
        await asyncio.sleep(_POLL_S)
