"""How a node comes by its own part of the survey, and keeps it.

It never holds a surveyed site's whole survey, and never imports numpy or shapely: `survey_child`
does both for it.
"""

import json
import logging
import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.files import write_atomically
from sweepmesh.node.systemd import notify
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import needs_home_cuts
from sweepmesh.survey.shipped import PART_FILE, attach_for, from_file, from_files, on_this_machine

NOT_FOUND = 3  # the child's exit status when it may not, or cannot, compute a survey
_ALIVE_S = 10
_MOST_EDGES = 500  # on a larger site, home cuts would delay the patrol by more than a few seconds


def stored_part(
    site: Site, camera_id: str, folders: Iterable[Path], state_dir: Path | None
) -> Site | None:
    """`site` with the camera's part from a provisioned folder, or else from its saved state."""
    files = [folder / PART_FILE for folder in folders]
    if state_dir:
        files += [_saved_path(state_dir, camera_id, site.survey_digest)]
    return from_files(site, files, camera_id)


def with_part(
    site: Site,
    camera_id: str,
    folders: Sequence[Path],
    state_dir: Path | None,
    compute: bool = True,
) -> Site:
    """`site`, ready for this camera to patrol. Raises `SweepmeshError` with the remedy.

    A site of edges can do without its home cuts. Without `compute`, nothing is written either.
    """
    if site.survey:
        return site
    if found := stored_part(site, camera_id, folders, state_dir):
        return found
    if site.surveyed:
        if not (part := _ask_child(site, camera_id, folders, compute)):
            raise InputError(site.source, _how_to_get_it(site, camera_id, folders))
    elif not (part := _home_cuts(site, camera_id, folders, compute)):
        return site
    site = attach_for(site, part, camera_id, "the survey")
    if state_dir and compute:
        with suppress(OSError):  # the cache has it too
            save_part(site, camera_id, state_dir)
            drop_other_parts(site, camera_id, state_dir)
    return site


def _home_cuts(site: Site, camera_id: str, folders: Sequence[Path], compute: bool) -> Survey | None:
    """For a site of edges. Nothing that goes wrong here may keep the camera from patrolling."""
    if not needs_home_cuts(site):
        return None
    part = None
    if len(site.edges) <= _MOST_EDGES:
        if (found := on_this_machine(site, folders)) and found.survey:
            part = found.survey.part_for(camera_id)
        elif compute and find_spec("numpy"):
            try:
                part = _ask_child(site, camera_id, folders, compute)
            except (SweepmeshError, OSError) as error:
                logging.warning("%s", error)
    if part is None:
        logging.warning(
            "There are no home cuts for this site here, so laps may be longer than planned. "
            "Send them with `sweepmesh push`."
        )
    return part


def _how_to_get_it(site: Site, camera_id: str, folders: Iterable[Path]) -> str:
    words = (
        f"has paths or obstacles, so camera {shown(camera_id)} needs its survey, and none was "
        f"found. Run `sweepmesh provision SITE -o DIR` on a laptop, and put DIR/cameras/{camera_id}"
        f"/{PART_FILE} beside this file. Or let `run` compute it here: pip install '.[tools]'"
    )
    for file in filter(os.path.exists, (folder / PART_FILE for folder in folders)):
        try:
            from_file(site, file, camera_id)
        except InputError as error:
            words += f"\n{error}"
    return words


def _ask_child(site: Site, camera_id: str, folders: Iterable[Path], compute: bool) -> Survey | None:
    request = {
        "text": site.text,
        "source": site.source,
        "profiles": dict(site.profile_texts),
        "camera_id": camera_id,
        "folders": list(map(str, folders)),
        "compute": compute,
    }
    command = [sys.executable, "-P", "-m", "sweepmesh.node.revisions.survey_child"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    child_end, own_end = os.pipe()  # the child ends when this closes, however we end
    with (
        open(own_end, "wb") as requests,
        subprocess.Popen(
            command, stdin=child_end, stdout=subprocess.PIPE, env=environment
        ) as child,
    ):
        os.close(child_end)
        try:
            with suppress(BrokenPipeError):
                requests.write(json.dumps(request).encode() + b"\n")
                requests.flush()
            output = _wait_for(child)
        finally:
            child.kill()
    if child.returncode not in (0, NOT_FOUND):
        raise SweepmeshError(
            f"The survey of {site.source} failed (status {child.returncode}). If this machine is "
            "short of memory, send it the survey with `sweepmesh provision` instead."
        )
    return Survey.from_json(output) if child.returncode == 0 else None


def _wait_for(child: "subprocess.Popen[bytes]") -> bytes:
    while True:
        notify(f"EXTEND_TIMEOUT_USEC={3 * _ALIVE_S * 10**6}")  # a Pi may take minutes
        try:
            return child.communicate(timeout=_ALIVE_S)[0]
        except subprocess.TimeoutExpired:
            logging.info("Still waiting for the survey.")


def _saved_path(state_dir: Path, camera_id: str, digest: str) -> Path:
    return state_dir / f"{camera_id}~survey-{digest}.json"  # no id can hold a ~


def save_part(site: Site, camera_id: str, state_dir: Path) -> None:
    """Beside any other that is saved. Raises OSError."""
    if site.survey:
        path = _saved_path(state_dir, camera_id, site.survey.digest)
        data = site.survey.to_json().encode()
        if not (path.exists() and path.read_bytes() == data):
            state_dir.mkdir(parents=True, exist_ok=True)
            write_atomically(path, data)


def drop_other_parts(site: Site, camera_id: str, state_dir: Path) -> None:
    """Raises OSError."""
    kept = site.survey and _saved_path(state_dir, camera_id, site.survey.digest)
    for path in state_dir.iterdir():
        if path.name.startswith(f"{camera_id}~survey-") and path != kept:
            path.unlink()
