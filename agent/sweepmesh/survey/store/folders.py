"""The surveys that `provision` puts in its folders."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import read_bytes
from sweepmesh.site.strips import MAX_SURVEY_BYTES, Survey

WHOLE_FILE = "survey.json"  # in the folders of the operator and the viewer
PART_FILE = "survey-part.json"  # in a camera's


def read_survey(file: Path) -> Survey:
    """Raises `InputError`."""
    return Survey.from_json(read_bytes(file, MAX_SURVEY_BYTES), file)


def surveys_in(files: Iterable[Path]) -> Iterator[Survey]:
    """Files that are missing or damaged are passed over."""
    for file in files:
        with suppress(InputError):
            yield read_survey(file)


def provisioned_surveys(folders: Iterable[Path]) -> list[Survey]:
    """The whole surveys in these folders, of whichever version of the site."""
    found = surveys_in(folder / WHOLE_FILE for folder in folders)
    return [survey for survey in found if survey.only_for is None]
