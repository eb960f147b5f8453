"""`sweepmesh picture`."""

import asyncio
import sys
from pathlib import Path
from typing import Any

import click

from sweepmesh.cli.options import (
    broker_options,
    example,
    json_option,
    print_json,
    site_or_folder_argument,
)
from sweepmesh.console.health.pictures import picture_fields
from sweepmesh.console.new_aim import use_new_aim
from sweepmesh.console.session import Console, watching
from sweepmesh.console.snapshots import Snapshots, accept_pictures
from sweepmesh.console.text import printable
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import save
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.load import load_site


@click.command(
    "picture",
    epilog=example(
        "sweepmesh picture depot.toml gate --save .",
        "sweepmesh picture depot.toml gate --fine",
        "sweepmesh picture depot.toml gate --use-new-aim",
    ),
)
@site_or_folder_argument
@click.argument("camera")
@click.option("--fine", is_flag=True, help="Take the pictures that are in doubt as they now are.")
@click.option(
    "--use-new-aim",
    "new_aim",
    is_flag=True,
    help="Save the turn of a moved camera in the site file, and push that.",
)
@click.option(
    "--save",
    "folder",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Write the reference and the latest picture there.",
)
@broker_options
@json_option
def command(
    site_file: Path,
    camera: str,
    fine: bool,
    new_aim: bool,
    folder: Path | None,
    broker_url: str | None,
    credentials: Path | None,
    as_json: bool,
) -> None:
    """See why a camera is blind or moved, and answer it."""
    if fine + new_aim + bool(folder) > 1:
        raise click.UsageError("Give only one of --fine, --use-new-aim and --save.")
    if folder and not folder.is_dir():
        raise InputError(folder, "is not a folder. Make it, or name another.")
    site = load_site(site_file)

    async def exchange() -> dict[str, Any]:
        async with watching(site, choose_broker(site, broker_url, credentials)) as console:
            snapshots = Snapshots(console) if folder else None
            await console.hear_everyone()
            if problem := console.link.problem:
                raise SweepmeshError(problem)
            name = console.fleet.site.camera(camera).id
            fields = picture_fields(console.fleet.cameras[name])
            ok, detail = True, f"{name}: {fields['picture']}. {fields['picture_detail']}".strip()
            try:
                _check_online(console, name)
                if fine:
                    detail = await accept_pictures(console, name)
                elif new_aim:
                    detail = await use_new_aim(console, site_file, name)
                elif snapshots and folder:
                    detail += await _save_pair(snapshots, name, folder)
            except InputError:
                raise
            except SweepmeshError as error:
                ok, detail = False, str(error)
            return {"format": 1, "camera": name, "ok": ok, "detail": detail, **fields}

    outcome = asyncio.run(exchange())
    if as_json:
        print_json(outcome)
    else:
        click.echo("\n".join(map(printable, outcome["detail"].splitlines())), err=not outcome["ok"])
    sys.exit(0 if outcome["ok"] else 1)


def _check_online(console: Console, camera_id: str) -> None:
    if not console.fleet.cameras[camera_id].online:
        raise SweepmeshError(f"{camera_id} is offline, so nothing is known of its pictures.")


async def _save_pair(snapshots: Snapshots, camera_id: str, folder: Path) -> str:
    paths = {name: folder / f"{camera_id}-{name}.jpg" for name in ("reference", "latest")}
    for name, path in paths.items():
        save(path, await snapshots.kept(camera_id, name), 0o600)
    return f"\nWrote {paths['reference']} and {paths['latest']}."
