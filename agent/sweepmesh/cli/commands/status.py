"""`sweepmesh status`."""

import asyncio
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.options import (
    broker_options,
    example,
    json_option,
    print_json,
    site_or_folder_argument,
)
from sweepmesh.console.health.verdict import Health
from sweepmesh.console.session import watching
from sweepmesh.console.text import report
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.file.address import Broker
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site

_EXIT_CODES = {Health.OK: 0, Health.DEGRADED: 1, Health.UNWATCHED: 1, Health.UNKNOWN: 3}


@click.command(
    "status",
    short_help="Show who is sweeping, and what is unwatched.",
    epilog=example("sweepmesh status depot.toml", "sweepmesh status depot.toml --watch"),
)
@site_or_folder_argument
@broker_options
@json_option
@click.option(
    "--watch",
    is_flag=True,
    help="Show the status again each second. With --json, print one line each time.",
)
def command(
    site_file: Path, broker_url: str | None, credentials: Path | None, as_json: bool, watch: bool
) -> None:
    """Show which cameras are sweeping, the longest lap and wait, and any uncovered ground.

    SITE is a site file, or the folder that `sweepmesh provision` made.

    Exits 0 if all is well, 1 if a camera or some ground needs attention, 2 for bad input,
    and 3 if the broker cannot be reached.
    """
    site = load_site(site_file)
    broker = choose_broker(site, broker_url, credentials)
    if watch:
        with suppress(KeyboardInterrupt):
            asyncio.run(_watch(site, broker, as_json))
        return
    summary = asyncio.run(_once(site, broker))
    if as_json:
        print_json(summary)
    else:
        click.echo("\n".join(report(summary)))
    sys.exit(_EXIT_CODES[summary["health"]])


async def _once(site: Site, broker: Broker) -> dict[str, Any]:
    async with watching(site, broker) as console:
        await console.hear_everyone()
        await console.see_period_through()
        return console.fleet.summary()


async def _watch(site: Site, broker: Broker, as_json: bool) -> None:
    async with watching(site, broker) as console:
        await console.hear_everyone()
        while True:
            summary = console.fleet.summary()
            if as_json:
                click.echo(json.dumps(summary))
            else:
                click.clear()
                click.echo("\n".join([*report(summary), ""]))
            await asyncio.sleep(1)
