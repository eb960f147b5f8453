"""`sweepmesh init`"""

import shlex
from pathlib import Path

import click

from sweepmesh.cli.options import PATH, example
from sweepmesh.files import check_unused, save
from sweepmesh.site.file.starter import site_name, starter_site


@click.command(
    "init",
    short_help="Write a small, commented site file to start from.",
    epilog=example("sweepmesh init yard.toml", "sweepmesh plan yard.toml"),
)
@click.argument("site_file", metavar="[SITE]", type=PATH, default="site.toml")
@click.option("--name", help="The site's name. The default is the name of the file.")
@click.option("--force", is_flag=True, help="Replace SITE if it exists.")
def command(site_file: Path, name: str | None, force: bool) -> None:
    """Write a small, commented site file to start from. SITE is site.toml by default."""
    if not force:
        check_unused(site_file)
    save(site_file, starter_site(site_name(name, site_file)))
    click.echo(f"Wrote {site_file}. Edit it, then: sweepmesh plan {shlex.quote(str(site_file))}")
