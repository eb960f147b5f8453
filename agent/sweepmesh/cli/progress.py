"""Word of slow work, on stderr so that it never mixes with a command's output."""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from sweepmesh.site.file.schema import MAX_SITE_BYTES
from sweepmesh.site.model import Site

_LOG_EVERY_S = 5.0
_SIGN_EVERY_S = 10.0
_LARGE_FILE_BYTES = 2**20  # which take about a second to read and check
_NEW_OBJECTS = 100_000  # between two collections

_logged_s: dict[str, float] = {}  # when each kind of work last had a line


def show_progress(label: str, done: int, total: int) -> None:
    """A terminal gets a percentage that is wiped at the end. A log gets a line now and then."""
    if sys.stderr.isatty():
        line = f"{label}... {done / total:.0%}" if done < total else " " * (len(label) + 8)
        click.echo(f"\r{line}\r", err=True, nl=False)
        return
    now_s = time.monotonic()
    if done == 0 or (done < total and now_s - _logged_s.setdefault(label, now_s) >= _LOG_EVERY_S):
        click.echo(f"{label}... {done / total:.0%}" if done else f"{label}...", err=True)
        _logged_s[label] = now_s


def show_survey_progress(done: int, total: int) -> None:
    """For `with_survey`."""
    show_progress("Surveying the site", done, total)


def mention_large_file(site_file: Path) -> None:
    with suppress(OSError):  # whoever opens it words the error
        if _LARGE_FILE_BYTES < (size := site_file.stat().st_size) <= MAX_SITE_BYTES:
            click.echo(f"Reading {size / 2**20:.1f} MiB of site file...", err=True)


def warn_if_large(site: Site) -> bool:
    """Say so, if a site has so much of something that planning it may take minutes."""
    if site.surveyed:
        lanes = site.lanes
        paths = [path for key, path in site.paths.items() if key not in lanes]
        area_m2 = sum(lane.width_m * site.paths[key].length_m for key, lane in lanes.items())
        sizes = [  # what it has, and how many of them take about ten seconds
            ("cameras", len(site.cameras), 100),
            ("km of ground", sum(path.length_m for path in paths) / 1000, 100),
            ("m² of areas", area_m2, 15_000),
            ("points on its paths", sum(len(path.points) for path in paths), 5000),
            ("corners of obstacles", sum(len(each.outline) for each in site.obstacles), 5000),
            ("corners of privacy zones", sum(len(z.outline) for z in site.privacy_zones), 2000),
        ]
    else:  # ideal heads need no search, and no route timed
        real = sum(not camera.profile.ideal for camera in site.cameras.values())
        sizes = [("cameras", real, 500)]
    many = [f"{count:,.0f} {what}" for what, count, usual in sizes if count > usual]
    if many:
        click.echo(f"This site has {' and '.join(many)}, so planning may take minutes.", err=True)
    return bool(many)


@contextmanager
def signs_of_life() -> Iterator[None]:
    """On a large site one step can take minutes, and the percentage stands still meanwhile."""
    began_s, over = time.monotonic(), threading.Event()

    def speak() -> None:
        while not over.wait(_SIGN_EVERY_S):
            click.echo(f"Still working, after {time.monotonic() - began_s:.0f} seconds.", err=True)

    thread = threading.Thread(target=speak, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """A plan keeps nearly all that it makes, so Python's usual searches for garbage find little."""
    usual = gc.get_threshold()
    gc.set_threshold(_NEW_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
