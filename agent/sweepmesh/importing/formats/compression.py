"""gzip, bzip2, xz and zip. Nothing is written to disk, and no more than the limit is unpacked."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.importing.drawing import MAX_FILE_BYTES

_ENDINGS = (".osm", ".geojson", ".json", ".graphml", ".dxf", ".csv", ".gpx")
_XZ_MEMORY_BYTES = 128 * 2**20  # xz -9 needs 65 MiB; a file can ask for gigabytes
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError, ValueError)


def unpack(data: bytes, path: Path) -> list[bytes]:
    """The drawings in `data`, or `data` itself if it is not compressed."""
    try:
        if data.startswith(b"PK\3\4"):
            found = _unzip(data, path)
        elif data.startswith(b"\x1f\x8b"):
            found = [gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)]
        elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", data):
            found = [bz2.BZ2File(io.BytesIO(data)).read(MAX_FILE_BYTES + 1)]
        elif data.startswith(b"\xfd7zXZ\0"):
            found = [_unxz(data)]
        else:
            return [data]
    except (*_DAMAGED, OSError) as error:
        reason = str(error)[:80].rstrip(".")
        raise InputError(
            path, f"cannot be unpacked: {reason}. Fetch it again, or save it uncompressed."
        ) from None
    if sum(map(len, found)) > MAX_FILE_BYTES:
        raise InputError(
            path,
            f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB. Export a smaller area.",
        )
    return found


def _unxz(data: bytes) -> bytes:
    decompressor = lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES)
    content = decompressor.decompress(data, MAX_FILE_BYTES + 1)
    if len(content) <= MAX_FILE_BYTES and not decompressor.eof:
        raise EOFError("it is cut short")
    if decompressor.unused_data.strip(b"\0"):
        raise ValueError("it holds more than one stream")
    return content


def _unzip(data: bytes, path: Path) -> list[bytes]:
    """The KML files of a KMZ, or else the one drawing in the archive."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [member for member in archive.infolist() if "/._" not in f"/{member.filename}"]
        members = [member for member in files if member.filename.lower().endswith(".kml")]
        if not members:
            members = [member for member in files if member.filename.lower().endswith(_ENDINGS)]
            if len(members) > 1:
                raise InputError(path, "holds several drawings. Unpack it, and name each of them.")
        if not members:
            raise InputError(
                path,
                "is a workbook or another archive with no drawing in it. "
                "Export it as GeoJSON, KML or CSV.",
            )
        found, room = [], MAX_FILE_BYTES
        for member in members:
            # zipfile bounds what it unpacks at a time for these two methods alone.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("an unusual compression method")
            with archive.open(member) as file:
                found.append(file.read(room + 1))
            if (room := room - len(found[-1])) < 0:
                break
        return found
