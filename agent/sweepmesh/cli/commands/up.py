"""`sweepmesh up`"""

import logging
import shlex
from pathlib import Path
from urllib.parse import quote

import click

from sweepmesh.cli.access_options import access_options
from sweepmesh.cli.options import broker_options, example, site_argument
from sweepmesh.cli.progress import show_survey_progress
from sweepmesh.cli.web_options import http_port_option, no_alerts_option, state_dir_option


@click.command(
    "up",
    short_help="Run a site's cameras, a broker and the dashboard on this machine.",
    epilog=example(
        "sweepmesh up site.toml",
        "sweepmesh up site.toml --camera gate --camera dock --broker mqtt://10.0.0.2:1883",
    ),
)
@site_argument
@click.option(
    "--camera",
    "named",
    metavar="ID",
    multiple=True,
    help="Run only this camera. Repeat the flag for more.",
)
@broker_options
@click.option(
    "--broker-listen",
    metavar="[ADDRESS:]PORT",
    help="Start the embedded broker on this address. It has no logins, so anyone who can reach "
    "it can steer the cameras.",
)
@http_port_option
@access_options
@click.option("--no-browser", is_flag=True, help="Do not open the dashboard in a browser.")
@state_dir_option
@no_alerts_option
def command(
    site_file: Path,
    named: tuple[str, ...],
    broker_url: str | None,
    credentials: Path | None,
    broker_listen: str | None,
    http_port: int | None,
    host: str,
    token_file: Path | None,
    names: tuple[str, ...],
    no_browser: bool,
    state_dir: Path | None,
    no_alerts: bool,
) -> None:
    """Patrol with the cameras that this machine can reach, until stopped.

    It runs an agent for each camera, and serves the dashboard. Unless the site file or --broker
    names a broker, it starts one on 127.0.0.1:1883, where the other commands look for it.
    """
    import asyncio
    import gc

    from sweepmesh.console.state_folder import StateFolder, default_state_dir
    from sweepmesh.console.web.access import choose_access
    from sweepmesh.console.web.server import listen
    from sweepmesh.console.web.tasks import TaskSupervisor
    from sweepmesh.hosting.browser import open_page
    from sweepmesh.hosting.up.agents import choose_cameras
    from sweepmesh.hosting.up.embedded_broker import EmbeddedBroker, is_named, parse_address
    from sweepmesh.hosting.up.logins import Logins
    from sweepmesh.hosting.up.logs import log_with_camera_names
    from sweepmesh.hosting.up.runner import running_site
    from sweepmesh.hosting.up.surveys import Surveys
    from sweepmesh.site.credentials import choose_broker, login_folder
    from sweepmesh.site.load import load_site
    from sweepmesh.survey.shipped import folders_of

    if broker_listen is not None and (broker_url is not None or credentials):
        raise click.UsageError("--broker-listen goes with neither --broker nor --credentials.")
    log_with_camera_names()
    site = load_site(site_file)
    cameras = choose_cameras(site, named)
    own_login = credentials and login_folder(credentials)
    broker = choose_broker(site, broker_url, own_login)
    embedded = None
    if broker_listen is not None:
        embedded = EmbeddedBroker(parse_address(broker_listen))
    elif broker_url is None and not is_named(broker):
        embedded = EmbeddedBroker(None)
    access = choose_access(host, names, token_file)
    state = StateFolder(state_dir or default_state_dir(site.name))
    for camera_id in cameras:
        state.claim(camera_id)

    async def serve() -> None:
        supervisor = TaskSupervisor()
        supervisor.stop_on_signals()
        logins = Logins(broker, credentials)
        async with running_site(
            site, named, logins, embedded, state, access, listener, supervisor, not no_alerts
        ) as agents:
            url = access.url(listener.getsockname()[1])
            if access.token and not token_file:  # a lasting token stays out of logs
                url += f"?token={quote(access.token)}"
            status = ["sweepmesh", "status", str(site_file)]
            if (broker_at := embedded.url if embedded else broker.url) != site.broker.url:
                status += ["--broker", broker_at]
            if own_login:
                status += ["--credentials", str(own_login)]
            share = f"{len(agents.hosted)} of {len(agents.site.cameras)} cameras"
            pushed = f", at pushed revision {agents.revision}" if agents.revision else ""
            click.echo(
                f"Site:   {site.name}, {share}{pushed}\n"
                f"Broker: {embedded.describe() if embedded else ' and '.join(broker.urls)}\n"
                f"State:  {state.path}\n"
                f"Status: {shlex.join(status)}\n"
                f"Page:   {url}  (Ctrl-C parks the heads and stops)"
            )
            if ideal := [c for c in agents.hosted if agents.site.cameras[c].profile.ideal]:
                logging.warning(
                    "SIMULATED, with the ideal profile, so no head will move: %s. Give each a "
                    "profile and a port; `sweepmesh discover` prints them for network cameras.",
                    ", ".join(ideal),
                )
            if not no_browser:
                open_page(url)
            await supervisor.wait()

    with listen(access.host, http_port) as listener:
        surveys = Surveys(state.path, folders_of(site, broker))
        site = surveys.for_site_file(site, None if embedded else broker, show_survey_progress)
        gc.collect()
        gc.freeze()  # the modules last to the end, so the collector need not keep walking them
        asyncio.run(serve())
