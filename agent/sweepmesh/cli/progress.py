"""Word of slow work, on stderr so that it never mixes with a command's output."""

import sys

import click

from sweepmesh.site.model import Site


def show_progress(label: str, done: int, total: int) -> None:
    """A terminal gets a percentage that is wiped at the end. A log gets one line at the start."""
    if sys.stderr.isatty():
        line = f"{label}... {done / total:.0%}" if done < total else " " * (len(label) + 8)
        click.echo(f"\r{line}\r", err=True, nl=False)
    elif done == 0:
        click.echo(f"{label}...", err=True)


def show_survey_progress(done: int, total: int) -> None:
    """For `with_survey`."""
    show_progress("Surveying the site", done, total)


def warn_if_large(site: Site) -> bool:
    """Say so, if a site has so much of something that planning it may take minutes."""
    sizes = [  # what it has, and how many of them take about ten seconds
        ("cameras", len(site.cameras), 100),
        ("km of ground", site.ground_m / 1000, 100),
        ("points on its paths", sum(len(path.points) for path in site.paths.values()), 5000),
        ("corners of obstacles", sum(len(each.outline) for each in site.obstacles), 5000),
        ("corners of privacy zones", sum(len(zone.outline) for zone in site.privacy_zones), 2000),
    ]
    many = [f"{count:,.0f} {what}" for what, count, usual in sizes if count > usual]
    if site.surveyed and many:
        click.echo(f"This site has {' and '.join(many)}, so planning may take minutes.", err=True)
    return site.surveyed and bool(many)
