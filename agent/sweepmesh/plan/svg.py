"""A plan as a picture for a proposal: the figures, the map and a key, on one white page."""

import math
import statistics
from collections.abc import Iterable, Iterator
from html import escape
from itertools import pairwise, product

from rich.cells import cell_len, set_cell_size

from sweepmesh.plan.drawing import UNCOVERED, colours, gap_points, pieces
from sweepmesh.plan.report import Report
from sweepmesh.plan.text import extent, metres, seconds
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site

Pixel = tuple[float, float]

_WIDTH, _MARGIN = 1200, 48
_MAP_TOP, _MAP_HEIGHTS = 212, (180, 1000)
_PAD_X, _PAD_Y = 90, 48  # round the map, for labels
_INK, _GREY, _PALE, _HALO = "#1c2530", "#5d6975", "#f4f6f8", "#ffd84d"
_CELL = 4  # the grain at which labels are kept off lines and each other
_LONGEST_LABEL, _MOST_LABELS, _MOST_CLUTTER = 24, 300, 3
_SIDES = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))  # best first


def as_svg(report: Report) -> str:
    site = report.plan.site
    frame = _Frame(site)
    bottom = _MAP_TOP + frame.height
    height = bottom + 96
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" '
        'stroke-linejoin="round" role="img">',
        f"<title>Patrol plan for {escape(site.name)}</title>",
        f'<rect width="{_WIDTH}" height="{height}" fill="#fff"/>',
        *_heading(report),
        f'<rect x="{_MARGIN}" y="{_MAP_TOP}" width="{_WIDTH - 2 * _MARGIN}" '
        f'height="{frame.height}" rx="8" fill="{_PALE}"/>',
        *_ground(report, frame),
        *_cameras(report, frame),
        *_labels(report, frame),
        *_key(report, bottom + 32),
        *_scale(frame, bottom + 32),
        _text(
            (_MARGIN, bottom + 68),
            "A lap is one tour of a camera's ground: the longest that a spot on it goes unseen. "
            "The figures are calculated, not measured.",
            13,
            _GREY,
        ),
        "</svg>\n",
    ]
    return "\n".join(parts)


class _Frame:
    """From the ground to the page, north up, with marks sized to how crowded the site is."""

    def __init__(self, site: Site) -> None:
        points = [camera.foot for camera in site.cameras.values()]
        points += [*site.points.values(), *(p for edge in site.edges for p in edge.path.points)]
        xs, ys, _ = zip(*points, strict=True)
        wide_m, high_m = max(max(xs) - min(xs), 1.0), max(max(ys) - min(ys), 1.0)
        least, most = _MAP_HEIGHTS
        self.px_m = min((_WIDTH - 2 * (_MARGIN + _PAD_X)) / wide_m, (most - 2 * _PAD_Y) / high_m)
        self.height = max(round(high_m * self.px_m) + 2 * _PAD_Y, least)
        self._middle = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
        usual = statistics.median([edge.length_m * self.px_m for edge in site.edges] or [100])
        self.radius = min(max(usual / 7, 1.2), 8)
        self.stroke = max(0.7 * self.radius, 1.2)

    def at(self, point: Point) -> Pixel:
        east_m, north_m = point.x_m - self._middle[0], point.y_m - self._middle[1]
        return _WIDTH / 2 + east_m * self.px_m, _MAP_TOP + self.height / 2 - north_m * self.px_m


def _text(at: Pixel, words: str, size: int, fill: str = _INK, more: str = "") -> str:
    return (
        f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" font-size="{size}" fill="{fill}" {more}>'
        f"{escape(words)}</text>"
    )


def _line(pixels: Iterable[Pixel], colour: str, width: float, more: str = "") -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
    return (
        f'<polyline points="{points}" fill="none" stroke="{colour}" '
        f'stroke-width="{width:.1f}" {more}/>'
    )


def _dot(at: Pixel, radius: float, fill: str, rim: str = "#fff", tip: str = "") -> str:
    return (
        f'<circle cx="{at[0]:.1f}" cy="{at[1]:.1f}" r="{radius:.1f}" fill="{fill}" stroke="{rim}" '
        f'stroke-width="{radius / 4:.1f}">{tip and f"<title>{escape(tip)}</title>"}</circle>'
    )


def _dashes(pixels: list[Pixel], width: float) -> str:
    dashes = f'class="uncovered" stroke-dasharray="{1.4 * width:.1f} {0.8 * width:.1f}"'
    return _line(pixels, UNCOVERED, width, dashes)


def _glow(pixels: Iterable[Pixel], width: float) -> str:
    return _line(pixels, _HALO, max(3 * width + 3, 14), 'stroke-linecap="round"')


def _badge(at: Pixel, radius: float, arms: list[Pixel], colour: str) -> str:
    """A ring with a cross in it."""
    x, y = at
    strokes = (
        _line([(x - a * radius, y - b * radius), (x + a * radius, y + b * radius)], colour, 2)
        for a, b in arms
    )
    return _dot(at, radius, "#fff", colour) + "".join(strokes)


def _down(at: Pixel) -> str:
    return _badge(at, 8, [(0.45, 0.45), (0.45, -0.45)], _GREY)


def _added(at: Pixel) -> str:
    return _badge(at, 10, [(0.6, 0), (0, 0.6)], _INK)


def _short(words: str) -> str:
    words = "".join(c if c.isprintable() else " " for c in words)
    if cell_len(words) <= _LONGEST_LABEL:
        return words
    return set_cell_size(words, _LONGEST_LABEL - 1) + "…"


def _heading(report: Report) -> Iterator[str]:
    plan, loss, target = report.plan, report.worst_loss, report.target
    yield _text((_MARGIN, 62), plan.site.name, 28, more='font-weight="700"')
    yield _text((_MARGIN, 88), f"Patrol plan: {extent(plan)}", 15, _GREY)
    lap = "longest lap"
    if target:
        lap += f"; target of {target.lap_s:g} s {'met' if target.met else 'not met'}"
    figures = [
        (seconds(plan.worst_lap_s) if plan.worst_lap_s else "none", lap, _INK),
        (metres(plan.uncovered_m), "uncovered", UNCOVERED if report.gaps else _INK),
    ]
    if plan.worst_lap_s:
        figures.append((seconds(plan.middle_lap_s), "if each edge were cut in the middle", _INK))
    if loss and loss.plan.worst_lap_s:
        which = "worst loss" if loss.proven else "worst loss found"
        words = f"after the {which} ({_short(loss.camera)})"
        figures.append((seconds(loss.plan.worst_lap_s), words, _INK))
    for n, (figure, words, colour) in enumerate(figures):
        x = _MARGIN + (0, 300, 500, 790)[n]
        yield _line([(x + 1, 120), (x + 1, 180)], "#d5dbe1", 2)
        yield _text((x + 16, 150), figure, 30, colour, 'font-weight="700"')
        yield _text((x + 16, 174), words, 14, _GREY)


def _ground(report: Report, frame: _Frame) -> Iterator[str]:
    plan = report.plan
    colour, bottleneck = colours(plan.site), set(plan.bottleneck)
    swept = [(piece.camera, list(map(frame.at, piece.points))) for piece in pieces(plan)]
    if _stands_out(report):
        yield '<g opacity="0.55">'
        yield from (_glow(pixels, frame.stroke) for owner, pixels in swept if owner in bottleneck)
        yield "</g>"
    for owner, pixels in swept:
        yield _line(pixels, colour[owner], frame.stroke, f'data-camera="{escape(owner)}"')
    for gap in report.gaps:
        yield _dashes(list(map(frame.at, gap_points(gap))), max(frame.stroke, 2))


def _stands_out(report: Report) -> bool:
    """A bottleneck that is the whole site is not worth marking."""
    return 0 < len(report.plan.bottleneck) < len(report.plan.models)


def _cameras(report: Report, frame: _Frame) -> Iterator[str]:
    plan, colour = report.plan, colours(report.plan.site)
    for name, point in plan.site.points.items():
        yield _dot(frame.at(point), 0.55 * frame.radius, "#fff", _GREY, name)
    for name, lap_s in plan.laps_s.items():
        at = frame.at(plan.site.cameras[name].foot)
        yield _dot(at, frame.radius, colour[name], _INK, f"{name}: {seconds(lap_s)}")
    yield from (_down(frame.at(plan.site.cameras[name].foot)) for name in plan.without)
    if report.addition:
        yield _added(frame.at(report.addition.camera.foot))


def _labels(report: Report, frame: _Frame) -> Iterator[str]:
    """The busiest first. Each takes the clearest side of its camera, or is left out."""
    plan = report.plan
    wanted = [(report.addition.camera.foot, ["one more"])] if report.addition else []
    for name in [*plan.without, *sorted(plan.models, key=lambda c: -plan.laps_s[c])]:
        camera = plan.site.cameras[name]
        lap = seconds(plan.laps_s[name]) if name in plan.models else "down"
        wanted.append((camera.foot, [_short(camera.settings.label or name), lap]))
    clutter = _clutter(plan.site, frame, [foot for foot, _ in wanted])
    size = 13 if frame.radius > 6 else 10
    for foot, lines in wanted[:_MOST_LABELS]:
        x, y = frame.at(foot)
        wide, high = 0.62 * size * max(map(cell_len, lines)), 1.15 * size * len(lines)
        options = []
        for right, down in _SIDES:
            away = max(frame.radius, 4) + (3 if right and down else 6)
            left = x + right * away + (right - 1) * wide / 2
            top = y + down * away + (down - 1) * high / 2
            if _MARGIN < left < _WIDTH - _MARGIN - wide:
                cost = sum(clutter.get(cell, 0) for cell in _cells(left, top, wide, high))
                options.append((cost, right, left, top))
        cost, right, left, top = min(options, key=lambda option: option[0])
        if cost > _MOST_CLUTTER:
            continue
        clutter.update(dict.fromkeys(_cells(left, top, wide, high), _MOST_CLUTTER + 1))
        anchor = ("end", "middle", "start")[right + 1]
        for n, words in enumerate(lines):
            at = left + (1 - right) * wide / 2, top + size * (0.9 + 1.15 * n)
            style = f'class="label" text-anchor="{anchor}" font-weight="{400 if n else 700}"'
            yield _text(at, words, size, _GREY if n else _INK, style)


def _clutter(site: Site, frame: _Frame, feet: list[Point]) -> dict[tuple[int, int], int]:
    """What it costs a label to cover each cell of the page."""
    clutter = {}
    for edge in site.edges:
        for a, b in pairwise(map(frame.at, edge.path.points)):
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


def _key(report: Report, y: float) -> Iterator[str]:
    """Each sign is drawn about the origin, and only if the map uses it."""
    plan, stroke = report.plan, [(-14.0, 0.0), (14.0, 0.0)]
    colour = next(iter(colours(plan.site).values()))
    signs = [
        (True, _line(stroke, colour, 4) + _dot((-8, 0), 6, colour, _INK), "camera and its ground"),
        (_stands_out(report), _glow([(-9, 0), (9, 0)], 3), "bottleneck"),
        (report.gaps, _dashes(stroke, 4), "uncovered"),
        (plan.site.points, _dot((6, 0), 4.5, "#fff", _GREY), "no camera"),
        (plan.without, _down((6, 0)), "down"),
        (report.addition, _added((6, 0)), "one more camera"),
    ]
    x = _MARGIN + 14.0
    for used, sign, words in signs:
        if used:
            yield f'<g transform="translate({x:.0f} {y})">{sign}{_text((24, 5), words, 13)}</g>'
            x += 62 + 7 * len(words)


def _scale(frame: _Frame, y: float) -> Iterator[str]:
    most_m = 140 / frame.px_m
    power = 10 ** math.floor(math.log10(most_m))
    bar_m = next(step * power for step in (5, 2, 1) if step * power <= most_m or step == 1)
    right = _WIDTH - _MARGIN - 44
    left = right - bar_m * frame.px_m
    yield _line([(left, y - 2), (left, y + 5), (right, y + 5), (right, y - 2)], _INK, 1.5)
    words = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    yield _text(((left + right) / 2, y - 2), words, 13, more='text-anchor="middle"')
    x = _WIDTH - _MARGIN - 8
    yield f'<path d="M{x} {y - 14}l6 18l-6 -5l-6 5z" fill="{_INK}"/>'
    yield _text((x, y + 18), "N", 12, more='text-anchor="middle" font-weight="700"')
