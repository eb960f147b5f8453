"""What can happen to an emulated camera's picture. Its shafts know nothing of any of it."""

from dataclasses import dataclass, field


@dataclass
class Conditions:
    knock_deg: tuple[float, float] = (0.0, 0.0)  # how far the mount has turned: clockwise, and up
    sprayed: bool = False
    blurred: bool = False
    fogged: bool = False
    dark: bool = False
    frozen: bool = False
    infrared: bool = False  # an honest night
    # Lorries. Each hides the bearings from its first number, clockwise, to its second.
    blocked: list[tuple[float, float]] = field(default_factory=list)

    def clear(self) -> None:
        vars(self).update(vars(Conditions()))
