"""`sweepmesh resume`."""

from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.operating import send
from sweepmesh.cli.options import broker_options, example, json_option, site_argument
from sweepmesh.site.load import load_site


@click.command("resume", epilog=example("sweepmesh resume depot.toml gate"))
@site_argument
@click.argument("camera")
@broker_options
@json_option
def command(site_file: Path, **options: Any) -> None:
    """Put a held or parked camera back on patrol."""
    send(load_site(site_file), "resume", **options)
