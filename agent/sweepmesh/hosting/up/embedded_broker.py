"""Where `up` puts its own broker, and how it keeps one there.

With no broker named, it takes the address that every other command tries by default. So `status`,
`park` and `push` find it with no flag, and so does a second `up`.
"""

import asyncio
import errno
import ipaddress
import logging
import os
import time
from contextlib import suppress
from typing import NamedTuple

from sweepmesh.errors import InputError, SweepmeshError, shown
from sweepmesh.hosting.broker import HOST, IOTCORE_LIMITS, LocalBroker
from sweepmesh.mqtt.transport.link import Link, connected
from sweepmesh.site.file.address import DEFAULT_URL, Broker

HUNG_S = 10.0  # without an answer, after which our own broker is replaced
_CHECK_S = 0.5
_LOGIN = ("ca_file", "cert_file", "key_file", "username", "password_file")


class Address(NamedTuple):
    host: str
    port: int


def parse_address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    with suppress(ValueError):
        if port.isascii() and port.isdecimal() and int(port) < 2**16:
            host = HOST if host in ("", "localhost") else host
            return Address(str(ipaddress.IPv4Address(host)), int(port))
    raise InputError(
        "--broker-listen",
        f"is {shown(text)}. Give a port, or an IPv4 address and a port such as 192.168.1.10:1883.",
    )


def is_named(broker: Broker) -> bool:
    """`init` and `import` write the default address, so that alone names no broker."""
    others = (getattr(broker, key) for key in (*_LOGIN, "standby_url"))
    return broker.url.rstrip("/") != DEFAULT_URL or any(others)


class EmbeddedBroker:
    """With no `address` it takes the default one, or shares the broker that is there already."""

    def __init__(self, address: Address | None) -> None:
        self.own: LocalBroker | None = None
        self._chosen = address is not None
        self._address = address or Address(Broker().host, Broker().port)

    @property
    def url(self) -> str:
        return self.own.url if self.own else f"mqtt://{self._address.host}:{self._address.port}"

    def describe(self) -> str:
        if not self.own:
            return f"{self.url}, which was running already"
        where = "this machine only" if self._is_private else "OPEN TO THE NETWORK, with no login"
        return f"{self.url} (embedded {self.own.name}; {where})"

    @property
    def _is_private(self) -> bool:
        return ipaddress.ip_address(self._address.host).is_loopback

    async def start(self) -> None:
        try:
            await self._start_own()
        except OSError as error:
            host, port = self._address
            if self._chosen:
                busy = error.errno in (errno.EADDRINUSE, errno.EACCES)
                remedy = "Choose another port." if busy else "Give one of this machine's addresses."
                reason = os.strerror(error.errno or 0)
                raise InputError(
                    "--broker-listen", f"is {host}:{port}: {reason}. {remedy}"
                ) from None
            with suppress(SweepmeshError):
                async with connected(Broker(self.url), [], lambda *_: None, "up"):
                    return
            self._address = Address(host, 0)
            await self._start_own()
            logging.warning(
                "Port %d is taken by something that does not let us in, so the broker is at %s "
                "for this run. To fix its port, use --broker-listen.",
                *(port, self.url),
            )
        if not self._is_private:
            logging.warning(
                "The broker listens on %s:%d with no login and no encryption. Whoever can reach "
                "it can steer every camera and replace the site. `sweepmesh provision` makes a "
                "locked one.",
                *self._address,
            )

    async def _start_own(self) -> None:
        self.own = LocalBroker(*self._address)
        self._address = Address(self.own.host, self.own.port)
        await self.own.start()
        if self.own.name == "iotcore":
            logging.warning(IOTCORE_LIMITS)

    async def stop(self) -> None:
        if self.own:
            await self.own.stop()

    async def keep(self, link: Link) -> None:
        """Start a broker whenever ours has died or hung, or a shared one has gone. For ever."""
        up_at = time.monotonic()
        while True:
            await asyncio.sleep(_CHECK_S)
            if link.up:
                up_at = time.monotonic()
                continue
            down_s = time.monotonic() - up_at
            if down_s >= HUNG_S:
                await self.stop()
            elif not self.own:  # it may be a system's broker that is only restarting
                continue
            try:
                LocalBroker(*self._address)
            except OSError:  # something still listens there
                continue
            await self.stop()
            with suppress(OSError, SweepmeshError):
                await self._start_own()
                logging.warning("The broker had stopped. Started a new one at %s.", self.url)
            up_at = time.monotonic()
