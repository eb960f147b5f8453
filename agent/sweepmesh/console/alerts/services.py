"""The alert services, through Apprise. All of this blocks, and only this file imports Apprise."""

import hashlib
import logging
import re
import threading
import time
from pathlib import Path
from typing import Any

from sweepmesh.console.alerts.addresses import read_addresses
from sweepmesh.console.alerts.messages import Failure, Message, Picture, failure_of
from sweepmesh.errors import InputError

ANSWER_S = 20.0  # with Apprise's own 4 s, a slow service would get each message again and again
_STATUS = re.compile(r"error=([1-5]\d\d)")  # as Apprise words a refusal; ntfy adds two digits
_TOO_MANY = 429
_loading = threading.Lock()  # Apprise loads its plugins at their first use


class Service:
    """One line of an address file."""

    def __init__(self, address: str, line: int) -> None:
        self.line = line
        self.key = hashlib.sha256(address.encode()).hexdigest()[:16]  # what may be stored of it
        self._address = address
        self._plugin = _instantiate(address)

    @property
    def is_valid(self) -> bool:
        return self._plugin is not None

    @property
    def name(self) -> str:
        """Such as "ntfy"."""
        return str(self._plugin.service_name) if self._plugin else "not an address"

    def send(self, message: Message, picture: Picture | None = None) -> Failure | None:
        if self._plugin is None:
            return Failure("Apprise cannot use that address. Write one such as ntfys://HOST/TOPIC")
        try:
            return self._send(message, picture)
        except Exception as error:  # a plugin's bug must not end the patrol
            return Failure(f"Apprise failed with {type(error).__name__}")

    def _send(self, message: Message, picture: Picture | None) -> Failure | None:
        if picture and self._plugin.attachment_support:
            failure = self._notify(message, picture)
            if not failure or failure.status == _TOO_MANY:
                return failure
            # A server may be set up to take no files, and the words matter more.
        return self._notify(message, None)

    def _notify(self, message: Message, picture: Picture | None) -> Failure | None:
        from apprise import Apprise, NotifyFormat, NotifyType
        from apprise.attachment.memory import AttachMemory

        body, attachment = message.body, None
        if picture:
            body = f"{body} {picture.caption}"
            attachment = AttachMemory(  # type: ignore[no-untyped-call]
                content=picture.jpeg, name="picture.jpg", mimetype="image/jpeg"
            )
        if isinstance(headers := getattr(self._plugin, "headers", None), dict):  # a webhook
            headers.update({"webhook-id": message.id, "webhook-timestamp": str(int(time.time()))})
        sender = Apprise()
        sender.add(self._plugin)
        result = sender.notify(
            body, message.title, NotifyType(message.tone), NotifyFormat.TEXT, attach=attachment
        )
        with result:
            if result:
                return None
            said = " ".join(entry.message for entry in result.logs())
        if status := _STATUS.search(said):
            return failure_of(int(status[1]))
        return Failure("the service could not be reached, or did not take the message")


def read_services(path: Path, known: tuple[Service, ...] = ()) -> tuple[Service, ...]:
    """Those that are `known` are kept, with any login that they hold. Raises `InputError`."""
    kept = {(service._address, service.line): service for service in known}
    return tuple(kept.get(entry) or Service(*entry) for entry in read_addresses(path).items())


def check_services(path: Path, services: tuple[Service, ...]) -> None:
    if lines := [service.line for service in services if not service.is_valid]:
        remedy = "Write one such as ntfys://HOST/TOPIC, or json://HOST/PATH for a webhook."
        raise InputError(
            path, *(f"line {n} is not an address that Apprise can use. {remedy}" for n in lines)
        )


def _instantiate(address: str) -> Any:
    for name in ("apprise", "urllib3", "requests_oauthlib"):  # their lines quote addresses
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
    with _loading:
        from apprise import Apprise, AppriseAsset

        # A redirect turns a POST into a GET, whose success would deliver nothing. With no
        # `async_mode` a call stays on our own thread, which the end of the process does not await.
        asset = AppriseAsset(
            app_id="sweepmesh",
            app_desc="sweepmesh",
            http_redirects=False,
            async_mode=False,
            service_timeout=0,
        )
        try:
            plugin = Apprise.instantiate(address, asset)
        except Exception:  # its parsers raise all kinds, and their words may quote the address
            return None
    if plugin and "rto=" not in address:
        plugin.socket_read_timeout = max(plugin.socket_read_timeout, ANSWER_S)
    return plugin
