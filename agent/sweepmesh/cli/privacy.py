"""What a command does when it cannot keep a privacy zone out of the picture."""

import sys

import click

from sweepmesh.errors import SweepmeshError


def ask_or_warn(warning: str) -> None:
    """At a terminal, ask, and raise `SweepmeshError` unless the answer is yes. Elsewhere, warn."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        click.echo(f"Warning: {warning} Going on.", err=True)
    elif not click.confirm(f"{warning} Go on?", default=False, err=True):
        raise SweepmeshError("Stopped, so that no privacy zone is shown.")
