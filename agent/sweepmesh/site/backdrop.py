"""The picture under a site's maps. It lies beside the site file: `yard.backdrop` for `yard.toml`.

It is no part of the site file, so no camera is ever sent it. One file holds the picture and its
place, so the two cannot fall out of step. `sweepmesh edit` writes it.
"""

import base64
import logging
import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from sweepmesh.errors import InputError
from sweepmesh.files import read_text
from sweepmesh.site.file.document import Table
from sweepmesh.site.file.schema import Coordinate, Pair, Text
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site

BACKDROP_FORMAT = 1
MAX_BACKDROP_BYTES = 32 * 2**20

_log = logging.getLogger("sweepmesh")

Corner = Annotated[list[Coordinate], Pair]
Pixels = Annotated[int, Field(ge=1, le=10**5)]


class Placement(Table):
    """The two top corners give the picture's place, its scale and its turn."""

    top_left: Corner  # [x_m, y_m], or with `degrees` [lat, lon]
    top_right: Corner
    degrees: bool
    width_px: Pixels
    height_px: Pixels
    opacity: float = Field(ge=0, le=1)
    credit: Text


class Backdrop(Placement):
    format: Literal[1]
    jpeg_base64: str = Field(pattern="^[A-Za-z0-9+/]*={0,2}$", repr=False)

    @property
    def jpeg(self) -> bytes:
        return base64.b64decode(self.jpeg_base64 + "==")

    @property
    def content(self) -> bytes:
        """Of its file."""
        return self.model_dump_json(indent=1).encode() + b"\n"

    def corners(self, site: Site) -> tuple[Point, Point]:
        """The top left and the top right, in the site's metres."""
        origin = site.origin
        left, right = (
            Point(*origin.to_metres(*corner)) if origin else Point(*corner)
            for corner in (self.top_left, self.top_right)
        )
        return left, right


def backdrop_path(site_file: Path) -> Path:
    return site_file.with_name(f"{site_file.stem}.backdrop")


def read_backdrop(site_file: Path) -> Backdrop | None:
    """None if the site has none. Raises `InputError`."""
    path = backdrop_path(site_file)
    if not os.path.isfile(path):
        return None
    try:
        found = Backdrop.model_validate_json(read_text(path, MAX_BACKDROP_BYTES))
        if found.jpeg.startswith(b"\xff\xd8"):
            return found
    except ValidationError as error:
        formats = (item["input"] for item in error.errors() if item["loc"] == ("format",))
        if any(isinstance(number, int) and number > BACKDROP_FORMAT for number in formats):
            raise InputError(path, "has a newer format. Upgrade sweepmesh.") from None
    except ValueError:
        pass  # its letters are no whole bytes
    raise InputError(path, "is damaged. Restore it, or set the backdrop again in `sweepmesh edit`.")


def backdrop_of(site: Site) -> Backdrop | None:
    """A map does without a backdrop that cannot be used, so this only warns."""
    if (file := site.written.file) is None:
        return None
    try:
        found = read_backdrop(file)
        if found and found.degrees != (site.origin is not None):
            problem = "and the site are not both in metres or both in degrees. Set it again."
            raise InputError(backdrop_path(file), problem)
    except InputError as error:
        _log.warning("%s The map is drawn without it.", error)
        return None
    return found
