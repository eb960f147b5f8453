"""`sweepmesh import`"""

import shlex
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.options import PATH, F, Number, example, json_option, print_json
from sweepmesh.errors import InputError
from sweepmesh.files import check_unused, save
from sweepmesh.importing.options import DEFAULT_SPACING_M, Options
from sweepmesh.site.file.starter import site_name


def _metres(flag: str, least: float, most: float, words: str) -> Callable[[F], F]:
    key = f"{flag}_m"
    default = getattr(Options, key)
    return click.option(
        f"--{flag}", key, type=Number(least, most), metavar="METRES", default=default, help=words
    )


def _rules(flag: str, words: str) -> Callable[[F], F]:
    return click.option(f"--{flag}", metavar="KEY[=VALUE]", multiple=True, help=words)


@click.command(
    "import",
    short_help="Make a site file from a map or a spreadsheet.",
    epilog=example(
        "sweepmesh import yard.kmz -o yard.toml",
        "sweepmesh import cameras.csv edges.csv -o depot.toml",
        "sweepmesh import plan.dxf --only layer=FENCE --camera 'block=PTZ*' -o works.toml",
    ),
)
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", type=PATH, metavar="SITE", required=True, help="The file to write.")
@click.option("--name", help="The site's name. The default is the name of SITE.")
@click.option(
    "--crs",
    help="What the coordinates are, where a file does not say or is wrong: metres, feet, "
    "millimetres, lon-lat, lat-lon, or a code such as EPSG:32618.",
)
@_metres("snap", 0, 100, "Join lines that miss each other by up to this. The default is 1.")
@_metres("near", 0, 1000, "Leave out cameras that are further than this from every line.")
@_metres(
    "spacing",
    1,
    1e6,
    "Add cameras so that no edge is longer than this. If the drawing has no cameras, the default "
    f"is {DEFAULT_SPACING_M:g}.",
)
@click.option(
    "--add-cameras", is_flag=True, help="Also put cameras at junctions and ends that have none."
)
@click.option("--perimeter", is_flag=True, help="Watch the outline of every polygon too.")
@_rules("only", "Watch only lines with this tag or property, folder=NAME or layer=NAME.")
@_rules("watch", "Watch these lines and outlines too.")
@_rules("area", "Watch all the ground within these polygons.")
@_rules("privacy", "Take these polygons as privacy zones.")
@_rules("fixed", "Take these points as fixed cameras.")
@_rules("camera", "Take these points as patrolling cameras, whatever they are called.")
@_rules("obstacle", "Take these lines and polygons as walls and buildings.")
@_rules("ignore", "Leave out these points, lines and polygons.")
@click.option(
    "--paths/--edges",
    default=None,
    help="Always write paths and obstacles, or always write edges. The default is edges, unless "
    "they would misdescribe the drawing.",
)
@click.option("--force", is_flag=True, help="Replace SITE if it exists.")
@json_option
def command(
    files: tuple[Path, ...],
    output: Path,
    name: str | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Make a site file from GeoJSON, KML, KMZ, GPX, OpenStreetMap, DXF, GraphML or CSV.

    Lines and fences become the ground to watch, points become cameras, and buildings and walls
    become obstacles. If no camera is drawn, cameras go at junctions and ends and along long runs.
    The notes name each guess, and the flag that overrules it.

    A flag that takes KEY[=VALUE] may be repeated, and * in a VALUE stands for any text.
    """
    from sweepmesh.importing.convert import import_site

    if output.resolve() in (file.resolve() for file in files):
        raise InputError(output, "is one of the files to import. Give -o a new name.")
    if not force:
        check_unused(output)
    result = import_site(files, site_name(name, output), Options(**options), output.parent)
    site = result.site
    save(output, site.text)
    fixed = sum(camera.profile.is_fixed for camera in site.cameras.values())
    paths = [path for path in site.drawn_paths if path.lane is None]
    counts = {
        "cameras": len(site.cameras) - fixed,
        "fixed_cameras": fixed,
        "points": len(site.points),
        "edges": len(site.edges),
        "paths": len(paths),
        "areas": len(site.areas),
        "obstacles": len(site.obstacles),
        "privacy_zones": len(site.privacy_zones),
    }
    length_m = sum(edge.length_m for edge in site.edges) + sum(p.line.length_m for p in paths)
    if as_json:
        lengths = {"length_m": round(length_m, 3), "drawn_m": round(result.drawn_m, 3)}
        said = {"notes": result.notes, "guesses": [asdict(guess) for guess in result.guesses]}
        print_json({**counts, **lengths, "pieces": result.pieces, **said})
        return
    for note in result.notes:
        click.echo(note)
    sizes = ", ".join(f"{n} {what[:-1] if n == 1 else what}" for what, n in counts.items() if n)
    sizes = sizes.replace("_", " ")
    click.echo(f"Wrote {output}: {sizes}, {length_m:.0f} m ({result.drawn_m:.0f} m were drawn).")
    click.echo(f"Next: sweepmesh plan {shlex.quote(str(output))}")
