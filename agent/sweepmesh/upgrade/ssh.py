"""Requests to a node, through the user's own `ssh`.

The remote command line is always the same. Camera ids, passwords and files travel as JSON on
standard input, so no shell ever reads them.
"""

import asyncio
import json
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sweepmesh.console.text import printable
from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.provision.card.hostname import default_hostname

MOST_CONNECTIONS = 8

_SOURCE = Path(__file__).with_name("on_node.py")
_START = (
    "import json, sys; request = json.load(sys.stdin); code = {'__name__': 'on_node'}; "
    "exec(request['source'], code); code['answer'](request)"
)
_COMMAND = ["python3", "-I", "-X", "utf8", "-c", _START]
_OPTIONS = (
    "BatchMode=yes",  # several run at once, so none can ask a question
    "ConnectTimeout=20",
    "ServerAliveInterval=10",
    "ClearAllForwardings=yes",
    "ForwardAgent=no",
    "RemoteCommand=none",
)
# ssh puts both parts into any ProxyCommand, which a shell runs.
_DESTINATION = re.compile(r"(\w[\w.-]*@)?[\w:][\w.:%-]*", re.ASCII)
_REMEDIES = {
    "HOST IDENTIFICATION HAS CHANGED": "If you imaged its card again, remove its old host key.",
    "Host key verification failed": "Log in to it once with ssh, and check its host key.",
    "Permission denied": "Check --user, and give the node your key with ssh-copy-id.",
    "Could not resolve": "Say where it is, with --host CAMERA=HOST or in your ssh config.",
}


class NodeError(SweepmeshError):
    """The node could not be reached, or did not do as it was asked."""


class ClaimedError(NodeError):
    """Another laptop is upgrading the node."""


class Holder(NamedTuple):
    """The laptop that claims each node which it asks, and for how long: see `claims`."""

    id: str
    name: str
    for_s: float


def is_destination(text: str) -> bool:
    return bool(_DESTINATION.fullmatch(text))


def check_destination(option: str, text: str) -> str:
    if not is_destination(text):
        raise InputError(
            option,
            f"{shown(text)} is not HOST or USER@HOST. Use letters, digits, and . - _ : within "
            "them. An alias in your ssh config can stand for anything else.",
        )
    return text


@dataclass(frozen=True)
class Ssh:
    """How to reach the nodes of one site."""

    site_name: str
    hosts: Mapping[str, str] = field(default_factory=dict)  # by camera
    user: str | None = None
    config: Path | None = None
    sudo_password: str | None = field(default=None, repr=False)
    holder: Holder | None = None

    def destination(self, camera_id: str) -> str:
        host = self.hosts.get(camera_id)
        if host is None:
            if not (name := default_hostname(camera_id)):
                raise NodeError(f"Its id makes no host name. Add --host {camera_id}=HOST.")
            host = f"{name}.local"
        return self.with_user(host)

    def with_user(self, host: str) -> str:
        return f"{self.user}@{host}" if self.user and "@" not in host else host

    async def ask(self, camera_id: str, action: str, **arguments: object) -> dict[str, Any]:
        """Run one of the actions in `on_node`. Raises `NodeError`."""
        destination = self.destination(camera_id)
        return await self.ask_host(destination, action, camera=camera_id, **arguments)

    async def ask_host(self, destination: str, action: str, **arguments: object) -> dict[str, Any]:
        """As `ask`, of a machine that need not be a camera."""
        request = {
            "action": action,
            "holder": self.holder and self.holder._asdict(),
            "site": self.site_name,
            "source": _SOURCE.read_text("utf-8"),
            "command": _COMMAND,
            "sudo_password": self.sudo_password,
            **arguments,
        }
        output, errors = await self._run(destination, json.dumps(request).encode())
        reply = None
        with suppress(ValueError, IndexError):
            reply = json.loads(output.splitlines()[-1])  # a login script may have printed first
        if not isinstance(reply, dict):
            said = errors.strip().splitlines() or ["it gave no answer"]
            remedy = next((words for sign, words in _REMEDIES.items() if sign in errors), "")
            words = f"ssh to {destination} failed: {said[-1].rstrip('.')}. {remedy}"
            raise NodeError(printable(words.strip()))
        if "error" in reply:
            kind = ClaimedError if reply.get("claimed") else NodeError
            raise kind(printable(f"{destination}: {reply['error']}"))
        return reply

    async def _run(self, destination: str, request: bytes) -> tuple[str, str]:
        config = ["-F", str(self.config)] if self.config else []
        options = [word for option in _OPTIONS for word in ("-o", option)]
        pipe = asyncio.subprocess.PIPE
        try:
            process = await asyncio.create_subprocess_exec(
                *("ssh", "-T", *config, *options, "--", destination, shlex.join(_COMMAND)),
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
            )
        except FileNotFoundError:
            raise SweepmeshError("This needs `ssh`. Install the OpenSSH client.") from None
        try:
            output, errors = await process.communicate(request)
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
        return output.decode(errors="replace"), errors.decode(errors="replace")
