"""`sweepmesh doctor`: each thing that a node needs, tried in turn, with its remedy.

It is safe beside a running agent. It connects under a client id of its own and with no will,
publishes only on the `probe` topic, writes no file, and never moves the head.
"""

import asyncio
import os
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.heads.base import Driver
from sweepmesh.heads.registry import create_head, driver_class
from sweepmesh.heads.self_test import check_head, check_snapshot_url
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.revision import date_of, stamp_of
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import SLOW_DIAL_S, connected
from sweepmesh.mqtt.transport.login import password, tls_context
from sweepmesh.mqtt.transport.tls_checks import WRONG_DATE, handshake_problem, own_name
from sweepmesh.node.revisions.saved import restore
from sweepmesh.node.revisions.survey_part import with_part
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.names import normal
from sweepmesh.site.model import Site
from sweepmesh.survey.shipped import folders_of

ECHO_S = 5.0
LISTEN_S = 3.0  # a few heartbeats

Outcome = Literal["ok", "warn", "fail", "skip"]
Verdict = tuple[Outcome, str]


@dataclass(frozen=True)
class Finding:
    check: str
    outcome: Outcome
    words: str


class Doctor:
    def __init__(
        self,
        installed: Site,
        camera_id: str,
        broker: Broker,
        port: str | None = None,
        state_dir: Path | None = None,
    ) -> None:
        self._installed, self._state_dir = installed, state_dir
        self._folders = folders_of(installed, broker)
        self._broker, *self._standbys = broker.each()
        self._site, self._revision = restore(installed, camera_id, state_dir, port, self._folders)
        self._camera = self._site.camera(camera_id)
        self._port = port or self._camera.settings.port
        self._topics = Topics(installed.name)
        self._echoed = False
        self._live: dict[str, State] = {}  # retained states are no sign of life

    def examine(self) -> Iterator[Finding]:
        """Each finding as it is made. A check is skipped if one that it needs has failed."""
        checks: list[tuple[str, Callable[[], Verdict], tuple[str, ...]]] = [
            ("site", self._check_site, ()),
            ("state", self._check_state, ()),
            ("clock", self._check_clock, ()),
            ("lookup", self._check_lookup, ()),
            ("certificate", self._check_certificate, ()),
            ("broker", self._check_broker, ("lookup", "certificate")),
            ("acl", self._check_acl, ("broker",)),
            *([("standby", self._check_standby, ("certificate",))] if self._standbys else []),
            ("neighbours", self._check_neighbours, ("broker",)),
            ("port", self._check_port, ()),
            ("head", self._check_head, ("port",)),
        ]
        if self._camera.settings.snapshot_url:
            checks.append(("picture", self._check_picture, ()))
        causes: dict[str, str] = {}
        for name, check, needs in checks:
            if cause := next((causes[need] for need in needs if need in causes), None):
                causes[name] = cause
                yield Finding(name, "skip", f"Mend the {cause} first.")
                continue
            try:
                outcome, words = check()
            except SweepmeshError as error:
                outcome, words = "fail", str(error)
            if outcome == "fail":
                causes[name] = name
            yield Finding(name, outcome, words)

    def _check_site(self) -> Verdict:
        which = f"pushed revision {self._revision}" if self._revision else self._installed.source
        if self._site.surveyed:
            return self._check_survey(which)
        if not self._site.edges_at[self._camera.id]:
            return "warn", f"{which} gives {self._camera.id} no edge to sweep. Add an [[edge]]."
        return "ok", f"Camera {self._camera.id} of {self._site.name}, from {which}."

    def _check_survey(self, which: str) -> Verdict:
        camera_id = self._camera.id
        try:
            site = with_part(self._site, camera_id, self._folders, self._state_dir, compute=False)
        except InputError:
            if not all(map(find_spec, ("numpy", "shapely"))):
                raise
            return "warn", f"{which} has not been surveyed here. `run` will do that first."
        self._site = site
        if not site.strips_at[camera_id]:
            return "warn", f"{which} gives {camera_id} no ground to sweep. See `sweepmesh plan`."
        survey = f"its part of survey {site.survey_digest}"
        return "ok", f"Camera {camera_id} of {site.name}, from {which}, with {survey}."

    @property
    def _neighbours(self) -> list[str] | None:
        """None without the survey that names them."""
        site = self._site
        return None if site.surveyed and not site.survey else site.neighbours(self._camera.id)

    def _check_state(self) -> Verdict:
        if self._state_dir is None:
            return "skip", "No --state-dir was given."
        folders = (self._state_dir, *self._state_dir.absolute().parents)
        nearest = next(folder for folder in folders if os.path.exists(folder))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            return "warn", (
                f"{nearest} is no folder that this user can write, so a restart forgets the cuts "
                "and any pushed site, and may forget a park. Check its owner, and that "
                "the disk is not read-only."
            )
        return "ok", f"{self._state_dir} can be written."

    def _check_clock(self) -> Verdict:
        now = datetime.now(UTC)
        reads = f"It reads {now:%Y-%m-%d %H:%M} UTC"
        made = date_of(self._revision or stamp_of(self._installed))
        if made and now < made - timedelta(hours=1):
            return "warn", (
                f"{reads}, but the site dates from {made:%Y-%m-%d %H:%M}. The patrol does not "
                "mind; logs and other authorities' certificates do. Serve NTP on this network."
            )
        return "ok", f"{reads}{', not before the date of the site' if made else ''}."

    def _check_lookup(self) -> Verdict:
        host = self._broker.host
        try:
            addresses = _look_up(host, self._broker.port)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            return "fail", (
                f"{host} is not found ({reason}). Check the network and the spelling, "
                "or provision with the broker's numeric address."
            )
        if addresses == [host]:
            return "ok", f"{host} is a numeric address."
        return "ok", f"{host} is {', '.join(addresses)}."

    def _check_certificate(self) -> Verdict:
        broker = self._broker
        tls_context(broker)  # these two word their own errors
        password(broker)
        if not broker.tls and broker.cert_file:
            return (
                "fail",
                f"{broker.url} has no TLS, so the certificate is not used. Dial mqtts://.",
            )
        if not (broker.tls and broker.cert_file):
            return "skip", "This node has none of its own."
        try:
            name = own_name(broker)
        except ssl.SSLError as error:
            reason = getattr(error, "verify_message", error)
            if getattr(error, "verify_code", None) in WRONG_DATE:
                return "fail", f"{broker.cert_file}: {reason}. Set the clock, or renew it."
            return "warn", (
                f"ca_file does not vouch for {broker.cert_file} ({reason}). Unless clients have "
                "an authority of their own, install this camera's folder again."
            )
        if name != self._camera.id:
            return "warn", (
                f"{broker.cert_file} is made out to {shown(name)}. "
                f"Install DIR/cameras/{self._camera.id}, or check --camera."
            )
        key = broker.key_file or broker.cert_file
        if key.stat().st_mode & 0o007:
            return "warn", f"Every user can get at {key}. Give it mode 600."
        return "ok", f"Made out to {name}, in date, and it matches its key."

    def _check_broker(self) -> Verdict:
        try:
            asyncio.run(self._probe_broker())
        except SweepmeshError as error:
            context = tls_context(self._broker)
            return "fail", (context and handshake_problem(self._broker, context)) or str(error)
        return "ok", f"{self._broker.url} lets this node in."

    async def _probe_broker(self) -> None:
        probe = self._topics.camera(self._camera.id, "probe")
        token = f'{{"format":1,"token":"{secrets.token_hex(8)}"}}'.encode()
        cameras = [self._camera.id, *(self._neighbours or [])]
        states = {self._topics.camera(camera, "state"): camera for camera in cameras}

        def receive(topic: str, payload: bytes, retained: bool) -> None:
            self._echoed |= payload == token
            if topic in states and not retained:
                with suppress(BadMessage):
                    self._live[states[topic]] = decode(State, payload)

        async with connected(self._broker, [probe, *states], receive, "doctor") as link:
            link.publish(probe, token)
            began = time.monotonic()
            while not (self._echoed and len(self._live) == len(cameras)):
                if time.monotonic() - began > (LISTEN_S if self._echoed else ECHO_S):
                    break
                await asyncio.sleep(0.05)
            if link.problem:  # or else the ACL and the neighbours would get the blame
                raise SweepmeshError(link.problem)

    def _check_acl(self) -> Verdict:
        own = self._topics.camera(self._camera.id, "probe").removesuffix("probe")
        if self._echoed:
            return "ok", f"What this node publishes under {own} comes back."
        return "fail", (
            f"The broker drops what this node publishes under {own}. Check that the login is "
            "this camera's, and that the broker has the acl of this site."
        )

    def _check_standby(self) -> Verdict:
        """The checks of the first broker again, as one finding."""
        other = copy(self)
        other._broker, other._echoed, other._live = self._standbys[0], False, {}
        for check in (other._check_lookup, other._check_broker, other._check_acl):
            if (verdict := check())[0] != "ok":
                return verdict
        self._live = other._live | self._live  # the agent may be heard only here
        return "ok", f"{other._broker.url} lets this node in, and passes on what it publishes."

    def _check_neighbours(self) -> Verdict:
        if (neighbours := self._neighbours) is None:
            return "skip", "Only the survey can name them."
        if not neighbours:
            return "skip", "The site gives it none."
        if silent := [camera for camera in neighbours if camera not in self._live]:
            return "warn", f"Nothing is heard from {', '.join(silent)}. Run doctor there."
        mismatched = [
            camera
            for camera in neighbours
            for edge in self._live[camera].edges
            if edge.to == self._camera.id and edge.status == "mismatch"
        ]
        if mismatched:
            return (
                "warn",
                f"The site differs at {', '.join(mismatched)}. Run `sweepmesh push` again.",
            )
        return "ok", f"It hears {', '.join(neighbours)}."

    def _check_port(self) -> Verdict:
        profile = self._camera.profile
        if profile.ideal:
            return "skip", "The ideal profile needs none."
        head = create_head(profile, self._port, self._camera.settings.driver)  # opens nothing
        port = self._port or driver_class(profile).default_port or ""
        if not port:
            return "skip", "A fixed camera needs none."
        if isinstance(head, Driver) and head.on_network:
            return "skip", f"{port} is an address, which the next check tries."
        if not os.path.exists(port):
            present = [*Path("/dev/serial/by-id").glob("*"), *Path("/dev").glob("i2c-*")]
            found = f" There is {', '.join(map(str, present))}." if present else ""
            raise InputError(
                port, f"is not there. Check the cable, and that the interface is enabled.{found}"
            )
        if not os.path.isdir(port) and not os.access(port, os.R_OK | os.W_OK):
            raise InputError(
                port, "is closed to this user. Add it to the group that `ls -lL` shows there."
            )
        return "ok", f"{port} is there, and open to this user."

    def _check_head(self) -> Verdict:
        camera = self._camera
        if camera.profile.ideal:
            return "warn", "The ideal profile moves no head. Choose from `sweepmesh head list`."
        if state := self._live.get(camera.id):
            if state.reason == "fault":
                return "fail", f"The running agent says: {shown(state.detail, 600)}"
            return "ok", f"The running agent has it, and is {shown(state.reason or state.status)}."
        if process := _agent_process(Path(self._installed.source), camera.id):
            return "skip", f"The running agent (process {process}) has it. See that one's log."
        driver, folder = camera.settings.driver, self._installed.folder
        url = camera.settings.snapshot_url
        found = list(
            check_head(
                camera.profile, self._port, driver, move=False, folder=folder, snapshot_url=url
            )
        )
        if failed := [finding.words for finding in found if finding.outcome == "fail"]:
            return "fail", " ".join(failed)
        sure = all(finding.outcome == "ok" for finding in found)
        return "ok" if sure else "warn", " ".join(finding.words for finding in found)

    def _check_picture(self) -> Verdict:
        finding = check_snapshot_url(self._camera, self._installed.folder)
        assert finding and finding.outcome != "unknown"
        return finding.outcome, finding.words


def _look_up(host: str, port: int) -> list[str]:
    """On a thread of its own, since a resolver heeds neither a timeout nor Ctrl-C."""
    outcome: Future[list[str]] = Future()

    def work() -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            outcome.set_result(list(dict.fromkeys(str(entry[4][0]) for entry in found)))
        except (OSError, UnicodeError) as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="lookup", daemon=True).start()
    try:
        return outcome.result(SLOW_DIAL_S)
    except TimeoutError:
        raise OSError(f"no name server answered in {SLOW_DIAL_S:g} s") from None


def _agent_process(site_file: Path, camera_id: str) -> str | None:
    """An agent that cannot reach the broker still has the head, and a network head has no lock."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            line = os.fsdecode((process / "cmdline").read_bytes())
            words = line.replace("--camera=", "--camera\0").split("\0")
            if "\0run\0" in line and f"\0--camera\0{camera_id}\0" in normal("\0".join(words)):
                paths = (os.path.realpath(process / "cwd" / word) for word in words)
                if os.path.realpath(site_file) in paths:
                    return process.name
    return None
