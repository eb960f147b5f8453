"""The page's measures, and the marks that are drawn on it."""

import statistics
from collections.abc import Iterable
from html import escape

from rich.cells import cell_len, set_cell_size

from sweepmesh.plan.output.drawing import OBSTACLE, PRIVATE, SLIP, UNCOVERED, zone_corners_near
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site

Pixel = tuple[float, float]

WIDTH, MARGIN = 1200, 48
MAP_TOP, _MAP_HEIGHTS = 212, (180, 1000)
_PAD_X, _PAD_Y = 90, 48  # round the map, for labels
INK, GREY, PALE, _HALO = "#1c2530", "#5d6975", "#f4f6f8", "#ffd84d"


class Frame:
    """From the ground to the page, north up, with marks sized to how crowded the site is."""

    def __init__(self, site: Site) -> None:
        points = [camera.foot for camera in site.cameras.values()]
        points += [*site.points.values(), *(p for path in site.paths.values() for p in path.points)]
        points += [corner for area in site.areas for corner in area.outline]
        # Obstacles and far-off zones are cropped: they would shrink the rest.
        points += zone_corners_near(site, points)
        xs, ys, _ = zip(*points, strict=True)
        wide_m, high_m = max(max(xs) - min(xs), 1.0), max(max(ys) - min(ys), 1.0)
        least, most = _MAP_HEIGHTS
        self.px_m = min((WIDTH - 2 * (MARGIN + _PAD_X)) / wide_m, (most - 2 * _PAD_Y) / high_m)
        self.height = max(round(high_m * self.px_m) + 2 * _PAD_Y, least)
        self._middle = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
        usual = statistics.median([edge.length_m * self.px_m for edge in site.edges] or [100])
        if site.surveyed:
            usual = min(site.ground_m, 2 * (wide_m + high_m) * len(site.cameras) ** 0.5)
            usual *= self.px_m / len(site.cameras)
        self.radius = min(max(usual / 7, 1.2), 8)
        self.stroke = max(0.7 * self.radius, 1.2)

    def holds(self, left: float, y: float, wide: float) -> bool:
        """Whether a line of text lies on the map."""
        return MARGIN < left < WIDTH - MARGIN - wide and MAP_TOP + 8 < y < MAP_TOP + self.height - 8

    def at(self, point: Point) -> Pixel:
        east_m, north_m = point.x_m - self._middle[0], point.y_m - self._middle[1]
        return WIDTH / 2 + east_m * self.px_m, MAP_TOP + self.height / 2 - north_m * self.px_m


def text(at: Pixel, words: str, size: float, fill: str = INK, more: str = "") -> str:
    return (
        f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" font-size="{size}" fill="{fill}" {more}>'
        f"{escape(words)}</text>"
    )


def line(pixels: Iterable[Pixel], colour: str, width: float, more: str = "", tip: str = "") -> str:
    return (
        f'<polyline points="{_points(pixels)}" fill="none" stroke="{colour}" '
        f'stroke-width="{width:.1f}" {more}>{_tip(tip)}</polyline>'
    )


def block(pixels: Iterable[Pixel], tip: str = "") -> str:
    """An obstacle."""
    return (
        f'<polygon class="obstacle" points="{_points(pixels)}" fill="{OBSTACLE}" stroke="#9aa5b0">'
        f"{_tip(tip)}</polygon>"
    )


def zone(pixels: Iterable[Pixel], tip: str = "") -> str:
    """A privacy zone."""
    return (
        f'<polygon class="privacy" points="{_points(pixels)}" fill="{PRIVATE}" fill-opacity="0.12" '
        f'stroke="{PRIVATE}" stroke-width="1.5" stroke-dasharray="6 4">{_tip(tip)}</polygon>'
    )


def patch(rings: Iterable[Iterable[Pixel]], colour: str, tip: str = "") -> str:
    """A look's footprint."""
    outline = "".join(f"M{_points(ring)}z" for ring in rings)
    return (
        f'<path class="look" d="{outline}" fill="{colour}" fill-opacity="0.13" fill-rule="evenodd" '
        f'stroke="{colour}" stroke-opacity="0.5" stroke-width="0.8">{_tip(tip)}</path>'
    )


def filled(rings: Iterable[Iterable[Pixel]], colour: str, opacity: float, tip: str = "") -> str:
    """Ground of an area."""
    outline = "".join(f"M{_points(ring)}z" for ring in rings)
    return (
        f'<path class="area" d="{outline}" fill="{colour}" fill-opacity="{opacity}" '
        f'fill-rule="evenodd">{_tip(tip)}</path>'
    )


def hollow(pixels: Iterable[Pixel], width: float) -> str:
    """Drawn over a line of this width, it marks ground with no backup."""
    return line(pixels, "#fff", 0.4 * width, 'class="no-backup" pointer-events="none"')


def _points(pixels: Iterable[Pixel]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)


def _tip(words: str) -> str:
    return words and f"<title>{escape(_printable(words))}</title>"


def _printable(words: str) -> str:
    return "".join(c if c.isprintable() else " " for c in words)


def text_width(words: str, size: float) -> float:
    """Enough for bold Helvetica, and for the wider fonts that may stand in for it."""
    return 0.62 * size * cell_len(words)


def dot(at: Pixel, radius: float, fill: str, rim: str = "#fff", tip: str = "") -> str:
    return (
        f'<circle cx="{at[0]:.1f}" cy="{at[1]:.1f}" r="{radius:.1f}" fill="{fill}" stroke="{rim}" '
        f'stroke-width="{radius / 4:.1f}">{_tip(tip)}</circle>'
    )


def dashes(pixels: list[Pixel], width: float, tip: str = "") -> str:
    style = f'class="uncovered" stroke-dasharray="{1.4 * width:.1f} {0.8 * width:.1f}"'
    return line(pixels, UNCOVERED, width, style, tip)


def slip(pixels: Iterable[Pixel], width: float, tip: str = "") -> str:
    """Where someone who moves could slip through. It is wide, since it may be only a metre long."""
    return line(pixels, SLIP, 2.6 * width, 'class="slip" stroke-linecap="round" opacity="0.6"', tip)


def glow(pixels: Iterable[Pixel], width: float) -> str:
    return line(pixels, _HALO, max(3 * width + 3, 14), 'stroke-linecap="round"')


def _badge(at: Pixel, radius: float, arms: list[Pixel], colour: str) -> str:
    """A ring with a cross in it."""
    x, y = at
    strokes = (
        line([(x - a * radius, y - b * radius), (x + a * radius, y + b * radius)], colour, 2)
        for a, b in arms
    )
    return dot(at, radius, "#fff", colour) + "".join(strokes)


def down_sign(at: Pixel) -> str:
    return _badge(at, 8, [(0.45, 0.45), (0.45, -0.45)], GREY)


def added_sign(at: Pixel) -> str:
    return _badge(at, 10, [(0.6, 0), (0, 0.6)], INK)


def shortened(words: str, longest: int = 24) -> str:
    words = _printable(words)
    if cell_len(words) <= longest:
        return words
    return set_cell_size(words, longest - 1) + "…"
