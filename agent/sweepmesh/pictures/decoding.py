"""From a snapshot's bytes, which nobody vouches for, to a small grey picture."""

import io
from dataclasses import dataclass

from PIL import Image, JpegImagePlugin, PngImagePlugin

from sweepmesh.pictures.verdict import BadPicture

MOST_BYTES = 8 * 2**20
MOST_PIXELS = 36_000_000  # of a plain JPEG, which is shrunk as it is decoded: an 8K picture
MOST_WHOLE_PIXELS = 4_200_000  # of a PNG or a progressive JPEG, which is held whole in memory
MOST_THUMBNAIL_BYTES = 24_000
SIDE_PX = 320
_SHORTEST_SIDE_PX = 48
_MOST_SCANS = 64  # each is a pass over the whole picture, and cameras write about ten at most
_START_OF_SCAN = b"\xff\xda"


@dataclass(frozen=True)
class Picture:
    grey: Image.Image

    @property
    def aspect(self) -> float:
        """Its height over its width."""
        return self.grey.height / self.grey.width

    def jpeg(self) -> bytes:
        """A thumbnail of at most `MOST_THUMBNAIL_BYTES`."""
        for quality in (75, 50, 25, 10, 1):
            self.grey.save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
            if file.tell() <= MOST_THUMBNAIL_BYTES:
                break
        return file.getvalue()


def decode(data: bytes, side_px: int = SIDE_PX) -> Picture:
    """The brightness of a JPEG or a PNG, with its longer side scaled to `side_px`."""
    if len(data) > MOST_BYTES:
        raise BadPicture(
            f"The snapshot has {len(data):,} bytes, and the limit is {MOST_BYTES:,}. "
            "Choose a smaller stream."
        )
    try:
        image = _open(data)
        scale = side_px / max(image.size)
        size = round(image.width * scale), max(round(image.height * scale), 1)
        image.draft("L", (size[0] * 3 // 4, size[1] * 3 // 4))
        if image.mode.startswith("I"):  # of 16 bits, which a plain conversion would clip
            image = image.convert("I").point(lambda level: level / 256)
        grey = image.convert("L").resize(size, Image.Resampling.BICUBIC, reducing_gap=2)
    except BadPicture:
        raise
    except Exception as error:  # Pillow's readers raise errors of many kinds
        raise BadPicture("The snapshot is damaged or cut short.") from error
    grey.info.clear()  # or a comment of any length would go into the thumbnail
    return Picture(grey)


def _open(data: bytes) -> Image.Image:
    """It reads only the header. No other reader of Pillow's ever sees the bytes."""
    image: Image.Image
    if data.startswith(b"\xff\xd8"):
        image = jpeg = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        scans = data.count(_START_OF_SCAN)
        if scans > _MOST_SCANS:
            raise BadPicture(f"The snapshot has {scans:,} scans, and the limit is {_MOST_SCANS}.")
        most = MOST_PIXELS if _has_one_scan(jpeg, data) else MOST_WHOLE_PIXELS
    elif data.startswith(b"\x89PNG"):
        image, most = PngImagePlugin.PngImageFile(io.BytesIO(data)), MOST_WHOLE_PIXELS
    else:
        raise BadPicture("The snapshot is neither a JPEG nor a PNG.")
    size = f"{image.width} by {image.height} pixels"
    if image.width * image.height > most:
        raise BadPicture(
            f"The snapshot is {size}, and the limit for its kind is {most / 1e6:g} million. "
            "Choose a smaller stream."
        )
    if min(image.size) < max(_SHORTEST_SIDE_PX, max(image.size) / 6):
        raise BadPicture(f"The snapshot is {size}, which is too small or too narrow to judge.")
    return image


def _has_one_scan(jpeg: JpegImagePlugin.JpegImageFile, data: bytes) -> bool:
    """Whether the first scan, whose header Pillow has just read, holds the whole picture."""
    assert jpeg.fp
    start = data.rfind(_START_OF_SCAN, 0, jpeg.fp.tell())
    return not jpeg.info.get("progressive") and data[start + 4] == len(jpeg.getbands())
