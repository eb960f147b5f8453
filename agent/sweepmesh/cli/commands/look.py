"""`sweepmesh look`."""

import math
from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.operating import for_option, send
from sweepmesh.cli.options import (
    Number,
    broker_options,
    example,
    json_option,
    site_or_folder_argument,
)
from sweepmesh.errors import InputError, shown
from sweepmesh.mqtt.messages.commands import DEFAULT_HOLD_S
from sweepmesh.site.file.checks import MAX_EXTENT_KM
from sweepmesh.site.file.names import normal
from sweepmesh.site.geometry import Origin
from sweepmesh.site.load import load_site


@click.command(
    "look",
    epilog=example(
        "sweepmesh look depot.toml 42 -3.5",
        "sweepmesh look compound.toml drive",
        "sweepmesh look compound.toml 118 0 --zoom 8",
        "sweepmesh look campus.toml 42.3744, -71.1169 --camera gate --for 300",
    ),
    context_settings={"ignore_unknown_options": True},  # or -3.5 would be taken for one
)
@site_or_folder_argument
@click.argument("place", nargs=-1, required=True, metavar="PLACE | X Y")
@click.option(
    "--camera", metavar="ID", help="Use this camera, instead of the one that sees the place best."
)
@click.option(
    "--metres", is_flag=True, help="Take X and Y as metres, even though the site file uses degrees."
)
@click.option(
    "--zoom", type=Number(1, 1000), metavar="TIMES", help="Magnify the picture this many times."
)
@for_option(DEFAULT_HOLD_S)
@broker_options
@json_option
def command(site_file: Path, place: tuple[str, ...], metres: bool, **options: Any) -> None:
    """Point a camera at a place, while its neighbours cover for it.

    Give the id of a path, an edge or an area, to look at its middle. Or write a position as the
    site file would: metres east and north, or latitude and longitude.
    """
    for word in place:
        if word.startswith("--"):
            raise click.NoSuchOption(word, ctx=click.get_current_context())
    site = load_site(site_file)
    text = " ".join(place)
    is_id = normal(text) in site.places or len(text.replace(",", " ").split()) == 1
    at = text if is_id else _in_metres(text, None if metres else site.origin)
    send(site, "look", at=at, **options)


def _in_metres(text: str, origin: Origin | None) -> tuple[float, float]:
    try:
        first, second = map(float, text.replace("−", "-").replace(",", " ").split())
    except ValueError:
        first = second = math.nan
    if not (math.isfinite(first) and math.isfinite(second)):
        kind = "latitude and longitude" if origin else "metres east and north"
        raise InputError("the place", f"is {shown(text)}. Give two numbers: {kind}, with a point.")
    if origin is None:
        return first, second
    if abs(first) > 90 or abs(second) > 180 or origin.roughly_km_to(first, second) > MAX_EXTENT_KM:
        raise InputError(
            "the place",
            f"is {shown(text)}, over {MAX_EXTENT_KM} km from the site, which is near "
            f"{origin.lat:g}, {origin.lon:g}. Give latitude and then longitude, or add --metres.",
        )
    return origin.to_metres(first, second)
