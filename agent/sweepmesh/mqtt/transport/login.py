"""A client's secrets, read from their files."""

import ssl

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, read_text
from sweepmesh.site.file.address import Broker

_MAX_FILE_BYTES = 2**20


def password(broker: Broker) -> str | None:
    if broker.password_file is None:
        return None
    return read_text(broker.password_file, _MAX_FILE_BYTES).rstrip("\n")


def tls_context(broker: Broker) -> ssl.SSLContext | None:
    if not broker.tls:
        return None
    for path in (broker.ca_file, broker.cert_file, broker.key_file):
        if path:
            read_bytes(path, _MAX_FILE_BYTES)  # ssl's own error does not say which file
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError:
        raise InputError(
            broker.ca_file, "is not a certificate in PEM form. Name the authority's ca.crt."
        ) from None
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # as Python 3.13 does, on every version
    if broker.cert_file:
        try:
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
        except OSError:
            raise InputError(
                broker.cert_file,
                f"and its key {broker.key_file} are not a matching pair in PEM form with no "
                "passphrase. Copy both again from the provisioning folder.",
            ) from None
    return context
