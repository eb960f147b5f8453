"""`sweepmesh status`."""

import asyncio
import json
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.operating import printable
from sweepmesh.cli.options import (
    broker_options,
    choose_broker,
    example,
    json_option,
    print_json,
    site_argument,
)
from sweepmesh.console.session import Console, watching
from sweepmesh.site.address import Broker
from sweepmesh.site.load import load_site
from sweepmesh.site.model import Site

_EXIT_CODES = {"ok": 0, "degraded": 1, "unwatched": 1, "unknown": 3}
_TWIN_S = 1.2  # a twin speaks once a second
_MAX_PROBLEMS = 10


@click.command(
    "status",
    short_help="Show who is sweeping, and what is unwatched.",
    epilog=example("sweepmesh status depot.toml", "sweepmesh status depot.toml --watch"),
)
@site_argument
@broker_options
@json_option
@click.option("--watch", is_flag=True, help="Show it again each second; as JSON, a line each time.")
def command(
    site_file: Path, broker_url: str | None, credentials: Path | None, as_json: bool, watch: bool
) -> None:
    """Show who is sweeping, the longest lap, and any ground that nobody sees.

    Exits 0 if all is well, 1 if a camera or some ground needs attention, 2 for bad input,
    and 3 if the broker cannot be reached.
    """
    site = load_site(site_file)
    broker = choose_broker(site.broker, broker_url, credentials)
    if watch:
        with suppress(KeyboardInterrupt):
            asyncio.run(_watch(site, broker, as_json))
        return
    summary = asyncio.run(_once(site, broker))
    if as_json:
        print_json(summary)
    else:
        click.echo("\n".join(_report(summary)))
    sys.exit(_EXIT_CODES[summary["health"]])


async def _once(site: Site, broker: Broker) -> dict[str, Any]:
    async with watching(site, broker) as console:
        fleet = console.fleet
        await console.until(lambda: fleet.connected)
        enough_at = fleet.clock() + _TWIN_S
        await console.until(lambda: fleet.known and fleet.clock() >= enough_at)
        return _summary(console)


async def _watch(site: Site, broker: Broker, as_json: bool) -> None:
    async with watching(site, broker) as console:
        await console.until(lambda: console.fleet.known)
        while True:
            summary = _summary(console)
            if as_json:
                click.echo(json.dumps(summary))
            else:
                click.clear()
                click.echo("\n".join([*_report(summary), ""]))
            await asyncio.sleep(1)


def _summary(console: Console) -> dict[str, Any]:
    summary = console.fleet.summary()
    if console.link.problem:
        summary["problems"] = [console.link.problem]
    return summary


def _report(summary: dict[str, Any]) -> list[str]:
    """The first line stands alone, since it is all that some monitoring systems show."""
    health, problems = summary["health"].upper(), list(map(printable, summary["problems"]))
    if not summary["connected"]:
        return [f"{health} {summary['site']}: {problems[0]}"]
    cameras = summary["cameras"]
    sweeping = sum(camera["status"] == "sweeping" for camera in cameras.values())
    facts = [f"{sweeping} of {len(cameras)} cameras sweeping"]
    if summary["worst_lap_s"]:
        facts.append(f"longest lap {summary['worst_lap_s']:.1f} s")
    facts.append(f"{summary['uncovered_m']:.1f} m uncovered")
    if round(summary["out_of_reach_m"], 1):
        facts[-1] += f" ({summary['out_of_reach_m']:.1f} m is out of any camera's reach)"
    if len(problems) > _MAX_PROBLEMS:
        problems[_MAX_PROBLEMS:] = [f"... and {len(problems) - _MAX_PROBLEMS} more."]
    rows = [("CAMERA", "STATUS", "LAP", "SWEEPS", "UP", "REVISION", "")]
    rows += [_row(camera_id, camera) for camera_id, camera in cameras.items()]
    headline = f"{health} {summary['site']}: {', '.join(facts)}"
    return [headline, *(f"  {problem}" for problem in problems), "", *_table(rows)]


def _row(camera_id: str, camera: dict[str, Any]) -> tuple[str, str, str, str, str, str, str]:
    sweeping = camera["status"] == "sweeping"
    return (
        camera_id,
        camera["status"],
        f"{camera['lap_s']:.1f} s" if sweeping else "-",
        f"{camera['length_m']:.1f} m" if sweeping else "-",
        _duration(camera["uptime_s"]) if camera["online"] else "-",
        str(camera["revision"]) if camera["online"] else "-",
        printable(camera["detail"]),
    )


def _duration(seconds: float) -> str:
    for unit, size_s in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds // size_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def _table(rows: list[tuple[str, str, str, str, str, str, str]]) -> list[str]:
    """Two columns of words, four of figures, and a remark. rich is not in the base install."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        cells = enumerate(zip(row, gaps, strict=True))
        padded = (gap + cell if 2 <= n <= 5 else cell + gap for n, (cell, gap) in cells)
        lines.append("  ".join(padded).rstrip())
    return lines


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.category(letter) == "Mn" for letter in text)
