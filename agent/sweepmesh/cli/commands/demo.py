"""`sweepmesh demo`"""

import logging
from pathlib import Path

import click

from sweepmesh.cli.options import PATH, Number, example, json_option, print_json
from sweepmesh.cli.progress import show_survey_progress
from sweepmesh.cli.web_options import http_port_option
from sweepmesh.site.file.address import Broker


@click.command(
    "demo", epilog=example("sweepmesh demo", "sweepmesh demo site.toml --seconds 10 --json")
)
@click.argument("site_file", metavar="[SITE]", type=PATH, required=False)
@click.option(
    "--broker", "broker_url", metavar="URL", help="Use this broker instead of starting one."
)
@click.option(
    "--seconds",
    type=Number(0, 1e7, min_open=True),
    metavar="N",
    help="Stop after this many seconds.",
)
@http_port_option
@click.option("--no-browser", is_flag=True, help="Do not open the dashboard in a browser.")
@click.option(
    "--state-dir",
    type=PATH,
    metavar="DIR",
    help="Keep the record here, for `sweepmesh report`. Otherwise it ends with the demo.",
)
@json_option
def command(
    site_file: Path | None,
    broker_url: str | None,
    seconds: float | None,
    http_port: int | None,
    no_browser: bool,
    state_dir: Path | None,
    as_json: bool,
) -> None:
    """Run a whole site on this machine, with no hardware.

    It starts a broker, a real agent and an emulated head for each camera, and the dashboard.
    Without SITE it runs the example compound. The site's own broker and ports are left alone.
    """
    import asyncio

    from sweepmesh.console.web.server import listen
    from sweepmesh.console.web.tasks import TaskSupervisor
    from sweepmesh.hosting.browser import open_page
    from sweepmesh.hosting.demo import compound, terminal
    from sweepmesh.hosting.demo.runner import prepare_site, running_demo
    from sweepmesh.site.credentials import with_url
    from sweepmesh.site.load import load_site

    site = load_site(site_file or compound.SITE_FILE)
    broker = None if broker_url is None else with_url(Broker(), broker_url)
    site = prepare_site(site, show_survey_progress)
    # The page tells each agent's news. Their logs would only tear up the bars.
    for camera in site.cameras:
        logging.getLogger(f"sweepmesh.{camera}").addHandler(logging.NullHandler())

    async def run_demo() -> None:
        supervisor = TaskSupervisor()
        supervisor.stop_on_signals()
        with listen("127.0.0.1", http_port) as listener:
            async with running_demo(site, broker, listener, supervisor, state_dir) as demo:
                click.echo(
                    f"Site:   {site.name}, {len(site.cameras)} cameras\n"
                    f"Broker: {demo.broker}\n"
                    f"Page:   {demo.url}  (Ctrl-C stops the demo)\n",
                    err=as_json,
                )
                if as_json:
                    await supervisor.wait(seconds)
                    print_json(demo.result())
                    return
                if not no_browser:
                    open_page(demo.url)
                async with supervisor.running(terminal.show(demo.status)):
                    await supervisor.wait(seconds)

    asyncio.run(run_demo())
