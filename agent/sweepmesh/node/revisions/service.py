"""Site revisions: how a changed site reaches a running node, and outlasts its restarts.

A revision's number is the operator's UTC time as digits, raised above every number seen so far.
A node never goes back to a lower one, so a broker that restores an old retained message undoes
nothing. The installed file stays as it is, and its [broker] is the only one used: a bad revision
can always be followed by a good one.

A revision that names a survey waits for this camera's part of it, which has a topic of its own.
"""

import asyncio
import hashlib
import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import ValidationError

from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.heads.registry import create_head
from sweepmesh.mqtt.messages.revision import (
    FORMAT,
    MAX_PACKET_BYTES,
    Push,
    Revision,
    RevisionReply,
    clock_number,
    number_of,
    read_revision,
    site_in,
    stamp_of,
)
from sweepmesh.mqtt.messages.survey import checksum
from sweepmesh.node.revisions.survey_part import drop_other_parts, save_part, stored_part
from sweepmesh.node.services.base import Node, Service
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.shipped import attach_for

PART_S = 10.0  # after so long without its part of a survey, a node says so
_CLOCKS_DIFFER_S = 60.0


class _Saved(Revision):
    installed: str  # a digest of the installed site that this stands in for


@dataclass
class _AwaitedPart:
    offer: tuple[bytes, bool]  # the revision that needs it, and whether that was retained
    topic: str
    timer: asyncio.TimerHandle | None  # None once it is overdue
    payloads: dict[str, bytes] = field(default_factory=dict)  # by checksum: brokers may differ


def _digest(site: Site) -> str:
    parts = [site.text, sorted(site.profile_texts.items())]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _path(state_dir: Path, camera_id: str) -> Path:
    return state_dir / f"{camera_id}~revision.json"  # no id can hold a ~


def _floor_path(state_dir: Path, camera_id: str) -> Path:
    """Holds the lowest number still taken, once a push has been found to predate the install."""
    return state_dir / f"{camera_id}~newest"


def _read_floor(state_dir: Path | None, camera_id: str) -> int:
    try:
        return int(read_bytes(_floor_path(state_dir, camera_id), 17)) if state_dir else 0
    except (InputError, ValueError):
        return 0


def _predates(push: Push, stamp: int) -> bool:
    """Whether a revision that was waiting on the broker came before the file with this stamp.

    Its number cannot tell, as the sender's clock may have been ahead. But a sender that knew of
    the file came after it. For any other, a date that has yet to come is no evidence.
    """
    if push.newest_stamp >= stamp:
        return False
    sent = push.sent or push.revision
    return not stamp <= sent <= max(clock_number(_CLOCKS_DIFFER_S), stamp)


def _check_simulated(site: Site, camera_id: str, port: str | None) -> None:
    if port and site.cameras[camera_id].profile.ideal:
        raise InputError(
            site.source,
            f"gives it the ideal profile, but it was started with --port {shown(port, 200)}. "
            "Put the profile back, or start it without --port.",
        )


def _read(state_dir: Path | None, camera_id: str) -> _Saved | None:
    if state_dir is None:
        return None
    path = _path(state_dir, camera_id)
    try:
        if not path.exists():
            return None
        saved = _Saved.model_validate_json(read_bytes(path, MAX_PACKET_BYTES))
    except (ValidationError, OSError):
        saved = None
    if saved is None or saved.format > FORMAT:
        raise InputError(path, "is damaged, out of reach or from a later version.")
    return saved


def restore(
    installed: Site,
    camera_id: str,
    state_dir: Path | None,
    port: str | None = None,
    folders: Iterable[Path] = (),
) -> tuple[Site, int]:
    """The saved revision and its number, or else the installed site and 0.

    If the revision's part of the survey is damaged, one that fits in `folders` serves.
    """
    camera_id = installed.camera(camera_id).id
    try:
        saved = _read(state_dir, camera_id)
        if saved is None or saved.installed != _digest(installed):
            return installed, 0
        site = site_in(saved).installed_over(installed)
        camera = site.camera(camera_id)
        site = (
            stored_part(site, camera_id, (), state_dir)
            or stored_part(site, camera_id, folders, None)
            or site
        )
        if site.surveyed and not site.survey:
            raise InputError(site.source, "has no saved survey that this version can use.")
        _check_simulated(site, camera_id, port)
        if not camera.profile.ideal:
            create_head(camera.profile, port or camera.settings.port, camera.settings.driver)
    except InputError as error:
        logging.warning("Using the installed site, not the saved revision. %s", error)
        return installed, 0
    return site, saved.revision


class Revisions(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._waiting: tuple[bytes, bool] | None = None  # and whether retained; a later replaces it
        self._worker: asyncio.Task[None] | None = None
        self._awaited: _AwaitedPart | None = None
        try:
            saved = _read(node.state_dir, node.camera_id)
        except InputError:
            saved = None  # `restore` has said so
        self._installed = saved.installed if saved and node.revision else _digest(node.site)
        self._stamp = stamp_of(node.site) if not node.revision else 0
        newest = node.revision or max(self._stamp, _read_floor(node.state_dir, node.camera_id))
        if saved and saved.installed != self._installed:  # a reinstall wins over what went before
            newest = max(newest, saved.revision + 1)
        self._reply = RevisionReply(FORMAT, newest, installed=self._stamp)

    def topics(self) -> list[str]:
        return [self.node.topics.site, *([self._awaited.topic] if self._awaited else [])]

    def connected(self) -> None:
        topic = self.node.topics.camera(self.node.camera_id, "revision")
        self.node.publish(topic, self._reply, qos=1, retain=True)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not payload:  # it only clears the topic
            return
        if topic == self.node.topics.site:
            self._consider((payload, retained))
        elif self._awaited:
            latest = [*self._awaited.payloads.items()][-1:]
            self._awaited.payloads = dict([*latest, (checksum(payload), payload)])
            self._consider(self._waiting or self._awaited.offer)

    def _consider(self, offer: tuple[bytes, bool]) -> None:
        self._waiting = offer
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._apply_waiting())

    def close(self) -> None:
        if self._awaited and self._awaited.timer:
            self._awaited.timer.cancel()
        if self._worker:
            self._worker.cancel()

    async def _apply_waiting(self) -> None:
        while self._waiting is not None:
            (payload, retained), self._waiting = self._waiting, None
            number = await asyncio.to_thread(number_of, payload)
            try:
                outcome, detail = await self._apply(payload, number, retained)
            except InputError as error:
                outcome, detail = "refused", str(error)
            except Exception as error:  # one retained message must not stop a whole fleet
                self._log.exception("A site revision could not be applied.")
                outcome, detail = "refused", f"A fault in sweepmesh: {error!r}"
            if not outcome:
                continue
            if outcome != "older" and self._awaited and self._awaited.offer[0] != payload:
                self._stop_waiting()  # for the part of a revision that this one replaces
            answer = replace(self._reply, offered=number, outcome=outcome, detail=detail[:600])
            if detail and answer != self._reply:
                self._log.warning("Site revision %s: %s. %s", number, outcome, answer.detail)
            self._reply = answer
            self.connected()

    async def _apply(self, payload: bytes, number: int | None, retained: bool) -> tuple[str, str]:
        """The outcome and its detail. There is no outcome while its part is on the way."""
        node = self.node
        if number is not None and number < self._reply.newest:
            return "older", "The site that this node has is more recent."
        push = await asyncio.to_thread(read_revision, payload)
        number = push.revision
        if retained and not node.revision and _predates(push, self._stamp):
            self._reply.newest = number + 1
            await asyncio.to_thread(self._save_floor)
            return "older", "It seems to predate this node's installed site. If not, push again."
        if node.revision == number and (push.site, push.profiles) == (
            node.site.text,
            node.site.profile_texts,
        ):  # it comes at each reconnection, and a second copy would cost memory for good
            site = replace(node.site, survey=None)
        else:
            site = (await asyncio.to_thread(site_in, push)).installed_over(node.site)
        if site.name != node.site.name:
            raise InputError(
                site.source,
                f"renames the site to {shown(site.name)}. The name is part of every topic and of "
                "the ACL: provision a new folder and install it instead.",
            )
        if node.camera_id not in site.cameras:
            return "removed", "It keeps to its old ground until it is switched off."
        _check_simulated(site, node.camera_id, node.port)
        was_ideal, is_ideal = (s.cameras[node.camera_id].profile.ideal for s in (node.site, site))
        if is_ideal and not was_ideal and node.camera_id not in push.may_simulate:
            raise InputError(
                site.source,
                "gives it the ideal profile, so its head would stop moving. "
                "Put the profile back, or push with --allow-simulated.",
            )
        warning = ""
        if survey := self._part_in_hand(site, push):
            site = attach_for(site, survey, node.camera_id, "its part of the survey")
            self._stop_waiting()
        elif push.survey:
            awaited = self._await_part(push.survey, (payload, retained))
            if awaited.timer:
                return "", ""
            warning = (
                f"Its part of the survey has not come on {awaited.topic}. Run `sweepmesh "
                "provision` again, install the new acl on the broker, and push again. "
            )
            if site.surveyed:
                return "refused", warning.strip()
        elif site.surveyed:
            raise InputError(site.source, "came without a survey. Send it with `sweepmesh push`.")
        else:
            self._stop_waiting()
        running = node.revision, _digest(node.site), node.site.survey
        if (number, _digest(site), site.survey) != running:
            await node.switch_site(site, number, push.keepers)
            self._reply.newest = number
        return "taken", (warning + await asyncio.to_thread(self._save, site, number)).strip()

    def _part_in_hand(self, site: Site, push: Push) -> Survey | None:
        """The very part that was sent: one computed here could differ under the same digest."""
        if push.survey not in (None, site.survey_digest):
            if not site.surveyed:
                self._log.warning("The home cuts are from another version, and are not used.")
                push.survey = None
                return None
            raise InputError(
                site.source,
                "has a survey from another version of sweepmesh. Give the laptop and this node "
                "the same version, and push again.",
            )
        wanted, own = push.parts.get(self.node.camera_id), self.node.site.survey
        if own and own.digest == site.survey_digest and wanted in (None, checksum(own.to_json())):
            return own
        if self._awaited and wanted in self._awaited.payloads:
            return Survey.from_json(self._awaited.payloads[wanted], "its part of the survey")
        return None

    def _await_part(self, digest: str, offer: tuple[bytes, bool]) -> _AwaitedPart:
        topic = self.node.topics.survey_part(digest, self.node.camera_id)
        if self._awaited is None or self._awaited.offer[0] != offer[0]:
            self._stop_waiting()
            timer = asyncio.get_running_loop().call_later(PART_S, self._part_overdue)
            self._awaited = _AwaitedPart(offer, topic, timer)
            self.node.resubscribe()
        return self._awaited

    def _part_overdue(self) -> None:
        if self._awaited:
            self._awaited.timer = None
            self._consider(self._waiting or self._awaited.offer)

    def _stop_waiting(self) -> None:
        if awaited := self._awaited:
            self._awaited = None
            if awaited.timer:
                awaited.timer.cancel()
            self.node.resubscribe()

    def _save_floor(self) -> None:
        """Blocks. Without it the same push would be believed once its date had come."""
        if state_dir := self.node.state_dir:
            with suppress(OSError):
                state_dir.mkdir(parents=True, exist_ok=True)
                path = _floor_path(state_dir, self.node.camera_id)
                write_atomically(path, f"{self._reply.newest}\n")

    def _save(self, site: Site, number: int) -> str:
        """Blocks. Returns a warning, or nothing if the revision will outlast a restart."""
        consequence = "After a restart it has the installed site until it reaches the broker."
        if self.node.state_dir is None:
            return f"Not saved: it runs without --state-dir. {consequence}"
        path = _path(self.node.state_dir, self.node.camera_id)
        saved = _Saved(
            format=FORMAT,
            revision=number,
            site=site.text,
            profiles=dict(site.profile_texts),
            installed=self._installed,
        )
        data = saved.model_dump_json().encode()
        try:  # in this order, a power cut leaves the old revision or the new one with its part
            save_part(site, self.node.camera_id, path.parent)
            if not (path.exists() and path.read_bytes() == data):  # it comes at each reconnection
                path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(path, data)
            drop_other_parts(site, self.node.camera_id, path.parent)
        except OSError as error:
            return f"Not saved in {path.parent}: {error.strerror}. {consequence}"
        return ""
