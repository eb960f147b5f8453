"""Arguments and output that several commands share."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from sweepmesh.errors import InputError
from sweepmesh.site.address import Broker, split_url

F = TypeVar("F", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)  # whoever opens it words the error
site_argument = click.argument("site_file", metavar="SITE", type=PATH)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


class Number(click.FloatRange):
    """A finite number within bounds. click's own range lets nan through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def example(*lines: str) -> str:
    """The end of a command's --help."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def broker_options(function: F) -> F:
    """Adds `broker_url` and `credentials`; hand both to `choose_broker`."""
    url = click.option("--broker", "broker_url", metavar="URL", help="Instead of the site's.")
    credentials = click.option(
        "--credentials",
        type=PATH,
        metavar="DIR",
        envvar="SWEEPMESH_CREDENTIALS",
        help="A folder from `sweepmesh provision` with this client's key or password.",
    )
    return url(credentials(function))


def choose_broker(broker: Broker, url: str | None, credentials: Path | None) -> Broker:
    """The site's broker, with what the command line overrides."""
    if url is not None:
        try:
            split_url(url)
        except ValueError as error:
            raise InputError("--broker", f"{url.rpartition('@')[2]!r}: {error}") from None
        broker = replace(broker, url=url)
    return broker.with_credentials(credentials) if credentials else broker


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))
