"""What a path or an area asks for, such as "Revisit: 20 s"."""

from pydantic import ValidationError

from sweepmesh.errors import shown
from sweepmesh.importing.attributes import values
from sweepmesh.importing.attributes.titles import NEEDS, read_title
from sweepmesh.importing.drawing import Drawing, FreeText, Role, Tags, clean_text
from sweepmesh.site.file.document import explain
from sweepmesh.site.file.schema import NeedKeys


def states_a_wait(tags: Tags) -> bool:
    return any(
        read_title(title).key == "max_wait_s" and not values.is_blank(value)
        for title, value in tags.items()
    )


def read_needs(drawing: Drawing) -> None:
    """Fill in the needs of the drawing's paths and areas."""
    for line in drawing.lines:
        if line.role not in (Role.PATH, Role.AREA) or drawing.from_osm:
            continue
        titles = [title for title in line.tags if read_title(title).key in NEEDS]
        for title in sorted(titles, key=lambda title: read_title(title).rank):
            (key, unit, rank), value = read_title(title), line.tags[title]
            if values.is_blank(value) or key in line.needs:
                continue
            try:
                # Of a span such as 10-20 s, the shorter wait asks for more.
                least, most = values.span(key, values.plain(value), unit, drawing.numbers)
                line.needs[key] = _checked(key, least if key == "max_wait_s" else most)
            except ValueError as error:
                words = f"{clean_text(title)} is {shown(value)}. {error}"
                another_thing = rank and isinstance(error, values.OtherMeaning)
                if not (another_thing or isinstance(value, FreeText)):
                    raise drawing.refuse(line.place, words) from None
                drawing.notes.append(f"Did not use {line.place}: {words}")
        for title in titles:
            drawing.unused_titles.pop(title, None)


def _checked(key: str, number: float) -> float:
    try:
        NeedKeys.model_validate({key: number})
    except ValidationError as error:
        (_, why), *_ = explain(error, NeedKeys)
        raise ValueError(why.partition(". ")[2] or why) from None
    return number
