"""Advice for the page: its words, and the draft as it would be if the user took it."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

from pydantic import Field, ValidationError

from sweepmesh.errors import InputError
from sweepmesh.hosting.editor.draft import Json, site_of
from sweepmesh.hosting.editor.toml.merge import TAG, Data, untagged
from sweepmesh.hosting.editor.toml.values import same
from sweepmesh.plan.advice.fleet import Advice, add_cameras, fewest_cameras
from sweepmesh.plan.advice.poles import Corner, Poles
from sweepmesh.plan.output.layout import listed
from sweepmesh.plan.units import counted
from sweepmesh.site.file.document import Table
from sweepmesh.site.file.schema import Coordinate, Pair
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import surveyed_from

MOST_ADDED = 20

Written = Annotated[list[Coordinate], Pair]


class Question(Table):
    add: int | None = Field(None, ge=1, le=MOST_ADDED)  # with none, it asks for the fewest
    # Where a new pole may stand, in the site file's coordinates. With neither, anywhere.
    points: list[Written] = Field([])
    lines: list[Annotated[list[Written], Field(min_length=2)]] = Field([])


def checked_question(question: Any) -> Question:
    try:
        return Question.model_validate(question)
    except ValidationError:
        raise InputError("Advice", f"Ask for 1 to {MOST_ADDED} cameras.") from None


def advise(
    data: Data, file: Path, start: Survey | None, question: Question
) -> tuple[Json, Survey | None]:
    site = site_of(data, file)
    if not any(site.during(period).has_needs for period in site.period_ids):
        raise InputError("Advice", "The site has no needs. Under Site, give a longest wait.")
    site = surveyed_from(site, start)

    def survey(edited: Site, _progress: object) -> Site:
        return surveyed_from(edited, site.survey)

    if question.add:
        advice = add_cameras(site, question.add, _poles(site, question), survey=survey)
    else:
        advice = fewest_cameras(site, survey=survey)
    found = {
        "words": " ".join(_words(advice)),
        "add": advice.add,
        "remove": advice.remove,
        "data": _retagged(tomllib.loads(advice.site.text), data),
    }
    return found, advice.site.survey


def _poles(site: Site, question: Question) -> Poles | None:
    def metres(pair: list[float]) -> Corner:
        return site.origin.to_metres(*pair) if site.origin else (pair[0], pair[1])

    lines = [[metres(pair) for pair in line] for line in question.lines]
    points = [metres(pair) for pair in question.points]
    return Poles(points=points, lines=lines) if points or lines else None


def _words(advice: Advice) -> Iterator[str]:
    if advice.new:
        best = f"the best found of {counted(advice.places_tried, 'place')}"
        yield f"Add {counted(len(advice.new), 'camera')}, at {best}."
    elif advice.remove:
        yield f"Remove {listed(list(advice.remove))}. That leaves less to spare if a camera fails."
    elif not advice.most_added:
        yield "No camera was found that the needs can spare."
    if not advice.met and len(advice.new) < advice.most_added:
        yield "No place was found where one more would help."
    if advice.met:
        yield f"Every need is {'then' if advice.new or advice.remove else 'already'} met."
    else:
        unmet = dict.fromkeys(found.place.name for _, found in advice.after.unmet)
        yield f"Still not met: {listed(list(unmet))}."


def _retagged(changed: Data, old: Data) -> Data:
    """Each camera, point and edge that was there before keeps its tag, and so its comments."""
    found = dict(old)
    vertices = {table["id"]: table[TAG] for table in (*old["camera"], *old.get("point", []))}
    edges = list(zip(untagged(old).get("edge", []), old.get("edge", []), strict=True))
    for kind in ("camera", "point", "edge"):
        found.pop(kind, None)
        for table in changed.get(kind, []):
            pair = next((pair for pair in edges if same(pair[0], table)), None)
            if pair:
                edges.remove(pair)
            tag = pair[1][TAG] if pair else vertices.get(table.get("id"))
            found.setdefault(kind, []).append(table | {TAG: tag or f"new/{uuid4().hex}"})
    return found
