"""WS-Security's UsernameToken: the older of ONVIF's two ways to prove a password."""

import base64
import hashlib
import os
import time

from sweepmesh.heads.onvif.soap import escape

_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"


def username_token(username: str, password: str, camera_time: float) -> str:
    """A SOAP header. The time must be the camera's own, and end in Z for Hikvision."""
    nonce = os.urandom(16)
    created = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(camera_time))
    proof = hashlib.sha1(nonce + created.encode() + password.encode()).digest()
    return (
        f'<wsse:Security xmlns:wsse="{_WSS}wssecurity-secext-1.0.xsd" '
        f'xmlns:wsu="{_WSS}wssecurity-utility-1.0.xsd"><wsse:UsernameToken>'
        f"<wsse:Username>{escape(username)}</wsse:Username>"
        f'<wsse:Password Type="{_WSS}username-token-profile-1.0#PasswordDigest">'
        f"{base64.b64encode(proof).decode()}</wsse:Password>"
        f'<wsse:Nonce EncodingType="{_WSS}soap-message-security-1.0#Base64Binary">'
        f"{base64.b64encode(nonce).decode()}</wsse:Nonce>"
        f"<wsu:Created>{created}</wsu:Created></wsse:UsernameToken></wsse:Security>"
    )
