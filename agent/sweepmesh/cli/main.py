"""The `sweepmesh` command. Each subcommand is imported only when used, to keep a node light."""

import os
import pkgutil
import sys
from importlib import import_module

import click

from sweepmesh import __version__
from sweepmesh.cli import commands
from sweepmesh.cli.options import example
from sweepmesh.errors import SweepmeshError, shown, suggest

_TOOLS = {
    *("aiohttp", "apprise", "cryptography", "defusedxml", "iotcore", "numpy"),
    *("PIL", "pyproj", "rich", "shapely", "tomlkit", "yaml"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name.rstrip("_") for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        for module in pkgutil.iter_modules(commands.__path__):
            if module.name.rstrip("_") == cmd_name:  # import_.py, since import is a keyword
                command: click.Command = import_module(f"{commands.__name__}.{module.name}").command
                return command
        remedy = suggest(cmd_name, self.list_commands(ctx))
        raise click.UsageError(f"{shown(cmd_name)} is not a command. {remedy}", ctx)


@click.group(
    "sweepmesh",
    cls=_Commands,
    epilog=example("sweepmesh demo"),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__)
def cli() -> None:
    """Make a set of pan-tilt cameras patrol a site as one."""


def main() -> None:
    # Our arrays are small: more threads only add start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        cli(prog_name="sweepmesh")
    except SweepmeshError as error:
        click.echo(error, err=True)
        sys.exit(error.exit_code)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _TOOLS:
            raise
        click.echo(
            f"This command needs {error.name}, from the extra sweepmesh[tools]. "
            "In the sweepmesh folder, run:\n  pip install '.[tools]'",
            err=True,
        )
        sys.exit(2)
