"""Snapshots by ONVIF, on a connection of their own so that they never delay a move."""

import threading
from pathlib import Path

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.http.download import download_jpeg
from sweepmesh.heads.onvif.settings import DeviceSettings, make_device


class Snapshots:
    """Any thread may take one. `of_head`: from a stream that has pan and tilt."""

    def __init__(self, port: str, settings: DeviceSettings, folder: Path, of_head: bool) -> None:
        self._device = make_device(port, settings, folder)
        self._port, self._of_head = settings.snapshot_port, of_head
        self._place: tuple[str, int] | None = None
        self._lock = threading.Lock()

    def take(self) -> bytes | None:
        with self._lock:
            device, client = self._device, self._device.client
            try:
                if not self._place:
                    device.connect()
                    device.choose_profile(None if self._of_head else device.views()[0])
                    self._place = device.snapshot_place()
                if not self._place:
                    return None
                path, port = self._place
                connection = client.connection.on_port(self._port or port)
                return download_jpeg(connection, path, client.account, plain_ok=False)
            except HeadError:
                self._place = None
                raise
            finally:
                client.connection.close()
