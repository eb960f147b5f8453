"""Asking the user's detector what is in a still, in the form of DeepStack and CodeProject.AI.

Both take a POST of multipart/form-data with the file `image`. Both answer with `success` and
`predictions`, each of which has a `label`, a `confidence` and a box in pixels.
"""

import json
import math
import secrets
import struct
from contextlib import closing, suppress
from typing import Any

from sweepmesh.errors import SweepmeshError, shown
from sweepmesh.heads.http.connection import Connection, Trust, path_of, server_of
from sweepmesh.node.services.frigate import Detection

DETECT_S = 15.0
_MOST_ANSWER_BYTES = 2**20
_ADVICE = "Check sightings.detector_url, and that the detector is running."
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def detect(url: str, jpeg: bytes) -> list[Detection]:
    """The surest first. It blocks, and raises `SweepmeshError`."""
    server, boundary = server_of(url), secrets.token_hex(16)
    assert server
    part = (
        f"--{boundary}\r\n"
        'Content-Disposition: form-data; name="image"; filename="still.jpg"\r\n'
        "Content-Type: image/jpeg\r\n\r\n"
    )
    headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
    body = b"".join([part.encode(), jpeg, f"\r\n--{boundary}--\r\n".encode()])
    name = f"the detector at {server.authority}"
    with closing(Connection(server, Trust(), name, _ADVICE)) as link:
        reply = link.exchange(path_of(url), lambda: (headers, body), DETECT_S, _MOST_ANSWER_BYTES)
    answer: Any = None
    with suppress(ValueError, RecursionError):
        answer = json.loads(reply.body)
    if not isinstance(answer, dict):
        raise SweepmeshError(f"{link.who} gave no JSON object (HTTP {reply.status}). {_ADVICE}")
    predictions = answer.get("predictions")
    if reply.status != 200 or answer.get("success") is False or "predictions" not in answer:
        why = shown(answer.get("error") or f"HTTP {reply.status}, and no predictions", 200)
        raise SweepmeshError(f"{link.who} refused a picture: {why}. {_ADVICE}")
    size = jpeg_size(jpeg)
    entries = predictions if isinstance(predictions, list) else []
    found = (_prediction(entry, size) for entry in entries if isinstance(entry, dict))
    return sorted(found, key=lambda prediction: -(prediction.score or 0.0))


def _prediction(entry: dict[str, Any], size: tuple[int, int] | None) -> Detection:
    label, score = entry.get("label"), _number(entry.get("confidence"))
    if score is not None:  # early releases of DeepStack give a percentage
        score = min(max(score / 100 if score > 1 else score, 0.0), 1.0)
    label = "".join(filter(str.isprintable, label[:100])) if isinstance(label, str) else ""
    left, top, right, bottom = (_number(entry.get(k)) for k in ("x_min", "y_min", "x_max", "y_max"))
    found = Detection(label=label or "object", score=score)
    if size and left is not None and top is not None and right is not None and bottom is not None:
        found.box = left, top, right, bottom
        found.image_xy = _share((left + right) / 2, size[0]), _share(bottom, size[1])
    return found


def _number(value: object) -> float | None:
    with suppress(OverflowError):
        if isinstance(value, int | float) and math.isfinite(value):
            return float(value)
    return None


def _share(pixels: float, of: int) -> float:
    """A box may run a little over the edge."""
    return min(max(pixels / of, 0.0), 1.0)


def jpeg_size(jpeg: bytes) -> tuple[int, int] | None:
    """Width and height, from its header. A snapshot is often smaller than the camera's video."""
    at = 2
    with suppress(struct.error):
        for _ in range(1000):
            lead, marker, length = struct.unpack_from(">BBH", jpeg, at)
            if lead != 0xFF:
                break
            if marker in _FRAME_MARKERS:
                height, width = struct.unpack_from(">HH", jpeg, at + 5)
                return (width, height) if width and height else None
            at += 1 if marker == 0xFF else 2 + length  # a marker may be padded
    return None
