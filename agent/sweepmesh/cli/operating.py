"""What `status`, `hold`, `look`, `park` and `resume` share."""

import asyncio
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.options import F, Number, print_json
from sweepmesh.console.session import watching
from sweepmesh.console.text import printable
from sweepmesh.mqtt.messages.commands import LONGEST_HOLD_S, SHORTEST_HOLD_S, Action
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.model import Site


def for_option(default_s: float | None) -> Callable[[F], F]:
    return click.option(
        "--for",
        "for_s",
        type=Number(SHORTEST_HOLD_S, LONGEST_HOLD_S),
        default=default_s,
        metavar="SECONDS",
        help="Go back on patrol after this long.",
    )


all_option = click.option(
    "--all", "to_all", is_flag=True, help="Send the command to every camera, instead of naming one."
)


def send(
    site: Site,
    action: str,
    *,
    broker_url: str | None,
    credentials: Path | None,
    as_json: bool,
    **request: Any,
) -> None:
    """Send one command, print its outcome, and exit 1 unless it was obeyed."""

    async def exchange() -> dict[str, Any]:
        async with watching(site, choose_broker(site, broker_url, credentials)) as console:
            return await console.command(action, **request)

    reply = asyncio.run(exchange())
    if as_json:
        print_json(reply)
    else:
        who = f"{reply['camera']}: " if reply["camera"] else ""
        click.echo(who + printable(reply["detail"]), err=not reply["ok"])
    sys.exit(0 if reply["ok"] else 1)


def send_to_one_or_all(
    site: Site, action: Action, *, camera: str | None, to_all: bool, **options: Any
) -> None:
    if to_all == (camera is not None):
        raise click.UsageError("Name one CAMERA or give --all, but not both.")
    if to_all:
        _send_to_all(site, action, **options)
    else:
        send(site, action, camera=camera, **options)


def _send_to_all(
    site: Site,
    action: Action,
    *,
    broker_url: str | None,
    credentials: Path | None,
    as_json: bool,
    for_s: float | None = None,
) -> None:
    """Print each camera's outcome, and exit 1 unless all obeyed."""

    async def exchange() -> dict[str, Any]:
        async with watching(site, choose_broker(site, broker_url, credentials)) as console:
            return await console.command_all(action, for_s)

    result = asyncio.run(exchange())
    if as_json:
        print_json(result)
        sys.exit(0 if result["ok"] else 1)
    by_answer: dict[tuple[bool, str], list[str]] = {}
    for camera_id, reply in result["cameras"].items():
        by_answer.setdefault((not reply["ok"], reply["detail"]), []).append(camera_id)
    for (failed, detail), names in sorted(by_answer.items()):
        click.echo(printable(f"{', '.join(names)}: {detail}"), err=failed)
    if missed := result["not_obeyed"]:
        count = f"{len(missed)} of {len(result['cameras'])} cameras"
        words = f"{count} did not {action}: {', '.join(missed)}. Send it again when they answer."
        click.echo(printable(words), err=True)
    sys.exit(0 if result["ok"] else 1)
