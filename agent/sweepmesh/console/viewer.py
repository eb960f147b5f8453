"""Whether a login is the one that may only watch. The broker drops its commands without a word."""

import ssl
from contextlib import suppress

from sweepmesh.site.file.address import Broker

VIEWER = "@viewer"


def is_viewer(broker: Broker) -> bool:
    """A provisioned login has its name in its certificate."""
    if broker.cert_file:
        with suppress(OSError, ValueError):
            return VIEWER.encode() in ssl.PEM_cert_to_DER_cert(broker.cert_file.read_text().strip())
    return broker.username == VIEWER
