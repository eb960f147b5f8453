"""A camera with no motor. All that can be known of it is whether it still answers.

It is asked from a thread of its own, since a snapshot can take seconds.
"""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from sweepmesh.heads.base import NETWORK_ADVICE, Driver, HeadError
from sweepmesh.heads.onvif.settings import DeviceSettings, make_device
from sweepmesh.heads.onvif.snapshots import Snapshots
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

PROBE_S = 3.0  # from one answer to the next question
_RETRY_S = 0.5

Probe = Callable[[], object]  # raises `HeadError` unless the camera answers


class _Watch:
    """Probes a camera until it is stopped. An answer to any of the probes is enough."""

    def __init__(self, probes: list[Probe]) -> None:
        self.answered_at = time.monotonic()
        self.failure: HeadError | None = None  # since that answer
        self.stopped = threading.Event()
        self._probes = probes

    def ask(self) -> None:
        for probe in list(self._probes):
            try:
                probe()
            except HeadError as error:
                self.failure = self.failure or error
                continue
            self.answered_at, self.failure = time.monotonic(), None
            self._probes.sort(key=lambda other: other is not probe)  # it goes first next time
            return

    def run(self) -> None:
        while not self.stopped.wait(_RETRY_S if self.failure else PROBE_S):
            self.ask()


class Fixed(Driver[DeviceSettings]):
    settings_table = DeviceSettings
    port_example = "192.168.1.64:80"
    needs_port = False
    drives_zoom = True
    on_network = True
    link_advice = NETWORK_ADVICE

    def __init__(self, profile: Profile, port: str, settings: DeviceSettings) -> None:
        super().__init__(profile, port, settings)
        self.find_files_in(Path())
        self._picture_probe: Probe | None = None
        self._pose = Pose(*profile.given_looks[0].pose) if profile.given_looks else None
        self._watch: _Watch | None = None  # None while closed

    def find_files_in(self, folder: Path) -> None:
        self._folder = folder
        self._snapshots = None
        if self.port:
            self._snapshots = Snapshots(self.port, self.settings, folder, of_head=False)

    def use_snapshot_url(self, fetch: Callable[[float], bytes]) -> None:
        self._picture_probe = partial(fetch, self._patience_s)

    @property
    def _patience_s(self) -> float:
        """For a snapshot, and for a camera that has failed to answer."""
        return 2 * self.settings.timeout_s

    @property
    def confirms_position(self) -> bool:
        """False for a camera that is believed, since there is no way to ask it."""
        return bool(self.port or self._picture_probe)

    def open(self) -> None:
        self.close()
        probes = [self._probe_port if self.port else None, self._picture_probe]
        watch = _Watch([probe for probe in probes if probe])
        watch.ask()
        if watch.failure:
            raise watch.failure
        self._watch = watch
        if self.confirms_position:
            threading.Thread(target=watch.run, name="probe", daemon=True).start()

    def _probe_port(self) -> None:
        """Without a login, so that it can never lock an account."""
        client = make_device(self.port, self.settings, self._folder).client
        with closing(client.connection):
            status, is_soap = client.probe()
        if not (is_soap or status == 401):
            raise HeadError(
                f"{client.who} does not answer as ONVIF would (HTTP {status}). Check that ONVIF "
                "is turned on, and its port, or give the camera a snapshot_url instead."
            )

    def close(self) -> None:
        watch, self._watch = self._watch, None
        if watch:
            watch.stopped.set()

    def stop(self) -> None:
        """It never moves."""

    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        """It never moves."""

    def position(self) -> Pose | None:
        """Its look, while it answers."""
        if not (watch := self._watch):
            raise HeadError("The fixed camera is not open.")
        if not (failure := watch.failure):
            return self._pose
        if time.monotonic() - watch.answered_at >= PROBE_S + self._patience_s:
            raise failure
        return None

    def snapshot(self) -> bytes | None:
        return self._snapshots.take() if self._snapshots else None


DRIVER = Fixed
