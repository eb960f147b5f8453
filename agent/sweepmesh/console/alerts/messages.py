"""An alert, and what came of an attempt to deliver it."""

import time
import uuid
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

MAX_BODY_BYTES = 3000  # ntfy takes 4,096 with the title, and turns a longer text into a file
MAX_PICTURE_BYTES = 2_000_000  # the most that ntfy.sh takes

Tone = Literal["failure", "warning", "success", "info"]  # Apprise's types of message


@dataclass(slots=True)
class Message:
    title: str
    body: str
    tone: Tone
    is_sighting: bool = False
    id: str = field(default_factory=lambda: uuid.uuid4().hex)  # a retry keeps it
    made_at: float = field(default_factory=time.time)


class Picture(NamedTuple):
    jpeg: bytes
    caption: str  # a sentence that says whose it is


class Failure(NamedTuple):
    words: str  # ours, since what a service or a library says may quote the address
    status: int | None = None  # of HTTP, if the service answered


def failure_of(status: int) -> Failure:
    remedy = ""
    if status == 204:
        remedy = ", which means that it has nobody to tell"
    elif 300 <= status < 400:
        remedy = ", a redirect, which is not followed"
    elif status in (401, 403):
        remedy = ", so check the token or password"
    elif status in (404, 410):
        remedy = ", so check the address"
    elif status == 429:
        remedy = ", which means too many messages"
    return Failure(f"the service answered with HTTP {status}{remedy}", status)


def cut_to_size(text: str) -> str:
    data = text.encode(errors="replace")
    if len(data) <= MAX_BODY_BYTES:
        return data.decode()
    return data[: MAX_BODY_BYTES - 3].decode(errors="ignore") + "..."
