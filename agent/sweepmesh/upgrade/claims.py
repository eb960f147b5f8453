"""Keeps a second `upgrade` off a fleet, since two could each restart one of two neighbours.

A node remembers which laptop has claimed it, and refuses any other until the claim runs out. The
same laptop may carry on at once, since a lock on its folder shows that its earlier run has ended.
"""

import asyncio
import hashlib
import os
import socket
import sys
import uuid
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path

from sweepmesh.errors import SweepmeshError
from sweepmesh.upgrade.ssh import MOST_CONNECTIONS, ClaimedError, Holder, NodeError, Ssh

CLAIM_S = 600.0
RENEW_S = 180.0


@contextmanager
def as_holder(folder: Path) -> Iterator[Holder]:
    """Raises `SweepmeshError` if another upgrade runs from this folder."""
    name = socket.gethostname()
    identity = [name, uuid.getnode(), str(folder.resolve())]
    with ExitStack() as stack:
        if not _lock(folder, stack):
            identity.append(os.getpid())  # nothing shows that an earlier run has ended
        yield Holder(hashlib.sha256(ascii(identity).encode()).hexdigest()[:16], name, CLAIM_S)


def _lock(folder: Path, stack: ExitStack) -> bool:
    """False where folders cannot be locked."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        words = f"Another `sweepmesh upgrade` is running from {folder}. No node was changed."
        raise SweepmeshError(words) from None
    except OSError:
        return False
    return True


@asynccontextmanager
async def claims_kept(
    ssh: Ssh, claimed: Collection[str], lost: Callable[[str], None]
) -> AsyncIterator[None]:
    """Renews the claims on `claimed`, which may grow meanwhile, and gives them up at the end.

    `lost` is told of a node that another laptop has taken, as it can while this one sleeps.
    """
    slots = asyncio.Semaphore(MOST_CONNECTIONS)

    async def ask(camera_id: str, action: str) -> None:
        async with slots:
            try:
                await ssh.ask(camera_id, action)
            except ClaimedError:
                lost(camera_id)
            except NodeError:
                pass  # its claim runs out by itself

    async def renew() -> None:
        while True:
            await asyncio.sleep(RENEW_S)
            await asyncio.gather(*(ask(camera_id, "describe") for camera_id in claimed))

    renewing = asyncio.create_task(renew())
    try:
        yield
    finally:
        renewing.cancel()
        with suppress(asyncio.CancelledError):
            await renewing
        await asyncio.gather(*(ask(camera_id, "release") for camera_id in claimed))
