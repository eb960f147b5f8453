"""A plan as a page, to hand to a client before anything is built."""

from collections.abc import Iterator, Mapping
from itertools import dropwhile

from sweepmesh import __version__
from sweepmesh.plan.output import needs, text
from sweepmesh.plan.output.html.markup import (
    Markup,
    bad,
    figures,
    page,
    remark,
    section,
    table,
    tag,
)
from sweepmesh.plan.output.layout import Item
from sweepmesh.plan.output.periods import when
from sweepmesh.plan.output.svg.marks import INK
from sweepmesh.plan.output.svg.page import as_map, main_figures
from sweepmesh.plan.report import PlanReport


def as_html(reports: Mapping[str, PlanReport]) -> str:
    """`reports` are by the id of their period."""
    site = next(iter(reports.values())).plan.site.written
    parts: list[str] = []
    for name, report in reports.items():
        if site.periods:
            parts.append(tag("h2", f"Period {name}: {when(site, name)}"))
        parts += _plan(report, f"p{len(parts)}-")
    closing = remark(
        f"sweepmesh {__version__} calculated these figures from the site's drawing. They are not "
        "measured. A spot's wait runs from one still picture that holds it to the next. A lap is "
        "the time that a camera takes to see all of its ground once."
    )
    return page(site.name, "Patrol plan", *parts, closing)


def _plan(report: PlanReport, prefix: str) -> Iterator[str]:
    plan = report.plan
    yield tag("p", f"{text.extent(plan)}.")
    found = main_figures(report)
    yield figures((bad(figure, colour != INK), words) for figure, words, colour in found)
    yield Markup(as_map(report, prefix))
    if report.needs:
        rows = [
            [bad(cell, not answer.now.met and cell) for cell in needs.row(answer)]
            for answer in needs.in_order(report.needs)
        ]
        yield section("Places", table(needs.HEADER, rows, ("Needs", "Gets", "Cover")))
    if plan.models:
        rows = [
            [plan.site.cameras[key].settings.label or key, *text.camera_row(report, key)[1:]]
            for key in plan.models
        ]
        yield section("Cameras", table(text.CAMERA_HEADER, rows, text.CAMERA_HEADER[1:-1]))
    yield section("Findings", tag("dl", *_findings(report)))


def _findings(report: PlanReport) -> Iterator[str]:
    """All that the terminal is told, apart from its tables."""
    for lines in text.sections(report):
        for line in dropwhile(lambda line: not isinstance(line, Item), lines):
            if isinstance(line, Item) and line.label:
                yield tag("dt", line.label)
            yield tag("dd", line.words if isinstance(line, Item) else line.strip())
