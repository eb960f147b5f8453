"""`sweepmesh period`."""

import asyncio
import sys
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
from sweepmesh.console.health.periods import awaited_period, describe_period, period_problems
from sweepmesh.console.session import watching
from sweepmesh.console.text import printable
from sweepmesh.errors import SweepmeshError
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.file.address import Broker
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site


@click.command(
    "period",
    short_help="Show the period that the cameras patrol, or choose one.",
    epilog=example(
        "sweepmesh period depot.toml",
        "sweepmesh period depot.toml night",
        "sweepmesh period depot.toml auto",
    ),
)
@site_or_folder_argument
@click.argument("period", metavar="[ID|auto]", required=False)
@broker_options
@json_option
def command(
    site_file: Path,
    period: str | None,
    broker_url: str | None,
    credentials: Path | None,
    as_json: bool,
) -> None:
    """Print the period that the cameras patrol, or choose one by hand.

    A choice holds until the next scheduled change, or until you choose `auto`.
    Exits 1 if no camera answers.
    """
    site = load_site(site_file)
    result = asyncio.run(_exchange(site, choose_broker(site, broker_url, credentials), period))
    if as_json:
        print_json(result)
    elif not result["ok"]:
        click.echo(printable(result["detail"]), err=True)
    else:
        click.echo(result["period"])
        notes = [result["detail"], *result["problems"]]
        if missed := result.get("not_obeyed"):
            notes.append(f"Not obeyed by {', '.join(missed)}. Each follows once it hears of it.")
        for note in filter(None, notes):
            click.echo(printable(note), err=True)
    sys.exit(0 if result["ok"] else 1)


async def _exchange(site: Site, broker: Broker, period: str | None) -> dict[str, Any]:
    async with watching(site, broker) as console:
        fleet = console.fleet
        await console.hear_everyone()
        if period is not None:
            result = await console.choose_period(period)
            if awaited_period(fleet):  # a slow fleet
                await console.see_period_through()
        elif fleet.connected and fleet.live_states():
            await console.see_period_through()
            by_hand = describe_period(fleet)["period_by_hand"]
            result = {"format": 1, "ok": True, "detail": "It was chosen by hand." * by_hand}
        else:
            raise SweepmeshError(console.link.problem or "No camera is online to tell the period.")
        problems = [problem.text for problem in period_problems(fleet)]
        return result | describe_period(fleet) | {"problems": problems}
