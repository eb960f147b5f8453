"""The process that finds or computes a whole survey for a node, and prints the node's part."""

import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from sweepmesh.errors import SweepmeshError
from sweepmesh.node.logs import log_to_stderr
from sweepmesh.node.revisions.survey_part import NOT_FOUND
from sweepmesh.site.load import parse_site
from sweepmesh.site.model import Site
from sweepmesh.survey import best_start, surveyed_from
from sweepmesh.survey.shipped import on_this_machine
from sweepmesh.survey.store.cache import cache_dir
from sweepmesh.survey.store.folders import provisioned_surveys
from sweepmesh.survey.store.lock import read_lock


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Nodes that start together take turns, so all but the first find the survey cached."""
    with ExitStack() as stack:
        with suppress(OSError, RuntimeError, ImportError):  # with no cache, each is on its own
            import fcntl

            cache_dir().mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((cache_dir() / "survey.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _announce(done: int, total: int) -> None:
    if done == 0:
        logging.info("Surveying the site. The patrol starts when that is done.")


def _find(site: Site, folders: list[Path] | None, compute: bool) -> Site | None:
    """With no `folders`, only the lock counts."""
    if folders is None:
        start = read_lock(site)
        if start is None:
            return None
    else:
        start = best_start(site, provisioned_surveys(folders))
    if compute:
        with suppress(ModuleNotFoundError), _one_at_a_time():  # the base install cannot
            return surveyed_from(site, start, _announce)
    if folders is not None:
        return on_this_machine(site, folders)
    return site.attach(start) if start and start.digest == site.survey_digest else None


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    log_to_stderr()
    request = json.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        site = parse_site(request["text"], request["source"], request["profiles"])
        site = replace(site, file=request["file"] and Path(request["file"]))
        folders = request["folders"] and list(map(Path, request["folders"]))
        found = _find(site, folders, request["compute"])
    except SweepmeshError as error:
        logging.error("%s", error)
        return error.exit_code
    if found is None or found.survey is None:
        return NOT_FOUND
    sys.stdout.buffer.write(found.survey.part_for(request["camera_id"]).to_json().encode())
    return 0


if __name__ == "__main__":
    sys.exit(main())
