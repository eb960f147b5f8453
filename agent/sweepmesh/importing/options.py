"""The choices of an import. This needs no map library, so `--help` works without them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

DEFAULT_SPACING_M = 100.0

Kind = Literal["camera", "fixed", "path", "area", "obstacle", "privacy", "ignore"]
# The option, and the flag, that makes a shape each kind of thing.
FLAGS: dict[Kind, str] = {
    "camera": "camera",
    "fixed": "fixed",
    "path": "watch",
    "area": "area",
    "obstacle": "obstacle",
    "privacy": "privacy",
    "ignore": "ignore",
}


@dataclass(frozen=True)
class Options:
    crs: str | None = None
    snap_m: float = 1.0
    near_m: float | None = None  # by default, a camera is kept however far back it stands
    spacing_m: float | None = None  # by default, only where the importer places the cameras
    add_cameras: bool = False
    perimeter: bool = False
    paths: bool | None = None  # True for paths, False for edges; by default, edges if they are true
    # Each of these holds rules for `roles.selection`.
    only: tuple[str, ...] = ()
    camera: tuple[str, ...] = ()
    obstacle: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()
    watch: tuple[str, ...] = ()
    area: tuple[str, ...] = ()
    privacy: tuple[str, ...] = ()

    def rules(self, kind: Kind) -> tuple[str, ...]:
        rules: tuple[str, ...] = getattr(self, FLAGS[kind])
        return rules

    def choosing(self, rule: str, kind: Kind) -> "Options":
        """These options, with what `rule` matches taken as `kind` and as nothing else."""
        changed: dict[str, Any] = {
            flag: tuple(other for other in self.rules(each) if other != rule)
            for each, flag in FLAGS.items()
        }
        changed[FLAGS[kind]] += (rule,)
        return replace(self, **changed)
