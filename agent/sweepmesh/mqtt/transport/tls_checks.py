"""Why TLS fails, found out with the standard library alone. The MQTT client only times out."""

import socket
import ssl
from contextlib import suppress
from typing import Any

from sweepmesh.site.file.address import Broker

WRONG_DATE = (9, 10)  # OpenSSL's codes for not yet valid, and expired
_WRONG_HOST = (62, 64)
_TIMEOUT_S = 5.0
_FLIGHTS = 4  # more than any handshake takes


def own_name(broker: Broker) -> str:
    """The common name in our certificate. Raises `ssl.SSLError` if ca_file does not vouch for it.

    Python reads a certificate only in a handshake, so this plays both ends of one in memory.
    """
    assert broker.cert_file
    judge = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=broker.ca_file)
    judge.verify_mode = ssl.CERT_REQUIRED
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    client.check_hostname, client.verify_mode = False, ssl.CERT_NONE  # the other end is us
    for context in (judge, client):
        context.load_cert_chain(broker.cert_file, broker.key_file, password="")
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = client.wrap_bio(back, there), judge.wrap_bio(there, back, server_side=True)
    for end in ends * _FLIGHTS:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    certificate: dict[str, Any] = ends[1].getpeercert() or {}
    names = dict(pair for part in certificate["subject"] for pair in part)
    return str(names.get("commonName", ""))


def handshake_problem(broker: Broker, context: ssl.SSLContext) -> str | None:
    """What the handshake shows to be wrong, with the remedy; None if it shows nothing."""
    try:
        with (
            socket.create_connection((broker.host, broker.port), _TIMEOUT_S) as line,
            context.wrap_socket(line, server_hostname=broker.host) as secured,
        ):
            secured.recv(1)  # under TLS 1.3 the verdict on our certificate comes only now
    except ssl.SSLCertVerificationError as error:
        if error.verify_code in WRONG_DATE:
            remedy = "Set this machine's clock, or renew that certificate."
        elif error.verify_code in _WRONG_HOST:
            remedy = (
                f"Run `sweepmesh provision` with --broker {broker.url}, and install "
                "DIR/broker again."
            )
        else:
            remedy = "Install the broker and this node from the same provisioning folder."
        return f"The broker's certificate is refused: {error.verify_message.rstrip('.')}. {remedy}"
    except ssl.SSLError as error:
        return _explain_alert(getattr(error, "reason", None) or "")
    except ConnectionResetError:
        return _explain_alert("")
    except OSError:
        pass
    return None


def _explain_alert(reason: str) -> str:
    if "REVOKED" in reason:
        return "This node's certificate is revoked. Install its new folder from DIR/cameras."
    if "CERTIFICATE_REQUIRED" in reason:
        return "The broker wants a certificate. Pass --credentials DIR/cameras/ID."
    if "EXPIRED" in reason:
        return "The broker finds our certificate, or its own CRL, out of date. Check its clock."
    if "ALERT" in reason:
        return (
            f"The broker refuses this node's certificate ({reason}). "
            "Install the broker and this node from the same provisioning folder."
        )
    return (
        "The other end hung up during the TLS handshake. Check that this port is for TLS, "
        "and see the broker's log."
    )
