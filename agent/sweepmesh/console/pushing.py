"""`sweepmesh push` for the page, with the dashboard's own login.

It is a process of its own, since a survey takes seconds and under `up` the agents share ours.
"""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import SweepmeshError
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site

PUSH_S = 600.0
_MOST_LETTERS = 4000


async def push_file(path: Path, site: Site, broker: Broker) -> str:
    """What the command said. Raises `SweepmeshError` with the same, if it failed."""
    secret = broker.key_file or broker.password_file
    in_site = secret == (site.broker.key_file or site.broker.password_file)
    login = secret.parent if secret and not in_site else None
    options = [f"--credentials={login}"] if login else []
    if choose_broker(site, None, login).url != broker.url:
        options.append(f"--broker={broker.url}")
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "sweepmesh", "push", *options, "--", str(path)),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        env={key: value for key, value in os.environ.items() if key != "SWEEPMESH_CREDENTIALS"},
    )
    try:
        output, _ = await asyncio.wait_for(process.communicate(), PUSH_S)
    except TimeoutError:
        raise SweepmeshError(
            f"The push took over {PUSH_S:g} s. Run `sweepmesh push` yourself."
        ) from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    words = output.decode(errors="replace").strip()[-_MOST_LETTERS:]
    if process.returncode:
        raise SweepmeshError(words)
    return words
