"""An evader's longest hiding, in words and as an SVG picture."""

import math
from collections.abc import Iterator

from sweepmesh.plan.output.drawing import SLIP
from sweepmesh.plan.output.svg import marks
from sweepmesh.sim.evasions import Evasion
from sweepmesh.site.geometry import Point, place_in_words
from sweepmesh.site.model import Site

_MOST_TIMES = 12  # that are written beside the walk
_APART_PX = 40


def in_words(site: Site, evasion: Evasion) -> str:
    _, x_m, y_m = evasion.walk[0]
    words = f"at {evasion.speed_m_s:g} m/s, unseen for "
    words += (
        f"all {evasion.longest_s:.0f} s" if evasion.never_seen else f"{evasion.longest_s:.1f} s"
    )
    if evasion.promised_s is not None:
        words += f" (promised {evasion.promised_s:g} s)"
    stands = len({step[1:] for step in evasion.walk}) == 1
    where = place_in_words(site.origin, x_m, y_m)
    return f"{words}, {'standing at' if stands else 'walking from'} {where}"


def evasion_svg(site: Site, evasions: list[Evasion]) -> str:
    """The map, with the longest of the walks."""
    evasion, frame = max(evasions, key=lambda each: each.longest_s), marks.Frame(site)
    width, height = marks.WIDTH, marks.MAP_TOP + frame.height
    top, left = marks.MAP_TOP - 100, marks.MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 {top} {width} {height - top}" '
        'font-family="Helvetica, Arial, sans-serif" stroke-linejoin="round" role="img">',
        f'<rect y="{top}" width="{width}" height="{height - top}" fill="#fff"/>',
        *(marks.block(map(frame.at, obstacle.outline)) for obstacle in site.obstacles),
        *(marks.filled([map(frame.at, area.outline)], marks.GREY, 0.15) for area in site.areas),
        *(
            marks.line(map(frame.at, path.points), marks.GREY, 2)
            for key, path in site.paths.items()
            if key not in site.lanes
        ),
        *(
            marks.dot(frame.at(camera.foot), frame.radius, marks.INK, tip=camera.id)
            for camera in site.cameras.values()
        ),
        *_walk(evasion, frame),
        marks.text((left, top + 50), f"{site.name}: the longest evasion", 28),
        marks.text((left, top + 78), f"Someone {in_words(site, evasion)}.", 15, marks.GREY),
        "</svg>\n",
    ]
    return "\n".join(parts)


def _walk(evasion: Evasion, frame: marks.Frame) -> Iterator[str]:
    pixels = [frame.at(Point(x_m, y_m)) for _, x_m, y_m in evasion.walk]
    yield marks.line(pixels, SLIP, 5, 'class="evasion" stroke-linecap="round"')
    labelled: list[marks.Pixel] = []
    for n in (*range(0, len(pixels), math.ceil(len(pixels) / _MOST_TIMES)), len(pixels) - 1):
        if all(math.dist(pixels[n], other) > _APART_PX for other in labelled):
            labelled.append(pixels[n])
            x, y = pixels[n]
            yield marks.dot((x, y), 5, SLIP)
            yield marks.text((x + 8, y - 8), f"{evasion.walk[n][0]:.0f} s", 13)
