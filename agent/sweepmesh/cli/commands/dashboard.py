"""`sweepmesh dashboard`"""

from pathlib import Path
from urllib.parse import quote

import click

from sweepmesh.cli.access_options import access_options
from sweepmesh.cli.options import broker_options, example, site_or_folder_argument
from sweepmesh.cli.web_options import http_port_option, no_alerts_option, state_dir_option


@click.command(
    "dashboard",
    epilog=example(
        "sweepmesh dashboard site.toml",
        "sweepmesh dashboard fleet",
        "sweepmesh dashboard site.toml --host 0.0.0.0 --token-file token.txt",
    ),
)
@site_or_folder_argument
@broker_options
@http_port_option
@access_options
@state_dir_option
@no_alerts_option
def command(
    site_file: Path,
    broker_url: str | None,
    credentials: Path | None,
    host: str,
    http_port: int | None,
    token_file: Path | None,
    names: tuple[str, ...],
    state_dir: Path | None,
    no_alerts: bool,
) -> None:
    """Serve a live map of a running fleet, and its metrics, and send its alerts.

    SITE is a site file, or the folder that `sweepmesh provision` made. The cameras do not depend
    on the dashboard.
    """
    import asyncio
    import logging

    from sweepmesh.console.session import Console
    from sweepmesh.console.state_folder import StateFolder, default_state_dir
    from sweepmesh.console.web.access import choose_access
    from sweepmesh.console.web.server import Dashboard, listen
    from sweepmesh.console.web.tasks import TaskSupervisor
    from sweepmesh.errors import InputError
    from sweepmesh.node.logs import log_to_stderr
    from sweepmesh.site import alert_files
    from sweepmesh.site.credentials import choose_broker
    from sweepmesh.site.load import load_site

    log_to_stderr()
    site = load_site(site_file)
    broker = choose_broker(site, broker_url, credentials)
    access = choose_access(host, names, token_file)
    try:
        state = StateFolder(state_dir or default_state_dir(site.name))
    except InputError as error:
        if state_dir or alert_files.named_by(site):
            raise
        state = None  # the page alone needs none, and earlier versions asked for none
        logging.warning("Nothing will be recorded. %s", error)

    async def serve() -> None:
        supervisor = TaskSupervisor()
        supervisor.stop_on_signals()
        dashboard = Dashboard(
            Console(site, broker), access, state=state, sends_alerts=not no_alerts
        )
        with listen(access.host, http_port) as listener:
            async with (
                dashboard.serving(listener, supervisor),
                supervisor.running(dashboard.record(state)),
            ):
                url = access.url(listener.getsockname()[1])
                if access.token and not token_file:  # a lasting token stays out of logs
                    url += f"?token={quote(access.token)}"
                click.echo(f"Watching {site.name} through {' and '.join(broker.urls)}\nPage: {url}")
                await supervisor.wait()

    asyncio.run(serve())
