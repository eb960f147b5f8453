"""`sweepmesh hold`."""

from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.operating import for_option, send
from sweepmesh.cli.options import broker_options, example, json_option, site_or_folder_argument
from sweepmesh.mqtt.messages.commands import DEFAULT_HOLD_S
from sweepmesh.site.load import load_site


@click.command("hold", epilog=example("sweepmesh hold depot.toml gate --for 120"))
@site_or_folder_argument
@click.argument("camera")
@for_option(DEFAULT_HOLD_S)
@broker_options
@json_option
def command(site_file: Path, **options: Any) -> None:
    """Stop a camera where it is, while its neighbours cover for it.

    The camera goes back on patrol after a minute, unless --for gives another time.
    """
    send(load_site(site_file), "hold", **options)
