"""The revision that a node keeps across restarts, and what it says if that is lost.

It is saved in two forms: the message as it was pushed, and a file that every release can read.
"""

import hashlib
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_bytes
from sweepmesh.heads.registry import create_head
from sweepmesh.mqtt.messages.recovery import push_checksum
from sweepmesh.mqtt.messages.revision import (
    FORMAT,
    MAX_PACKET_BYTES,
    Push,
    Revision,
    read_revision,
    site_in,
    stamp_of,
)
from sweepmesh.node.revisions.push_copies import PushCopy, copies_in, write_if_changed
from sweepmesh.node.revisions.survey_part import (
    keep_only_part,
    part_in_push,
    save_part,
    stored_part,
)
from sweepmesh.site.model import Site

_NUMBER = re.compile(rb'"revision":([0-9]{1,15}),')


class _RevisionFile(Revision):
    installed: str  # a digest of the installed site that this stands in for
    result: str | None = None  # the result id of its survey


@dataclass(frozen=True)
class Taken:
    """What is still known of a revision that the node once took."""

    revision: int  # 0 if even that is lost
    installed: str | None  # None if the file that said so is damaged
    zones: int | None = None


def installed_digest(site: Site) -> str:
    parts = [site.text, sorted(site.profile_texts.items())]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


class SavedRevision:
    """One camera's, in one state folder. Its methods block."""

    def __init__(self, state_dir: Path, camera_id: str) -> None:
        self._folder, self._camera_id = state_dir, camera_id
        self._path = state_dir / f"{camera_id}~revision.json"  # no id can hold a ~

    def taken(self) -> list[Taken]:
        """Every revision of which there is a trace, the newest first."""
        copies = copies_in(self._folder, self._camera_id)
        traces = [Taken(copy.revision, copy.installed, copy.zones) for copy in copies]
        data = self._read_file()
        if saved := _parse(data):
            traces.append(Taken(saved.revision, saved.installed))
        elif data is not None:
            found = _NUMBER.search(data[:100])
            number = int(found[1]) if found else 0
            if all(copy.revision < number for copy in copies):
                traces.append(Taken(number, None))
        return sorted(traces, key=lambda trace: -trace.revision)

    def pushes(self, installed: str) -> Iterator[Push]:
        """Each readable form that stands in for that installed site, the newest first."""
        found = []
        for copy in copies_in(self._folder, self._camera_id):
            if copy.installed == installed and (payload := copy.read()):
                with suppress(InputError):  # from a later version
                    found.append(read_revision(payload))
        if (saved := _parse(self._read_file())) and saved.installed == installed:
            found.append(Push(**saved.model_dump(exclude={"installed"})))
        return iter(sorted(found, key=lambda push: -push.revision))

    def payload(self, revision: int) -> bytes | None:
        """The message that brought this revision."""
        copies = copies_in(self._folder, self._camera_id)
        return next(filter(None, (c.read() for c in copies if c.revision == revision)), None)

    def save(self, site: Site, revision: int, payload: bytes, installed: str) -> None:
        """Raises OSError."""
        zones, checksum = len(site.privacy_zones), push_checksum(payload)
        copy = PushCopy(self._folder, self._camera_id, revision, zones, checksum, installed)
        saved = _RevisionFile(
            format=FORMAT,
            revision=revision,
            site=site.text,
            profiles=dict(site.profile_texts),
            installed=installed,
            result=site.survey.result_id if site.survey else None,
        )
        # In this order, a power cut leaves the old revision or the new one, each with its part.
        save_part(site, self._camera_id, self._folder)
        copy.write(payload)
        write_if_changed(self._path, saved.model_dump_json().encode())
        keep_only_part(site, self._camera_id, self._folder)
        copy.drop_earlier()

    def _read_file(self) -> bytes | None:
        """None if there is no such file, and empty if it cannot be read."""
        try:
            return read_bytes(self._path, MAX_PACKET_BYTES) if self._path.exists() else None
        except (InputError, OSError):
            return b""


def _parse(data: bytes | None) -> _RevisionFile | None:
    with suppress(ValidationError):
        saved = _RevisionFile.model_validate_json(data or b"")
        if saved.format <= FORMAT:
            return saved
    return None


def last_taken(traces: Iterable[Taken], installed: str, stamp: int) -> Taken | None:
    """The newest that a changed site file has not replaced. `stamp` is that file's."""
    for trace in traces:
        may_be_later = trace.installed is None and not 0 < trace.revision < stamp
        if trace.installed == installed or may_be_later:
            return trace
    return None


def describe_loss(taken: Taken | None, site: Site, revision: int) -> str | None:
    """For a node that patrols `site` as `revision`. None if nothing is lost."""
    if taken is None or (revision and revision >= taken.revision):
        return None
    lost = f"pushed revision {taken.revision}" if taken.revision else "a pushed revision"
    had = "any privacy zones in it" if taken.zones is None else _zones(taken.zones)
    now = f"revision {revision}" if revision else "its installed site"
    return (
        f"It has lost {lost}, with {had}. It patrols {now}, which has "
        f"{_zones(len(site.privacy_zones))}. Push the site again."
    )


def _zones(count: int) -> str:
    return "1 privacy zone" if count == 1 else f"{count or 'no'} privacy zones"


def check_simulated(site: Site, camera_id: str, port: str | None) -> None:
    if port and site.cameras[camera_id].profile.ideal:
        raise InputError(
            site.source,
            f"gives it the ideal profile, but it was started with --port {shown(port, 200)}. "
            "Put the profile back, or start it without --port.",
        )


def restore(
    installed: Site,
    camera_id: str,
    state_dir: Path | None,
    port: str | None = None,
    folders: Iterable[Path] = (),
) -> tuple[Site, int]:
    """The saved revision and its number, or else the installed site and 0. It writes nothing.

    If the revision's part of the survey is damaged, one that fits in `folders` serves.
    """
    camera_id = installed.camera(camera_id).id
    if state_dir is None:
        return installed, 0
    saved, digest, folders = (
        SavedRevision(state_dir, camera_id),
        installed_digest(installed),
        [*folders],
    )
    problem = f"Its copies in {state_dir} are damaged, out of reach or from a later version."
    for push in saved.pushes(digest):
        try:
            site = site_in(push).installed_over(installed)
            site = _with_saved_part(site, push, camera_id, state_dir, folders)
            _check_head(site, camera_id, port)
        except InputError as error:
            problem = str(error)
        else:
            return site, push.revision
    traces = saved.taken()
    if last_taken(traces, digest, stamp_of(installed)):
        logging.warning("Using the installed site, not the saved revision. %s", problem)
    elif traces and (traces[0].zones or 0) > len(installed.privacy_zones):
        logging.warning(
            "%s has changed, so it replaces pushed revision %d. That had %s, and this has %s.",
            *(installed.source, traces[0].revision),
            *(_zones(traces[0].zones or 0), _zones(len(installed.privacy_zones))),
        )
    return installed, 0


def _with_saved_part(
    site: Site, push: Push, camera_id: str, state_dir: Path, folders: Iterable[Path]
) -> Site:
    site.camera(camera_id)
    found = (
        stored_part(site, camera_id, (), state_dir, push.result)
        or stored_part(site, camera_id, folders, None, push.result)
        or part_in_push(site, camera_id, push)
    )
    if site.surveyed and not found:
        raise InputError(site.source, "has no saved survey that this version can use.")
    return found or site


def _check_head(site: Site, camera_id: str, port: str | None) -> None:
    check_simulated(site, camera_id, port)
    camera = site.camera(camera_id)
    if not camera.profile.ideal:
        create_head(camera.profile, port or camera.settings.port, camera.settings.driver)
