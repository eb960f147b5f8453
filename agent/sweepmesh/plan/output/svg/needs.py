"""The answer for a site with needs: figures above the map, and a row for each place below it."""

from collections.abc import Iterator

from sweepmesh.plan.findings.needs import Needs
from sweepmesh.plan.optimum import Plan
from sweepmesh.plan.output.drawing import UNCOVERED
from sweepmesh.plan.output.layout import MOST_ROWS
from sweepmesh.plan.output.needs import HEADER, in_order, row
from sweepmesh.plan.output.svg.marks import GREY, INK, MARGIN, WIDTH, line, shortened, text

Figure = tuple[str, str, str]  # the figure, its words and its colour

_ROW_PX = 24
_COLUMNS = (0.0, 0.27, 0.39, 0.47, 0.55, 0.86)  # where each begins, as a part of the width


def needs_figures(plan: Plan, needs: Needs) -> list[Figure]:
    answers, total = needs.answers.values(), len(needs.answers)
    met = sum(answer.now.met for answer in answers)
    still_met = sum(bool(a.now.met and a.after_loss and a.after_loss.met) for a in answers)
    losses = "any one loss" if needs.every_loss else "the worst loss found"
    moves = [plan.route(camera).moves_per_day for camera in plan.models]
    return [
        (f"{met:,} of {total:,}", "needs met", INK if needs.met else UNCOVERED),
        (f"{still_met:,} of {total:,}", f"met after {losses}", INK),
        (f"{max(moves, default=0):,.0f}", "moves a day, for the busiest head", INK),
        (f"{sum(moves):,.0f}", "moves a day in all", INK),
    ]


def needs_height(needs: Needs) -> int:
    return _ROW_PX * (min(len(needs.answers), MOST_ROWS) + 2)


def needs_table(needs: Needs, top: float) -> Iterator[str]:
    yield from _cells(list(HEADER), top, GREY)
    yield line([(MARGIN, top + 8), (WIDTH - MARGIN, top + 8)], "#d5dbe1", 1)
    for n, answer in enumerate(in_order(needs)[:MOST_ROWS], 1):
        yield from _cells(row(answer), top + 4 + n * _ROW_PX, INK if answer.now.met else UNCOVERED)
    if (more := len(needs.answers) - MOST_ROWS) > 0:
        yield text((MARGIN, top + 4 + (MOST_ROWS + 1) * _ROW_PX), f"and {more:,} more", 14, GREY)


def _cells(cells: list[str], y: float, colour: str) -> Iterator[str]:
    for n, (start, cell) in enumerate(zip(_COLUMNS, cells, strict=True)):
        x = MARGIN + start * (WIDTH - 2 * MARGIN)
        yield text((x, y), shortened(cell, 46 if n else 34), 14, colour)
