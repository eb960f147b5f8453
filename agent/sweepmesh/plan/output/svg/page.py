"""The figures, the map and a key, on one white page."""

import math
from collections.abc import Iterable, Iterator, Mapping
from html import escape

from sweepmesh.plan.findings.patches import patches
from sweepmesh.plan.findings.pieces import uncovered_ground, without_backup
from sweepmesh.plan.findings.slips import on_areas, on_lines
from sweepmesh.plan.output.drawing import SLIP, UNCOVERED, colours, footprints, points_of
from sweepmesh.plan.output.needs import lap
from sweepmesh.plan.output.svg.backdrop import backdrop
from sweepmesh.plan.output.svg.labels import labels
from sweepmesh.plan.output.svg.marks import (
    GREY,
    INK,
    MAP_TOP,
    MARGIN,
    PALE,
    WIDTH,
    Frame,
    added_sign,
    block,
    dashes,
    dot,
    down_sign,
    filled,
    glow,
    hollow,
    line,
    patch,
    shortened,
    slip,
    text,
    text_width,
    zone,
)
from sweepmesh.plan.output.svg.needs import Figure, needs_figures, needs_height, needs_table
from sweepmesh.plan.output.text import extent
from sweepmesh.plan.report import PlanReport
from sweepmesh.plan.units import amount, direction, metres, seconds, share, square_metres
from sweepmesh.site.extent import extent_of
from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site

Sign = tuple[str, str]  # for the key: a mark that is drawn about the origin, and its words

_BACKED, _ALONE = 0.6, 0.25  # how strongly an area is filled
_MOST_TIES = 600  # lines from cameras to their pieces; more would grey the map


def as_svg(report: PlanReport) -> str:
    site = report.plan.site
    frame = Frame(site)
    bottom = MAP_TOP + frame.height
    table = list(needs_table(report.needs, bottom + 120)) if report.needs else []
    height = bottom + 108 + (needs_height(report.needs) if report.needs else 0)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" '
        'stroke-linejoin="round" role="img">',
        f"<title>Patrol plan for {escape(site.name)}</title>",
        f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>',
        *_heading(report),
        *_map(site, frame, _marks(report, frame), _signs(report)),
        text(
            (MARGIN, bottom + 84),
            "A lap is the time that a camera takes to see all of its ground once. "
            "The figures are calculated, not measured.",
            13,
            GREY,
        ),
        *table,
        "</svg>\n",
    ]
    return "\n".join(parts)


def as_map(report: PlanReport, prefix: str) -> str:
    """Only the map, for a page. `prefix` tells its ids from those of the page's other maps."""
    frame = Frame(report.plan.site)
    svg = _cropped(report.plan.site, frame, _marks(report, frame), _signs(report))
    for start in ('<clipPath id="', 'clip-path="url(#'):
        svg = svg.replace(start, start + prefix)
    return svg


def bare_map(site: Site, frame: Frame, marks: Iterable[str], signs: list[Sign]) -> str:
    """For a page: the site with no plan on it, under some other marks."""
    return _cropped(site, frame, [*_areas(site, frame, []), *marks], signs)


def _cropped(site: Site, frame: Frame, marks: Iterable[str], signs: list[Sign]) -> str:
    box = f"{MARGIN} {MAP_TOP} {WIDTH - 2 * MARGIN} {frame.height + 72}"
    opening = f'<svg viewBox="{box}" stroke-linejoin="round" role="img" aria-label="Map">'
    return "\n".join([opening, *_map(site, frame, marks, signs), "</svg>"])


def _map(site: Site, frame: Frame, marks: Iterable[str], signs: list[Sign]) -> Iterator[str]:
    yield (
        f'<rect x="{MARGIN}" y="{MAP_TOP}" width="{WIDTH - 2 * MARGIN}" '
        f'height="{frame.height}" rx="8" fill="{PALE}"/>'
    )
    yield from backdrop(site, frame)
    yield from marks
    yield from _key(signs, MAP_TOP + frame.height + 32)
    yield from _scale(frame, MAP_TOP + frame.height + 32)


def _marks(report: PlanReport, frame: Frame) -> Iterator[str]:
    yield from _areas(report.plan.site, frame, list(_footprints(report, frame)))
    yield from _ground(report, frame)
    yield from _slips(report, frame)
    yield from _cameras(report, frame)
    yield from labels(report, frame)


def _heading(report: PlanReport) -> Iterator[str]:
    plan = report.plan
    yield text((MARGIN, 62), plan.site.name, 28, more='font-weight="700"')
    yield text((MARGIN, 88), f"Patrol plan: {extent(plan)}", 15, GREY)
    yield from _figures(main_figures(report))


def main_figures(report: PlanReport) -> list[Figure]:
    return needs_figures(report.plan, report.needs) if report.needs else _lap_figures(report)


def _lap_figures(report: PlanReport) -> list[Figure]:
    plan, loss, target = report.plan, report.worst_loss, report.target
    longest = "longest lap"
    if target:
        longest += f"; target of {target.lap_s:g} s {'met' if target.met else 'not met'}"
    uncovered = "uncovered"
    unseen = uncovered_ground(plan)
    if report.gaps and not plan.site.areas:
        uncovered += f": {share(plan.uncovered_m, plan.site.ground_m)} of the site"
    figures = [
        (seconds(plan.worst_lap_s) if plan.worst_lap_s else "none", longest, INK),
        (_amount(plan.site, unseen), uncovered, UNCOVERED if report.gaps else INK),
    ]
    if plan.worst_lap_s and report.nearest_lap_s is not None:
        figures.insert(1, (seconds(report.nearest_lap_s), "with the nearest cameras", INK))
    if plan.worst_lap_s and report.middle_lap_s is not None:
        figures.append((seconds(report.middle_lap_s), "if each edge were cut in the middle", INK))
    elif plan.worst_lap_s:
        figures.append((_amount(plan.site, without_backup(report.ground)), "with no backup", INK))
    if loss and loss.plan.worst_lap_s:
        which = "worst loss" if loss.proven else "worst loss found"
        words = f"after the {which} ({shortened(loss.camera)})"
        figures.append((seconds(loss.plan.worst_lap_s), words, INK))
    return figures


def _figures(figures: list[Figure]) -> Iterator[str]:
    """Each gets the room that it needs. If the page has less, all are set smaller."""
    widths = [
        max(text_width(figure, 30), text_width(words, 13)) + 32 for figure, words, _ in figures
    ]
    room = WIDTH - 2 * MARGIN
    scale, spare = min(room / sum(widths), 1), min(max(room - sum(widths), 0) / len(widths), 80)
    x = float(MARGIN)
    for (figure, words, colour), width in zip(figures, widths, strict=True):
        yield line([(x + 1, 120), (x + 1, 180)], "#d5dbe1", 2)
        yield text(
            (x + 16, 150), figure, round(30 * scale), colour, 'class="figure" font-weight="700"'
        )
        yield text((x + 16, 174), words, round(14 * scale), GREY)
        x += width * scale + spare


def _amount(site: Site, ground: list[Stretch]) -> str:
    length_m, area_m2 = extent_of(site, ground)
    return (
        f"{length_m / 1000:,.2f} km" if length_m >= 10_000 and not area_m2 else amount(site, ground)
    )


def _footprints(report: PlanReport, frame: Frame) -> Iterator[str]:
    colour = colours(report.plan.site)
    for camera, preset, (look, *_), areas in footprints(report):
        rings = ([frame.at(Point(*place)) for place in ring] for area in areas for ring in area)
        aim = direction(look.bearing_deg, look.elevation_deg)
        yield patch(rings, colour[camera], f"{camera}, look {preset}: {aim}, zoom {look.zoom:g}×")


def _areas(site: Site, frame: Frame, looks: list[str]) -> Iterator[str]:
    """Footprints, obstacles and privacy zones, any of which may run off the map."""
    if not (looks or site.obstacles or site.privacy_zones):
        return
    yield (
        f'<clipPath id="map"><rect x="{MARGIN}" y="{MAP_TOP}" width="{WIDTH - 2 * MARGIN}" '
        f'height="{frame.height}" rx="8"/></clipPath><g clip-path="url(#map)">'
    )
    yield from looks
    for obstacle in site.obstacles:
        height = "no height given" if obstacle.height_m is None else metres(obstacle.height_m)
        yield block(map(frame.at, obstacle.outline), f"{obstacle.label or obstacle.id}: {height}")
    for private in site.privacy_zones:
        yield zone(map(frame.at, private.outline), f"{private.label or private.id}: private")
    yield "</g>"


def _ground(report: PlanReport, frame: Frame) -> Iterator[str]:
    site = report.plan.site
    colour, bottleneck = colours(site), set(report.plan.bottleneck)
    yield from _patches(report, frame)
    on_lines = (piece for piece in report.ground if piece.path not in site.lanes)
    drawn = [(piece, list(map(frame.at, points_of(site, piece)))) for piece in on_lines]
    if _stands_out(report):
        yield '<g opacity="0.55">'
        yield from (glow(pixels, frame.stroke) for p, pixels in drawn if p.camera in bottleneck)
        yield "</g>"
    if site.surveyed and len(ties := list(_ties(report))) <= _MOST_TIES:
        for camera, (path, from_m, to_m) in ties:
            ends = site.cameras[camera].foot, site.paths[path].at((from_m + to_m) / 2)
            yield line(map(frame.at, ends), colour[camera], 1, 'opacity="0.35"')
    for piece, pixels in drawn:
        if piece.camera:
            tip = f"{piece.path}: {piece.camera}, backed up by {piece.backup or 'no camera'}"
            owner = f'data-camera="{escape(piece.camera)}"'
            yield line(pixels, colour[piece.camera], frame.stroke, owner, tip)
            if not piece.backup:
                yield hollow(pixels, frame.stroke)
    for piece, pixels in drawn:
        if not piece.camera:
            tip = f"{metres(piece.length_m)} of {piece.path}: {piece.why}"
            yield dashes(pixels, max(frame.stroke, 2), tip)


def _patches(report: PlanReport, frame: Frame) -> Iterator[str]:
    """The ground of areas. It is paler where it has no backup."""
    site, colour = report.plan.site, colours(report.plan.site)
    for found in patches(site, report.ground):
        rings = ([frame.at(Point(*xy)) for xy in ring] for shape in found.shapes for ring in shape)
        what = f"{square_metres(found.size_m2)} of {found.name}"
        if found.camera:
            tip = f"{what}: {found.camera}, backed up by {found.backup or 'no camera'}"
            yield filled(rings, colour[found.camera], _BACKED if found.backup else _ALONE, tip)
        else:
            yield filled(rings, UNCOVERED, 0.85, f"{what}: {found.why}")
    for area in site.areas:
        yield line(map(frame.at, [*area.outline, area.outline[0]]), INK, 1.2)


def _slips(report: PlanReport, frame: Frame) -> Iterator[str]:
    site, words = report.plan.site, "someone who moves could slip through"
    for path, from_m, to_m in on_lines(site, report.slips):
        pixels = map(frame.at, site.paths[path].section(from_m, to_m))
        yield slip(pixels, frame.stroke, f"{metres(to_m - from_m)} of {path}: {words}")
    for found in on_areas(site, report.slips):
        rings = ([frame.at(Point(*xy)) for xy in ring] for shape in found.shapes for ring in shape)
        yield filled(rings, SLIP, 0.6, f"{square_metres(found.size_m2)} of {found.name}: {words}")


def _ties(report: PlanReport) -> Iterator[tuple[str, tuple[str, float, float]]]:
    """A pole may stand far from its ground, so a line leads to each piece, or to each look."""
    for path, from_m, to_m, camera, _, _ in report.ground:
        if camera and camera not in report.tours:
            yield camera, (path, from_m, to_m)
    for camera, stops in report.tours.items():
        for stop in stops:
            if stop.watches:
                yield camera, max(stop.watches, key=lambda part: part.to_m - part.from_m)


def _stands_out(report: PlanReport) -> bool:
    """A bottleneck that is the whole site is not worth marking."""
    return 0 < len(report.plan.bottleneck) < len(report.plan.models)


def _points_shown(report: PlanReport) -> Mapping[str, Point]:
    """Where edges meet without a camera. On a surveyed site that is of no consequence."""
    return {} if report.plan.site.surveyed else report.plan.site.points


def _cameras(report: PlanReport, frame: Frame) -> Iterator[str]:
    plan, colour = report.plan, colours(report.plan.site)
    for name, point in _points_shown(report).items():
        yield dot(frame.at(point), 0.55 * frame.radius, "#fff", GREY, name)
    for name in plan.models:
        at = frame.at(plan.site.cameras[name].foot)
        yield dot(at, frame.radius, colour[name], INK, f"{name}: {lap(plan, name)}")
    yield from (down_sign(frame.at(plan.site.cameras[name].foot)) for name in plan.without)
    if report.addition:
        yield added_sign(frame.at(report.addition.camera.foot))


def _signs(report: PlanReport) -> list[Sign]:
    """Those that the map uses."""
    plan, stroke = report.plan, [(-14.0, 0.0), (14.0, 0.0)]
    colour = next(iter(colours(plan.site).values()))
    box = [(-8.0, -7.0), (14.0, -7.0), (14.0, 7.0), (-8.0, 7.0)]
    signs = [
        (True, line(stroke, colour, 4) + dot((-8, 0), 6, colour, INK), "camera and its ground"),
        (_stands_out(report), glow([(-9, 0), (9, 0)], 3), "bottleneck"),
        (report.no_backup_m, line(stroke, colour, 5.6) + hollow(stroke, 5.6), "no backup"),
        (report.gaps, dashes(stroke, 4), "uncovered"),
        (report.slips, slip([(-7, 0), (7, 0)], 4), "could slip through"),
        (report.tours, patch([[(-12, -2), (14, -8), (14, 8), (-12, 2)]], colour), "one look"),
        (plan.site.areas, filled([box], colour, _BACKED), "area"),
        (plan.site.areas, filled([box], colour, _ALONE), "area with no backup"),
        (plan.site.obstacles, block(box), "obstacle"),
        (plan.site.privacy_zones, zone(box), "private"),
        (_points_shown(report), dot((6, 0), 4.5, "#fff", GREY), "no camera"),
        (plan.without, down_sign((6, 0)), "down"),
        (report.addition, added_sign((6, 0)), "one more camera"),
    ]
    return [(sign, words) for used, sign, words in signs if used]


def _key(signs: list[Sign], y: float) -> Iterator[str]:
    x = MARGIN + 14.0
    for sign, words in signs:
        if x + 7 * len(words) > WIDTH - MARGIN - 220:  # the scale is there
            x, y = MARGIN + 14.0, y + 22
        yield f'<g transform="translate({x:.0f} {y})">{sign}{text((24, 5), words, 13)}</g>'
        x += 58 + 7 * len(words)


def _scale(frame: Frame, y: float) -> Iterator[str]:
    most_m = 140 / frame.px_m
    power = 10 ** math.floor(math.log10(most_m))
    bar_m = next(step * power for step in (5, 2, 1) if step * power <= most_m or step == 1)
    right = WIDTH - MARGIN - 44
    left = right - bar_m * frame.px_m
    yield line([(left, y - 2), (left, y + 5), (right, y + 5), (right, y - 2)], INK, 1.5)
    words = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    yield text(((left + right) / 2, y - 2), words, 13, more='text-anchor="middle"')
    x = WIDTH - MARGIN - 8
    yield f'<path d="M{x} {y - 14}l6 18l-6 -5l-6 5z" fill="{INK}"/>'
    yield text((x, y + 18), "N", 12, more='text-anchor="middle" font-weight="700"')
