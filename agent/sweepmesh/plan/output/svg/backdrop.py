"""The site's backdrop, inside the picture's own file."""

from collections.abc import Iterator

from sweepmesh.plan.output.svg.marks import INK, MAP_TOP, MARGIN, WIDTH, Frame, text, text_width
from sweepmesh.site.backdrop import backdrop_of
from sweepmesh.site.model import Site

_CREDIT_SIZE = 11


def backdrop(site: Site, frame: Frame) -> Iterator[str]:
    """The picture, cut to the map, and its credit. Nothing if the site has none."""
    if not (found := backdrop_of(site)):
        return
    (x, y), (right_x, right_y) = map(frame.at, found.corners(site))
    across, down = (right_x - x) / found.width_px, (right_y - y) / found.width_px
    matrix = " ".join(f"{number:.8g}" for number in (across, down, -down, across, x, y))
    yield (
        f'<clipPath id="backdrop"><rect x="{MARGIN}" y="{MAP_TOP}" width="{WIDTH - 2 * MARGIN}" '
        f'height="{frame.height}" rx="8"/></clipPath><g clip-path="url(#backdrop)">'
        f'<image width="{found.width_px}" height="{found.height_px}" opacity="{found.opacity:g}" '
        f'transform="matrix({matrix})" href="data:image/jpeg;base64,{found.jpeg_base64}"/>'
    )
    if credit := "".join(letter for letter in found.credit if letter.isprintable()):
        wide = text_width(credit, _CREDIT_SIZE) + 16
        right, bottom = WIDTH - MARGIN, MAP_TOP + frame.height
        yield (
            f'<rect x="{right - wide:.0f}" y="{bottom - 18}" width="{wide:.0f}" height="18" '
            'fill="#fff" opacity="0.8"/>'
        )
        yield text((right - 8, bottom - 5), credit, _CREDIT_SIZE, INK, 'text-anchor="end"')
    yield "</g>"
