"""Finding cameras with WS-Discovery: a multicast question on each of this machine's networks."""

import select
import socket
import struct
import sys
import time
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import NamedTuple
from urllib.parse import unquote

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.onvif import soap
from sweepmesh.heads.onvif.address import Address, parse_address

MAX_CAMERAS = 1024
_GROUP = ("239.255.255.250", 3702)
_WS = "http://schemas.xmlsoap.org/ws"
_TYPES = {  # older cameras may answer only the second
    "tds:Device": soap.DEVICE,
    "dn:NetworkVideoTransmitter": "http://www.onvif.org/ver10/network/wsdl",
}
_ROUNDS = 2  # a datagram may be lost
_SIOCGIFADDR = 0x8915


class Match(NamedTuple):
    address: Address
    model: str = ""


def local_addresses() -> list[str]:
    """This machine's IPv4 address on each of its networks."""
    found = ["127.0.0.1"]
    if sys.platform == "linux":
        import fcntl

        with socket.socket(type=socket.SOCK_DGRAM) as asker:
            for _, name in socket.if_nameindex():
                with suppress(OSError):
                    reply = fcntl.ioctl(asker, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                    found.append(socket.inet_ntoa(reply[20:24]))
    else:
        with suppress(OSError):
            found += socket.gethostbyname_ex(socket.gethostname())[2]
        found.append("0.0.0.0")  # whichever has the default route
    return list(dict.fromkeys(found))


def probe_message(message_id: str, kind: str) -> bytes:
    addressing = f'xmlns:a="{_WS}/2004/08/addressing"'
    header = (
        f"<a:Action {addressing}>{_WS}/2005/04/discovery/Probe</a:Action>"
        f"<a:MessageID {addressing}>{message_id}</a:MessageID>"
        f"<a:To {addressing}>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>"
    )
    types = f'<d:Types xmlns:{kind.partition(":")[0]}="{_TYPES[kind]}">{kind}</d:Types>'
    return soap.envelope(f'<d:Probe xmlns:d="{_WS}/2005/04/discovery">{types}</d:Probe>', header)


def read_match(datagram: bytes, sender: str, message_ids: Sequence[str]) -> Match | None:
    """The host is always the sender's, so that no answer can point a login at another."""
    try:
        root = soap.parse(datagram)
    except soap.BadXmlError:
        return None
    match = root["Body/ProbeMatches/ProbeMatch"]
    scopes = match["Scopes"].text.split()
    # Printers and Windows machines call themselves a Device too.
    is_camera = "onvif" in (match["Scopes"].text + match["XAddrs"].text).lower()
    if not is_camera or root["Header/RelatesTo"].text not in message_ids:
        return None
    given = []
    for url in match["XAddrs"].text.split():
        with suppress(InputError):
            given.append(parse_address(url.replace("://:", f"://{sender}:")))
    best = min(given, key=lambda a: (a.host != sender, a.tls), default=Address(sender, 80))
    model = next(
        (scope.partition("/hardware/")[2] for scope in scopes if "/hardware/" in scope), ""
    )
    return Match(best._replace(host=sender), soap.printable(unquote(model), 60))


def search(interfaces: Sequence[str], wait_s: float) -> list[Match]:
    """`interfaces` are addresses of this machine."""
    asked: list[str] = []
    found: dict[Address, Match] = {}
    with ExitStack() as opened:
        sockets, problem = [], None
        for interface in interfaces:
            try:
                asker = opened.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                asker.bind((interface, 0))
                asker.setsockopt(
                    socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface)
                )
                sockets.append(asker)
            except OSError as error:
                problem = f"{interface}: {error.strerror}"
        if not sockets:
            raise SweepmeshError(f"Cannot ask from {problem}. Give an address of this machine.")
        for _ in range(_ROUNDS):
            for kind in _TYPES:
                asked.append(uuid.uuid4().urn)
                for asker in sockets:
                    with suppress(OSError):  # a network that is down
                        asker.sendto(probe_message(asked[-1], kind), _GROUP)
            until = time.monotonic() + wait_s / _ROUNDS
            while (left_s := until - time.monotonic()) > 0 and len(found) < MAX_CAMERAS:
                for asker in select.select(sockets, [], [], left_s)[0]:
                    with suppress(OSError):
                        datagram, (sender, _) = asker.recvfrom(2**16)
                        if match := read_match(datagram, sender, asked):
                            found[match.address] = match
    return sorted(found.values(), key=lambda m: (socket.inet_aton(m.address.host), m.address.port))
