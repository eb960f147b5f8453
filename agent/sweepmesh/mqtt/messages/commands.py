"""An operator's command to one camera, and the reply."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from sweepmesh.mqtt.messages.fields import Amount, Count, Word
from sweepmesh.mqtt.messages.state import PeriodChoice
from sweepmesh.site.file.schema import Coordinate

DEFAULT_HOLD_S = 60.0
SHORTEST_HOLD_S = 0.1
LONGEST_HOLD_S = 86_400.0
BEING_CALIBRATED = "Being calibrated."  # the detail of such a hold, in every release
FRESH_S = 5.0  # how long a command is good for
STEERING_LEASE_S = 10.0  # a steered camera that hears nothing for this long goes back on patrol

Action = Literal["hold", "look", "park", "resume"]
CalibrationAction = Literal["steer", "renew", "snapshot"]
PictureAction = Literal["picture", "fine"]
Angle = Annotated[float, Field(ge=-720, le=720)]
Zoom = Annotated[float, Field(ge=1, le=1000)]
CommandId = Annotated[str, Field(min_length=1, max_length=64)]


@dataclass(slots=True)
class Command:
    id: CommandId
    action: Action | CalibrationAction | PictureAction | Literal["period"]
    instance: Word
    uptime_s: Amount
    format: Literal[1] = 1
    for_s: Annotated[float, Field(ge=SHORTEST_HOLD_S, le=LONGEST_HOLD_S)] | None = None
    x_m: Coordinate | None = None
    y_m: Coordinate | None = None
    z_m: Coordinate | None = None
    zoom: Zoom | None = None
    pan_deg: Angle | None = None
    tilt_deg: Angle | None = None
    session: CommandId | None = None  # tells one steering operator from another
    picture: Word | None = None  # "reference", "latest", or the name that an alert gives
    period: Word | None = None  # an id, or "auto"
    period_choice: PeriodChoice | None = None  # in place of that, one that a console passes on


@dataclass(slots=True)
class ParkRecord:
    """Whether a camera is parked. It keeps this on its disk, and retained on its `parked` topic."""

    format: int
    parked: bool
    detail: Word = ""
    left_s: Amount | None = None  # None: until it is resumed
    machine_boot: Word = ""  # while the machine stays up, `clock_s` tells how old the record is
    clock_s: Amount = 0.0
    number: Count = 0  # rises with each park or resume, so that the later of two records is known


@dataclass(frozen=True, slots=True)
class AxisScale:
    """How a driver reads one axis of a camera that counts from -1 to 1, and not in degrees."""

    span_deg: Annotated[float, Field(gt=0, le=1e6)]  # the turn from -1 to 1
    min_deg: float  # the camera's travel, by that span
    max_deg: float
    reversed: bool = False  # by driver.reverse_tilt


@dataclass(slots=True)
class HeadReport:
    target: tuple[Angle, Angle, Zoom]  # pan, tilt and zoom
    arrived: bool  # it stands still there, as far as the head can tell
    fault: Word | None = None
    scales: tuple[AxisScale, AxisScale] | None = None  # of pan and tilt


# The details of replies to what programs ask by themselves.
SNAPSHOT_FOLLOWS = "The snapshot follows."
CHOICE_HEARD = "It has heard the choice."


@dataclass(slots=True)
class Reply:
    format: int
    id: CommandId
    outcome: Word  # done, refused, stale or repeated; for a snapshot also busy or unsupported
    detail: Word
    for_s: Amount | None = None  # until the camera resumes by itself
    head: HeadReport | None = None  # for steering, and for a snapshot of a head at rest

    @property
    def tells_of_action(self) -> bool:
        """Whether an operator has changed something. Each nudge of a calibration is too little."""
        routine = self.head is not None or self.detail in (SNAPSHOT_FOLLOWS, CHOICE_HEARD)
        return self.outcome == "done" and not routine
