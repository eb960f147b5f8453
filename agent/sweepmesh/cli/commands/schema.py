"""`sweepmesh schema`"""

from pathlib import Path

import click

from sweepmesh.cli.options import PATH, example
from sweepmesh.files import save
from sweepmesh.site.file.json_schema import json_schema
from sweepmesh.site.file.schema import SiteFile
from sweepmesh.site.hardware.profile import Profile


@click.command(
    "schema",
    short_help="Print a JSON Schema for editors.",
    epilog=example("sweepmesh schema -o site.schema.json"),
)
@click.argument("kind", type=click.Choice(["site", "profile"]), default="site")
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="Write to this file instead of printing."
)
def command(kind: str, output: Path | None) -> None:
    """Print the JSON Schema of a site file or a profile, so that an editor can check its keys."""
    text = json_schema(SiteFile if kind == "site" else Profile)
    if output:
        save(output, text)
    else:
        click.echo(text, nl=False)
