"""The laps: live bars on a terminal, and a line for each change elsewhere."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from sweepmesh.console.health.verdict import Health
from sweepmesh.console.text import needs_words, printable, uncovered_words, wait_line

REFRESH_S = 0.2
REPEAT_S = 30.0  # between lines while nothing changes
_OTHER_LINES = 9  # above and below the bars

Status = dict[str, Any]


async def show(status: Callable[[], Status]) -> None:
    """Runs until cancelled."""
    screen = Console(highlight=False)
    if screen.is_interactive:
        with Live(console=screen, auto_refresh=False) as live:
            while True:
                live.update(bars(status(), screen.height - _OTHER_LINES), refresh=True)
                await asyncio.sleep(REFRESH_S)
    began = said_at = time.monotonic()
    said = None
    while True:
        now = status()
        # The wait changes all the time, so it earns a line only by becoming late or by recovering.
        news = headline(now), (now["unseen_s"] or 0) > now["late_after_s"]
        if news != said or time.monotonic() - said_at >= REPEAT_S:
            said, said_at = news, time.monotonic()
            print(f"{said_at - began:6.1f} s  {news[0]} {wait_line(now)}".rstrip(), flush=True)
        await asyncio.sleep(REFRESH_S)


def headline(status: Status) -> str:
    if not status["connected"]:
        return printable(status["problems"][0])
    if status["health"] == Health.UNKNOWN:
        return "Not live: waiting to hear from every camera."
    counts = Counter(camera["status"] for camera in status["cameras"].values())
    parts = [f"{counts['sweeping']} of {counts.total()} cameras sweeping"]
    if status["needs"]:
        parts.append(needs_words(status))
    if status["worst_lap_s"]:
        parts.append(f"longest lap {status['worst_lap_s']:.2f} s")
    parts.append(uncovered_words(status))
    if status["optimum_s"]:
        parts.append(f"planned lap {status['optimum_s']:.2f} s")
    return f"{', '.join(parts)}."


def bars(status: Status, rows: int) -> Group:
    """If they do not all fit: the cameras that are out, and then the longest laps."""
    cameras = list(status["cameras"].items())
    rows = max(rows, 1)
    if len(cameras) > rows:
        cameras.sort(
            key=lambda item: (item[1]["status"] == "sweeping", -round(item[1]["lap_s"], 1))
        )
    optimum_s = status["optimum_s"] or 0.0
    scale_s = max(status["worst_lap_s"] or 1.0, 1.25 * optimum_s)
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True, max_width=24)
    table.add_column(max_width=50)
    table.add_column(justify="right", no_wrap=True, min_width=9)
    for name, camera in cameras[:rows]:
        lap_s = camera["lap_s"]
        colour = "green" if lap_s <= 1.01 * optimum_s else "yellow"
        bar = ProgressBar(scale_s, lap_s, 50, complete_style=colour, finished_style=colour)
        sweeping = camera["status"] == "sweeping"
        figure = Text(f"{lap_s:.2f} s") if sweeping else Text(camera["status"], "bold red")
        table.add_row(Text(name), bar, figure)
    more = f"and {len(cameras) - rows} more" if len(cameras) > rows else ""
    return Group(table, Text(more, "dim"), Text(headline(status), "bold"), Text(wait_line(status)))
