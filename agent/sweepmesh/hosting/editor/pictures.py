"""Pictures for a backdrop. They wait in the user's cache, so an unsaved one outlasts a restart."""

import hashlib
import io
import re
import warnings
from contextlib import suppress
from pathlib import Path

from PIL import Image, ImageOps

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes, write_atomically
from sweepmesh.site.backdrop import MAX_BACKDROP_BYTES
from sweepmesh.survey.store.cache import cache_dir

LONGEST_PX = 3000  # every SVG and report carries the picture, so it is kept small
_FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "BMP", "TIFF")
_MOST_KEPT = 20


def as_jpeg(content: bytes, source: object, longest_px: int = LONGEST_PX) -> bytes:
    """Upright, on white, and with nothing of the file but its pixels. Raises `InputError`."""
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            opened = Image.open(io.BytesIO(content), formats=_FORMATS)
        opened.draft("RGB", (longest_px, longest_px))
        picture = ImageOps.exif_transpose(opened)
        if picture.mode.startswith("I"):  # 16 bits of grey would be cut off at 255
            picture = picture.convert("I").point(lambda level: level / 256).convert("L")
        picture = picture.convert("RGBA")
        picture.thumbnail((longest_px, longest_px))
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError(source, "has too many pixels. Crop it, or save it smaller.") from None
    except (OSError, ValueError, SyntaxError):
        remedy = "Save it as a JPEG or a PNG."
        raise InputError(source, f"is not a picture that can be read. {remedy}") from None
    page, jpeg = Image.new("RGB", picture.size, "white"), io.BytesIO()
    page.paste(picture, mask=picture)
    page.save(jpeg, "JPEG", quality=88)
    return jpeg.getvalue()


def keep_picture(jpeg: bytes) -> str:
    """Returns its name. The oldest of too many are dropped."""
    name = hashlib.sha256(jpeg).hexdigest()[:32]
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        write_atomically(_folder() / f"{name}.jpg", jpeg, 0o600)
    except (OSError, RuntimeError) as error:
        remedy = "Set SWEEPMESH_CACHE_DIR to a folder that can be written."
        raise InputError("The backdrop", f"cannot be kept: {error}. {remedy}") from None
    with suppress(OSError):
        for old in sorted(_folder().glob("*.jpg"), key=lambda f: f.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
    return name


def kept_picture(name: str) -> bytes:
    if not (re.fullmatch("[0-9a-f]{32}", name) and (_folder() / f"{name}.jpg").is_file()):
        raise InputError("The backdrop", "is no longer in the cache. Choose its picture again.")
    return read_bytes(_folder() / f"{name}.jpg", MAX_BACKDROP_BYTES)


def _folder() -> Path:
    return cache_dir() / "backdrops"
