"""The tables [[notify]] and [record]. A site file is pushed and shown, so they hold no address."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from sweepmesh.site.file.document import Table, UnquotableError

MAX_NOTIFY = 20
_LONGEST_NAME = 500

Subject = Literal["unwatched", "late", "camera", "picture", "sighting"]


def _check_file_name(name: str) -> str:
    if "://" in name:
        raise UnquotableError(
            "is an address, and an address is a secret. Put it in a file, and name the file here."
        )
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise UnquotableError('is not the name of a file. Write one such as "addresses.txt".')
    return name


AddressFile = Annotated[str, AfterValidator(_check_file_name)]


class NotifyTable(Table):
    url_file: AddressFile = Field(description="A file with one Apprise address on each line.")
    on: list[Subject] = Field(
        ["unwatched", "late", "camera", "picture"], min_length=1, description="What to tell of."
    )
    after_s: float = Field(30, ge=0, le=86_400, description="How long a problem must last.")


class RecordTable(Table):
    keep_days: int = Field(400, ge=1, le=36_500, description="How long the record is kept.")
    heartbeat_url_file: AddressFile | None = Field(
        None, description="A file with a web address, which is called every minute."
    )
