"""The site as its file has it now, with each place coloured by how often it was in time."""

from collections.abc import Iterator
from dataclasses import replace

from sweepmesh.console.record import wording
from sweepmesh.console.record.account import Tally
from sweepmesh.console.record.report.model import Report
from sweepmesh.plan.output.drawing import UNCOVERED
from sweepmesh.plan.output.svg.labels import Label, set_labels
from sweepmesh.plan.output.svg.marks import GREY, INK, Frame, dot, filled, line, shortened
from sweepmesh.plan.output.svg.page import bare_map
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site

GOOD, FAIR = 0.999, 0.99  # the least shares of time for each grade
_COLOURS = {"good": "#13814e", "fair": "#d99100", "poor": UNCOVERED, "none": "#9aa5b0"}
_MOST_LABELS = 300


def grade(tally: Tally | None) -> str:
    if tally is None or tally.in_time is None:
        return "none"
    if tally.in_time >= GOOD:
        return "good"
    return "fair" if tally.in_time >= FAIR else "poor"


def as_map(report: Report) -> str:
    site = _with_all_places(report.site)
    frame = Frame(site)
    box = [(-8.0, -7.0), (14.0, -7.0), (14.0, 7.0), (-8.0, 7.0)]
    grades = {
        "good": f"in time for {GOOD:.1%} or more",
        "fair": f"for {FAIR:.0%} or more",
        "poor": "for less",
        "none": "not recorded",
    }
    key = [(filled([box], _COLOURS[name], 1), words) for name, words in grades.items()]
    key.append((dot((6, 0), 6, INK), "camera"))
    return bare_map(site, frame, _marks(report, site, frame), key)


def _with_all_places(site: Site) -> Site:
    """Also those that are watched only in some period."""
    periods = [site.during(name) for name in site.period_ids]
    return replace(
        site,
        edges=tuple({edge.key: edge for each in periods for edge in each.edges}.values()),
        drawn_paths=tuple({p.id: p for each in periods for p in each.drawn_paths}.values()),
        areas=tuple({area.id: area for each in periods for area in each.areas}.values()),
        places={key: place for each in periods for key, place in each.places.items()},
    )


def _marks(report: Report, site: Site, frame: Frame) -> Iterator[str]:
    areas, labels = {area.id: area for area in site.areas}, []
    ends: list[Point] = []  # so that one place can be told from the next
    for key, place in sorted(site.places.items(), key=lambda item: item[0] not in areas):
        found = report.account.places.get(key)
        share = wording.percent(found.whole.in_time_s, found.whole.judged_s) if found else "–"
        colour, tip = _COLOURS[grade(found.whole if found else None)], f"{place.name}: {share}"
        if key in areas:
            yield filled([map(frame.at, areas[key].outline)], colour, 0.3, tip)
        if not place.paths:
            continue
        path = site.paths[place.paths[len(place.paths) // 2]]
        if key not in areas:
            yield line(map(frame.at, path.points), colour, frame.stroke, tip=tip)
            ends += [path.points[0], path.points[-1]]
        labels.append(Label(path.at(path.length_m / 2), [shortened(place.name), share]))
    yield from (dot(frame.at(end), 0.6 * frame.stroke, "#fff", GREY) for end in ends)
    for key, camera in site.cameras.items():
        name = camera.settings.label or key
        yield dot(frame.at(camera.foot), frame.radius, INK, tip=name)
        labels.append(Label(camera.foot, [shortened(name)], GREY))
    yield from set_labels(replace(site, areas=()), frame, labels[:_MOST_LABELS], [])
