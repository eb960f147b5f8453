import asyncio
from pathlib import Path

import click

from sweepmesh.cli.options import PATH, broker_options, example, site_argument
from sweepmesh.node.deferred_imports import defer_unused


@click.command("run", epilog=example("sweepmesh run site.toml --camera gate --port /dev/ttyUSB0"))
@site_argument
@click.option(
    "--camera", "camera_id", metavar="ID", required=True, help="The id of the camera to run."
)
@broker_options
@click.option(
    "--port", metavar="DEVICE", help="Find the head here, and not at the site file's port."
)
@click.option(
    "--state-dir",
    type=PATH,
    metavar="DIR",
    help="Save cuts, parks and pushed revisions here, so that they outlast a restart.",
)
def command(
    site_file: Path,
    camera_id: str,
    broker_url: str | None,
    credentials: Path | None,
    port: str | None,
    state_dir: Path | None,
) -> None:
    """Run one camera's agent until it is stopped.

    The camera patrols even if the broker is down. On Ctrl-C or SIGTERM, it hands its ground over
    to its neighbours and parks its head.
    """
    defer_unused()
    from sweepmesh.node.agent import Agent
    from sweepmesh.node.logs import log_to_stderr
    from sweepmesh.node.process import check_port, serve
    from sweepmesh.node.revisions.saved import restore
    from sweepmesh.node.revisions.survey_part import with_part
    from sweepmesh.node.systemd import Watchdog
    from sweepmesh.site.credentials import choose_broker
    from sweepmesh.site.load import load_site
    from sweepmesh.survey.shipped import folders_of

    log_to_stderr()
    site = load_site(site_file)
    broker = choose_broker(site, broker_url, credentials, camera_id)
    folders = folders_of(site, broker)
    site, revision = restore(site, camera_id, state_dir, port, folders)
    camera = site.camera(camera_id)
    check_port(camera, port)
    site = with_part(site, camera.id, folders, state_dir)
    agent = Agent(site, camera_id, broker, port, state_dir, revision, on_alive=Watchdog().feed)
    asyncio.run(serve(agent))
