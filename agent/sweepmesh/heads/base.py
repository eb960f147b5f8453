"""The one interface behind which every protocol sits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from sweepmesh.errors import SweepmeshError, shown
from sweepmesh.mqtt.messages.commands import AxisScale
from sweepmesh.site.file.document import Table
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.optics.aim import Pose

S = TypeVar("S", bound=Table)
NETWORK_ADVICE = "Check the camera's power and its network."


class HeadError(SweepmeshError):
    """The head cannot be used just now. The message says why and what to try."""


class NoReplyError(HeadError):
    """The port is open, but nothing on it answers as this protocol would."""


class NoZoomError(HeadError):
    """The site asks for zoom, and the head says that it has none that can be set."""


class Head(ABC):
    """A driver. Calls may block briefly and all come from one thread, never the event loop.

    Angles are the profile's and have already passed the guard. A driver rides out a lost or
    garbled reply by itself, and raises `HeadError`, and nothing else, once the head is gone.
    After that the caller closes it, and later opens the same object again.
    """

    senses_zoom = True
    link_advice = "Check the cable and the adapter."  # when it stops answering

    @property
    def longest_call_s(self) -> float:
        """The longest that one `move` or `position` can block, retries included. `open` may
        take longer. A call that outlasts this is stuck in the operating system."""
        return 1.0

    @property
    def confirms_position(self) -> bool:
        """Whether `position` tells where the shafts are, so that a jam shows. Ask once open."""
        return False

    @abstractmethod
    def open(self) -> None:
        """Make the head ready, without moving it."""

    @abstractmethod
    def move(self, target: Pose, pan_deg_s: float, tilt_deg_s: float) -> None:
        """Head for `target`, replacing any earlier one. Called at the profile's `update_hz`.

        The speeds, never negative or above the profile's, would get there by the next call.
        Where the profile's `streams_moves` is false, `target` is the end of the whole move.
        The lens is left alone unless the profile has one.
        """

    @abstractmethod
    def position(self) -> Pose | None:
        """Where the head says it is; None if it cannot tell, or did not this time.

        Zoom is 1 if the profile has no lens, and the last sent while `senses_zoom` is false.
        """

    @abstractmethod
    def stop(self) -> None:
        """Halt and hold. Never waits for a reply and never raises."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the port, open or not. Never raises."""

    def snapshot(self) -> bytes | None:
        """A JPEG of the present view; None if the head offers none. Raises `HeadError`.

        Unlike the other calls, any thread may make it, open or not, and it never delays them.
        It may block for some seconds.
        """
        return None

    def generic_scales(self) -> tuple[AxisScale, AxisScale] | None:
        """Of pan and tilt, for an open head whose degrees rest on a span that calibration can set.

        Any thread may ask.
        """
        return None

    def shortfall(self) -> str | None:
        """Words for an open head that says that it has less travel than its profile."""
        return None


class Driver(Head, Generic[S]):
    """What `drivers/<protocol>.py` exports as `DRIVER`. Making one touches no hardware.

    `__init__` may raise `InputError` for a port or a profile that the protocol cannot use.
    """

    settings_table: ClassVar[type[Table]]  # the keys of the profile's [driver] table
    port_example: ClassVar[str]
    default_port: ClassVar[str | None] = None
    needs_port: ClassVar[bool] = True  # if not, `port` may be empty
    on_network = False  # `port` is an address, not a file
    drives_zoom: ClassVar[bool] = False
    senses_shaft: ClassVar[bool] = True  # False where `position` can only repeat what was sent
    sets_speed: ClassVar[bool] = False  # a move carries a speed that does not depend on the scale

    def __init__(self, profile: Profile, port: str, settings: S) -> None:
        self.profile = profile
        self.port = port
        self.settings = settings

    @property
    def confirms_position(self) -> bool:
        return self.senses_shaft

    def find_files_in(self, folder: Path) -> None:
        """Called once, for a protocol whose settings name files. It must not read them yet."""

    def use_snapshot_url(self, fetch: Callable[[float], bytes]) -> None:
        """Called once for a fixed camera that has one, since a picture is a sign of life.

        `fetch` takes the seconds that it may use, and raises `HeadError`.
        """


def source_of(profile: Profile) -> str:
    """How a message names a profile."""
    return f"profile {shown(profile.model)}"
