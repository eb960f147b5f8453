"""The files that the editor opens and saves: the site, and its backdrop."""

import base64
import hashlib
import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import decode, read_bytes, save
from sweepmesh.heads.calibration.save import check_editable, codec_of, replace_file
from sweepmesh.hosting.editor.draft import Json, site_of
from sweepmesh.hosting.editor.pictures import keep_picture, kept_picture
from sweepmesh.hosting.editor.toml.merge import Data, merged, tagged
from sweepmesh.site.backdrop import (
    BACKDROP_FORMAT,
    MAX_BACKDROP_BYTES,
    Backdrop,
    Placement,
    backdrop_path,
    read_backdrop,
)
from sweepmesh.site.file.document import Document
from sweepmesh.site.file.schema import MAX_SITE_BYTES, SITE_FORMAT
from sweepmesh.site.file.starter import site_name
from sweepmesh.site.load import parse_site

_SHAPES = ("camera", "point", "edge", "path", "area", "obstacle", "privacy")
_NEW_SITE = """\
# A sweepmesh site. Change it with `sweepmesh edit`, or by hand.
format = {format}
name = "{name}"  # part of every MQTT topic

# Any of these may also be set for one path or area.
[needs]
max_wait_s = 20.0  # the longest that any spot may go unseen
density_px_m = 62.5  # the detail that is needed there

# Any of these may also be set for one camera.
[defaults]
profile = "onvif"  # `sweepmesh head list` names the models of head
pattern = "tour"
height_m = 4.0  # of the lens above the ground
range_m = 60.0
resolution_px = [1920, 1080]
zoom = 4.0  # if the head has a zoom lens
"""


class ChangedElsewhere(SweepmeshError):
    pass


class SiteFiles:
    def __init__(self, path: Path) -> None:
        """Raises `InputError` for a file that could not be opened, or never be saved."""
        self.path = path
        if not os.path.isdir(path.parent):
            raise InputError(path, "is in a folder that does not exist. Make that first.")
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(path, "is not a file. Name a site file, such as garden.toml.")
        if backdrop_path(path) == path:
            raise InputError(path, "is the name of a backdrop. Name the site file beside it.")
        check_editable(path)
        self._read(self._contents()[0])

    def version(self) -> str:
        """It changes whenever either file does."""
        return _version(*self._contents())

    def open(self) -> Json:
        site, backdrop = self._contents()
        text, data = self._read(site)
        found = {"text": text, "data": data, "exists": site is not None, "warning": None}
        try:
            placed = self._placed_backdrop()
        except InputError as error:
            placed, found["warning"] = None, str(error)
        return found | {"backdrop": placed, "version": _version(site, backdrop)}

    def save(self, text: str, data: Data, placed: Any, version: Any) -> str:
        """`text` is what `data` was first read from. Returns the new version.

        Raises `ChangedElsewhere` unless the files are still at `version`, and `Mistakes`.
        """
        site_of(data, self.path)
        Document(text, self.path, SITE_FORMAT)
        text = merged(text, data, self.path)
        parse_site(text, self.path, self.path.parent)
        backdrop = None if placed is None else _with_picture(placed)
        old_site, old_backdrop = self._contents()
        if _version(old_site, old_backdrop) != version:
            raise ChangedElsewhere(f"{self.path.name} was changed elsewhere, so nothing was saved.")
        content = self._encoded(text, old_site)
        if len(content) > MAX_SITE_BYTES:
            raise InputError(self.path, "would be larger than a site file may be. Split the site.")
        if old_site is None:
            save(self.path, content)
        elif content != old_site:
            replace_file(self.path, content)
        return _version(content, self._save_backdrop(backdrop, old_backdrop))

    def _contents(self) -> tuple[bytes | None, bytes | None]:
        limits = {self.path: MAX_SITE_BYTES, backdrop_path(self.path): MAX_BACKDROP_BYTES}
        site, backdrop = (
            read_bytes(p, n) if os.path.isfile(p) else None for p, n in limits.items()
        )
        return site, backdrop

    def _read(self, content: bytes | None) -> tuple[str, Data]:
        text = decode(content or b"", self.path)
        if not text.strip():
            text = _NEW_SITE.format(format=SITE_FORMAT, name=site_name(None, self.path))
        data = Document(text, self.path, SITE_FORMAT).data
        lists = [data.get(kind, []) for kind in _SHAPES]
        if not all(isinstance(each, list) and {*map(type, each)} <= {dict} for each in lists):
            parse_site(text, self.path, self.path.parent)  # which says what is wrong
        return text, tagged(data)

    def _encoded(self, text: str, old: bytes | None) -> bytes:
        """In the old file's encoding, if that has the letters, and with its line endings."""
        if not old:
            return text.encode()
        old_text = decode(old, self.path)
        if old_text == text:
            return old
        codec = codec_of(old, old_text)
        written = old.decode(codec)
        ending = next((end for end in ("\r\n", "\r") if end in written), "\n")
        text = "\ufeff" * written.startswith("\ufeff") + text.replace("\n", ending)
        try:
            content = text.encode(codec)
            if decode(content, self.path) == decode(text.encode(), self.path):
                return content
        except (UnicodeEncodeError, InputError):
            pass
        return text.encode()

    def _placed_backdrop(self) -> Json | None:
        if not (found := read_backdrop(self.path)):
            return None
        placed = found.model_dump(include=set(Placement.model_fields))
        return placed | {"picture": keep_picture(found.jpeg)}

    def _save_backdrop(self, backdrop: Backdrop | None, old: bytes | None) -> bytes | None:
        """Returns what the file now holds."""
        path = backdrop_path(self.path)
        if backdrop:
            content = backdrop.content
            if content != old:
                save(path, content)
            return content
        try:
            if self._placed_backdrop():
                path.unlink()
        except (InputError, OSError):
            return old  # one that the page could not show was not removed by the user
        return None


def _with_picture(placed: Any) -> Backdrop:
    try:
        keys = dict(placed)
        jpeg = base64.b64encode(kept_picture(str(keys.pop("picture")))).decode()
        return Backdrop.model_validate(keys | {"format": BACKDROP_FORMAT, "jpeg_base64": jpeg})
    except (ValidationError, ValueError, TypeError, KeyError):
        raise InputError("The backdrop", "has no usable place or credit. Set it again.") from None


def _version(*contents: bytes | None) -> str:
    return "-".join("" if data is None else hashlib.sha256(data).hexdigest() for data in contents)
