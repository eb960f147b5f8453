"""Where a camera serves each kind of call. Of the addresses that it gives, only the paths are used.

Each step of connecting has another way, since some cameras hang up on a call that they lack and
others give the wrong path.
"""

import time
from contextlib import suppress

from sweepmesh.heads.http.connection import Server, UnansweredError, path_of, server_of
from sweepmesh.heads.onvif import soap
from sweepmesh.heads.onvif.client import (
    BusyError,
    Client,
    FaultError,
    NotSoapError,
    UnknownCallError,
)
from sweepmesh.heads.onvif.soap import Element

FAILED = (FaultError, UnansweredError)  # after either, another call may still work
MISPLACED = (UnknownCallError, NotSoapError)  # and after these, another path
BUSY_PAUSES_S = (0.3, 1.0)  # a guess
_SHARED_PATHS = ("/onvif/services", "/onvif/service")  # Axis and Tapo serve every call at one
_USUAL_PATHS = {
    soap.MEDIA: ("/onvif/media_service", "/onvif/Media", "/onvif/media"),
    soap.MEDIA2: ("/onvif/media2_service", "/onvif/Media2", "/onvif/media2"),
    soap.PTZ: ("/onvif/ptz_service", "/onvif/PTZ", "/onvif/ptz"),
}


class Services:
    """Each is named by its namespace."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._addresses: dict[str, str] = {}  # as the camera gives them
        self._found_paths: dict[str, str] = {}  # where those were wrong

    def find(self) -> None:
        found: dict[str, str] = {}
        self._found_paths.clear()
        with suppress(*FAILED):
            arguments = "<IncludeCapability>false</IncludeCapability>"
            for service in self.ask(soap.DEVICE, "GetServices", arguments).all("Service"):
                found.setdefault(service["Namespace"].text, service["XAddr"].text)
        if not (found.get(soap.PTZ) and (found.get(soap.MEDIA) or found.get(soap.MEDIA2))):
            try:
                listed = self.ask(soap.DEVICE, "GetCapabilities", "<Category>All</Category>")
            except FAILED as error:
                if not found:
                    found = self._usual_services(error)
                elif isinstance(error, BusyError):
                    raise
                listed = Element()
            for namespace, name in ((soap.MEDIA, "Media"), (soap.PTZ, "PTZ")):
                found[namespace] = found.get(namespace) or listed[f"Capabilities/{name}/XAddr"].text
        self._addresses = {namespace: address for namespace, address in found.items() if address}

    def _usual_services(self, error: Exception) -> dict[str, str]:
        """For a camera that lists no services, but does answer as a camera."""
        if isinstance(error, BusyError):
            raise error
        try:
            self.call(soap.DEVICE, "GetDeviceInformation")
        except FAILED:
            raise error from None
        return {namespace: _USUAL_PATHS[namespace][0] for namespace in (soap.MEDIA, soap.PTZ)}

    def offers(self, namespace: str) -> bool:
        return namespace in self._addresses

    def server(self, namespace: str) -> Server | None:
        """Where the camera says that it is, for comparing with where it was reached."""
        return server_of(self._addresses[namespace])

    def path(self, namespace: str) -> str:
        if namespace == soap.DEVICE:
            return self._client.address.path
        return self._found_paths.get(namespace) or path_of(self._addresses[namespace])

    def call(self, namespace: str, operation: str, arguments: str = "") -> Element:
        return self._client.call(self.path(namespace), namespace, operation, arguments)

    def ask(
        self, namespace: str, operation: str, arguments: str = "", search: bool = False
    ) -> Element:
        """A call that changes nothing, so it is repeated while the camera is busy.

        With `search`, a call that is not known at its path is tried at the usual ones.
        """
        try:
            for pause_s in BUSY_PAUSES_S:
                with suppress(BusyError):
                    return self.call(namespace, operation, arguments)
                time.sleep(pause_s)
            return self.call(namespace, operation, arguments)
        except MISPLACED:
            if search and (response := self._search(namespace, operation, arguments)):
                return response
            raise

    def _search(self, namespace: str, operation: str, arguments: str) -> Element | None:
        """The first path that answers is kept."""
        client, tried = self._client, self.path(namespace)
        if not client.login_is_safe:  # a path that is not there says nothing of the login
            with suppress(*FAILED):
                self.call(soap.DEVICE, "GetDeviceInformation")
        if not client.login_is_safe:
            return None
        paths = [*_USUAL_PATHS[namespace], client.address.path, *_SHARED_PATHS]
        paths += [self.path(other) for other in _USUAL_PATHS if self.offers(other)]
        for path in dict.fromkeys(paths):
            if path == tried:
                continue
            with suppress(*FAILED):
                response = client.call(path, namespace, operation, arguments)
                if response.name == f"{operation}Response":
                    self._found_paths[namespace] = path
                    return response
        return None
