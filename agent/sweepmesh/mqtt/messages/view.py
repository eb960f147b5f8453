"""Where a camera looks. `docs/interfaces.md` explains each field."""

from dataclasses import dataclass

from sweepmesh.mqtt.messages.fields import Amount, Count, Word


@dataclass(slots=True)
class View:
    format: int
    pan_deg: float
    tilt_deg: float
    bearing_deg: float
    elevation_deg: float
    moving: bool
    edge: Word | None
    along_m: Amount | None
    x_m: float | None
    y_m: float | None
    z_m: float | None
    swept: list[tuple[Word, Amount, Amount]]
    # Nodes of the first release send none of the rest.
    zoom: float = 1.0
    hfov_deg: float | None = None
    look: Word | None = None
    instance: Word = ""  # these two tell a view from its copy on another broker
    seq: Count = 0
