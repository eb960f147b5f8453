"""Words on the map, kept off the lines and off each other."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from sweepmesh.plan.findings.patches import patches
from sweepmesh.plan.output.drawing import UNCOVERED
from sweepmesh.plan.output.needs import lap
from sweepmesh.plan.output.svg.marks import GREY, INK, Frame, shortened, text, text_width
from sweepmesh.plan.report import PlanReport
from sweepmesh.plan.units import metres, square_metres
from sweepmesh.site.areas import Area
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Obstacle, Site

_CELL = 4  # the grain at which labels are kept off lines and each other
_MOST_LABELS, _MOST_GAPS, _MOST_CLUTTER = 300, 12, 3
_SIDES = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))  # best first


class Label(NamedTuple):
    at: Point
    lines: list[str]
    colour: str = INK


def _wanted(report: PlanReport) -> Iterator[Label]:
    """The busiest cameras first, and then the reasons for the longest gaps."""
    plan, site = report.plan, report.plan.site
    if report.addition:
        yield Label(report.addition.camera.foot, ["one more"])
    for name in [*plan.without, *sorted(plan.models, key=lambda c: -plan.laps_s[c])][:_MOST_LABELS]:
        camera = site.cameras[name]
        figure = lap(plan, name) if name in plan.models else "down"
        yield Label(camera.foot, [shortened(camera.settings.label or name), figure])
    for found in patches(site, (piece for piece in report.ground if piece.why))[:_MOST_GAPS]:
        lines = [shortened(found.why or "", 40), square_metres(found.size_m2)]
        yield Label(found.middle, lines, UNCOVERED)
    on_paths = [gap for gap in report.gaps if gap.path not in site.lanes]
    for gap in on_paths[:_MOST_GAPS] if site.surveyed else []:
        middle = site.paths[gap.path].at((gap.from_m + gap.to_m) / 2)
        yield Label(middle, [shortened(gap.words, 40), metres(gap.length_m)], UNCOVERED)


def labels(report: PlanReport, frame: Frame) -> Iterator[str]:
    added = [report.addition.camera.foot] if report.addition else []
    return set_labels(report.plan.site, frame, list(_wanted(report)), added)


def set_labels(site: Site, frame: Frame, wanted: list[Label], added: list[Point]) -> Iterator[str]:
    """Each takes the clearest side of its place, or is left out. `added` are further poles."""
    clutter = _clutter(site, frame, [*(camera.foot for camera in site.cameras.values()), *added])
    size = 13 if frame.radius > 6 else 10
    yield from _beside_places(wanted, frame, clutter, size)
    named: list[Area | Obstacle] = [*site.privacy_zones, *site.obstacles, *site.areas]
    for obstacle in named[:_MOST_LABELS]:
        xs, ys = zip(*map(frame.at, obstacle.outline), strict=True)
        words = shortened(obstacle.label or obstacle.id)
        x, y, wide = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2, text_width(words, size - 2)
        cells = list(_cells(x - wide / 2, y - size / 2, wide, size))
        fits = wide < max(xs) - min(xs) and size < max(ys) - min(ys)
        if fits and frame.holds(x - wide / 2, y, wide) and not any(map(clutter.get, cells)):
            clutter.update(dict.fromkeys(cells, _MOST_CLUTTER + 1))
            yield text(
                (x, y + size / 3), words, size - 2, GREY, 'class="label" text-anchor="middle"'
            )


def _beside_places(
    wanted: list[Label], frame: Frame, clutter: dict[tuple[int, int], int], size: int
) -> Iterator[str]:
    for foot, lines, colour in wanted:
        x, y = frame.at(foot)
        wide, high = max(text_width(words, size) for words in lines), 1.15 * size * len(lines)
        options = []
        for right, down in _SIDES:
            away = max(frame.radius, 4) + (3 if right and down else 6)
            left = x + right * away + (right - 1) * wide / 2
            top = y + down * away + (down - 1) * high / 2
            if frame.holds(left, y, wide):
                cost = sum(clutter.get(cell, 0) for cell in _cells(left, top, wide, high))
                options.append((cost, right, left, top))
        if not options:
            continue
        cost, right, left, top = min(options, key=lambda option: option[0])
        if cost > _MOST_CLUTTER:
            continue
        clutter.update(dict.fromkeys(_cells(left, top, wide, high), _MOST_CLUTTER + 1))
        anchor = ("end", "middle", "start")[right + 1]
        for n, words in enumerate(lines):
            at = left + (1 - right) * wide / 2, top + size * (0.9 + 1.15 * n)
            style = f'class="label" text-anchor="{anchor}" font-weight="{400 if n else 700}"'
            yield text(at, words, size, GREY if n else colour, style)


def _clutter(site: Site, frame: Frame, feet: list[Point]) -> dict[tuple[int, int], int]:
    """What it costs a label to cover each cell of the page."""
    clutter = {}
    for path in (line for key, line in site.paths.items() if key not in site.lanes):
        for a, b in pairwise(map(frame.at, path.points)):
            steps = math.ceil(math.dist(a, b) / _CELL) or 1
            for n in range(steps + 1):
                x, y = (p + (q - p) * n / steps for p, q in zip(a, b, strict=True))
                clutter[int(x // _CELL), int(y // _CELL)] = 1
    side = 1.4 * frame.radius
    for x, y in map(frame.at, feet):
        clutter.update(dict.fromkeys(_cells(x - side / 2, y - side / 2, side, side), 4))
    return clutter


def _cells(left: float, top: float, wide: float, high: float) -> Iterator[tuple[int, int]]:
    across = range(int(left // _CELL), int((left + wide) // _CELL) + 1)
    return product(across, range(int(top // _CELL), int((top + high) // _CELL) + 1))
