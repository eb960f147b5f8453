"""A blocky snapshot that needs no library: sky, chequered ground, and landmarks as spots."""

import math
import struct
from collections.abc import Iterator

from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.sweep.optics.aim import Pose

_COLUMNS, _ROWS = 112, 63  # of blocks, each 8 pixels square and one grey
_SQUARE_M = 2.0
_HAZE_M = 60.0  # the squares fade with distance
_SPOT_BLOCKS = 1.8


def _greys(scene: Scene, pose: Pose, wide_deg: float) -> Iterator[int]:
    """Of each block, row by row."""
    block = math.tan(math.radians(wide_deg) / 2) / pose.zoom / (_COLUMNS / 2)
    ahead, right, up = scene.axes(pose)
    spots = [(x / far, y / far) for _, (far, x, y) in scene.in_view(pose) if far > 0]
    for row in range(_ROWS):
        y = (_ROWS / 2 - row - 0.5) * block
        east, north, rise = (a + y * u for a, u in zip(ahead, up, strict=True))
        near = [spot for spot in spots if abs(spot[1] - y) < _SPOT_BLOCKS * block]
        far_m = scene.height_m / -rise if rise < -1e-6 else None
        for column in range(_COLUMNS):
            x, grey = (column + 0.5 - _COLUMNS / 2) * block, 175.0
            if far_m:
                across = far_m * (east + x * right[0]) // _SQUARE_M
                along = far_m * (north + x * right[1]) // _SQUARE_M
                grey = 80 + 40 * ((across + along) % 2 - 0.5) * math.exp(-far_m / _HAZE_M)
            for spot in near:
                grey += (255 - grey) * min(
                    max(_SPOT_BLOCKS - math.dist(spot, (x, y)) / block, 0), 1
                )
            yield round(grey)


def _segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def jpeg(scene: Scene, pose: Pose, wide_deg: float) -> bytes:
    """Each block has only its mean, so the code tables can be the simplest that JPEG allows."""
    bits, before = [], 128
    for grey in _greys(scene, pose, wide_deg):
        change, before = grey - before, grey
        size = abs(change).bit_length()
        digits = f"{change if change > 0 else change + 2**size - 1:0{size}b}" if size else ""
        bits.append(f"{size:04b}{digits}0")  # the last 0 ends the block
    text = "".join(bits)
    text += "1" * (-len(text) % 8)
    return b"".join(
        [
            b"\xff\xd8",
            _segment(0xDB, bytes([0, *[8] * 64])),
            _segment(0xC0, struct.pack(">BHH4B", 8, 8 * _ROWS, 8 * _COLUMNS, 1, 1, 0x11, 0)),
            _segment(0xC4, bytes([0x00, 0, 0, 0, 12, *[0] * 12, *range(12)])),
            _segment(0xC4, bytes([0x10, 1, *[0] * 15, 0])),
            _segment(0xDA, bytes([1, 1, 0, 0, 63, 0])),
            int(text, 2).to_bytes(len(text) // 8).replace(b"\xff", b"\xff\0"),
            b"\xff\xd9",
        ]
    )
