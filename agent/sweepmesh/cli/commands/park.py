"""`sweepmesh park`."""

from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.operating import for_option, send
from sweepmesh.cli.options import broker_options, example, json_option, site_argument
from sweepmesh.site.load import load_site


@click.command("park", epilog=example("sweepmesh park depot.toml gate"))
@site_argument
@click.argument("camera")
@for_option(None)
@broker_options
@json_option
def command(site_file: Path, **options: Any) -> None:
    """Send a camera to its home pose until it is resumed."""
    send(load_site(site_file), "park", **options)
