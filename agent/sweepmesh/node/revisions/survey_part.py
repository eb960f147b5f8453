"""How a node comes by its own part of the survey, and keeps it.

It never imports numpy or shapely, and reads a whole survey only if its pushed part has gone
missing. `survey_child` does the heavy work for it.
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
from sweepmesh.mqtt.messages.revision import Push
from sweepmesh.mqtt.messages.survey import unzip_survey
from sweepmesh.node.revisions.push_copies import write_if_changed
from sweepmesh.node.systemd import notify
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import needs_home_cuts
from sweepmesh.survey.shipped import attach_for, from_file, on_this_machine
from sweepmesh.survey.store.cache import is_digest
from sweepmesh.survey.store.folders import PART_FILE, surveys_in
from sweepmesh.survey.store.lock import has_lock

NOT_FOUND = 3  # the child's exit status when it may not, or cannot, compute a survey
_ALIVE_S = 10
_MOST_EDGES = 500  # on a larger site, home cuts would delay the patrol by more than a few seconds


def stored_part(
    site: Site,
    camera_id: str,
    folders: Iterable[Path],
    state_dir: Path | None,
    result: str | None = None,
) -> Site | None:
    """`site` with the camera's part from a provisioned folder, or else from its saved state.

    Given a result id, only a part of that very survey will do.
    """
    files = [folder / PART_FILE for folder in folders]
    if state_dir:
        files += _saved_paths(state_dir, camera_id, site.survey_digest, result)
    for part in surveys_in(files):
        if result in (None, part.result_id):
            with suppress(InputError):
                return attach_for(site, part, camera_id, "its part")
    return None


def part_in_push(site: Site, camera_id: str, push: Push) -> Site | None:
    """`site` with the camera's part of the whole survey that `push` carries, if it has one."""
    if push.whole:
        with suppress(InputError):
            return site.attach(unzip_survey(push.whole).part_for(camera_id))
    return None


def with_part(
    site: Site,
    camera_id: str,
    folders: Sequence[Path],
    state_dir: Path | None,
    compute: bool = True,
) -> Site:
    """`site`, ready for this camera to patrol. Raises `SweepmeshError` with the remedy.

    The part is the provisioned one, or else the lock's, or the one that was saved, or a fresh one.
    A site of edges can do without its home cuts. Without `compute`, nothing is written either.
    """
    if site.survey:
        return site
    if found := stored_part(site, camera_id, folders, None):
        return found
    find_part = _ask_child if site.surveyed else _home_cuts
    part = find_part(site, camera_id, None, compute) if has_lock(site) else None
    if part is None and (found := stored_part(site, camera_id, (), state_dir)):
        return found
    part = part or find_part(site, camera_id, folders, compute)
    if part is None and site.surveyed:
        raise InputError(site.source, _how_to_get_it(site, camera_id, folders))
    if part is None:
        if needs_home_cuts(site):
            logging.warning(
                "There are no home cuts for this site here, so laps may be longer than planned. "
                "Send them with `sweepmesh push`."
            )
        return site
    site = attach_for(site, part, camera_id, "the survey")
    if state_dir and compute:
        with suppress(OSError):  # the cache has it too
            keep_only_part(site, camera_id, state_dir)
    return site


def _home_cuts(
    site: Site, camera_id: str, folders: Sequence[Path] | None, compute: bool
) -> Survey | None:
    """As `_ask_child`, for a site of edges. No trouble here may keep the camera from patrolling."""
    if not needs_home_cuts(site):
        return None
    is_small = len(site.edges) <= _MOST_EDGES
    if is_small and folders is not None and (found := on_this_machine(site, folders)):
        return found.survey and found.survey.part_for(camera_id)
    compute = compute and is_small and find_spec("numpy") is not None
    if compute or folders is None:
        try:
            return _ask_child(site, camera_id, folders, compute)
        except (SweepmeshError, OSError) as error:
            logging.warning("%s", error)
    return None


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


def _ask_child(
    site: Site, camera_id: str, folders: Sequence[Path] | None, compute: bool
) -> Survey | None:
    """With no `folders`, the survey must be the lock's, or start from it."""
    request = {
        "text": site.text,
        "source": site.source,
        "profiles": dict(site.profile_texts),
        "camera_id": camera_id,
        "file": site.file and str(site.file),
        "folders": None if folders is None else list(map(str, folders)),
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


def _saved_paths(state_dir: Path, camera_id: str, digest: str, result: str | None) -> list[Path]:
    """By the result id if there is one, and then under the name that 0.2.0 looks for."""
    names = [f"{digest}-{result}", digest] if result and is_digest(result) else [digest]
    return [state_dir / f"{camera_id}~survey-{name}.json" for name in names]  # no id holds a ~


def _files_of(site: Site, camera_id: str, state_dir: Path) -> dict[Path, bytes]:
    if (part := site.survey) is None:
        return {}
    paths = _saved_paths(state_dir, camera_id, part.digest, part.result_id)
    return dict.fromkeys(paths, part.to_json().encode())


def save_part(site: Site, camera_id: str, state_dir: Path) -> None:
    """Beside any other that is saved. Raises OSError."""
    for path, data in list(_files_of(site, camera_id, state_dir).items())[:1]:
        write_if_changed(path, data)


def keep_only_part(site: Site, camera_id: str, state_dir: Path) -> None:
    """Save it under both of its names, and drop all others. Raises OSError."""
    files = _files_of(site, camera_id, state_dir)
    for path, data in files.items():
        write_if_changed(path, data)
    for path in state_dir.iterdir():
        if path.name.startswith(f"{camera_id}~survey-") and path not in files:
            path.unlink()
