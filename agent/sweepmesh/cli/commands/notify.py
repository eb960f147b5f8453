"""`sweepmesh notify`"""

import sys
from pathlib import Path

import click

from sweepmesh.cli.options import example, json_option, print_json, site_or_folder_argument


@click.command(
    "notify",
    short_help="Send a test message to every alert address.",
    epilog=example("sweepmesh notify site.toml"),
)
@site_or_folder_argument
@json_option
def command(site_file: Path, as_json: bool) -> None:
    """Send a test message to each address of the site's [[notify]] tables, and call its heartbeat.

    SITE is a site file, or the folder that `sweepmesh provision` made. No camera and no broker
    need be running.

    Exits 0 if every service took its message, 1 if one did not, and 2 for bad input.
    """
    import asyncio

    from sweepmesh.console.alerts.trial import try_addresses
    from sweepmesh.site.load import load_site

    outcomes = asyncio.run(try_addresses(load_site(site_file)))
    ok = not any(outcome.problem for outcome in outcomes)
    if as_json:
        print_json({"format": 1, "ok": ok, "addresses": [each._asdict() for each in outcomes]})
    else:
        for file, line, service, problem in outcomes:
            where = f"{file}, line {line}" if line else file
            click.echo(f"{where} ({service}): {f'FAILED: {problem}' if problem else 'sent'}.")
    sys.exit(0 if ok else 1)
