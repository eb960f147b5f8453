"""`sweepmesh edit`"""

from pathlib import Path
from urllib.parse import quote

import click

from sweepmesh.cli.access_options import access_options
from sweepmesh.cli.options import broker_options, example, site_argument
from sweepmesh.cli.web_options import http_port_option


@click.command(
    "edit",
    epilog=example("sweepmesh edit garden.toml", "sweepmesh edit yard.toml --credentials fleet"),
)
@site_argument
@http_port_option
@click.option("--no-browser", is_flag=True, help="Do not open the editor in a browser.")
@broker_options
@access_options
def command(
    site_file: Path,
    http_port: int | None,
    no_browser: bool,
    broker_url: str | None,
    credentials: Path | None,
    host: str,
    token_file: Path | None,
    names: tuple[str, ...],
) -> None:
    """Draw a site in the browser, and see its cover as you go.

    SITE need not exist yet. The broker is used only after a save, to offer a push.
    """
    import asyncio
    import os

    from sweepmesh.console.web.access import choose_access
    from sweepmesh.console.web.server import listen
    from sweepmesh.console.web.tasks import TaskSupervisor
    from sweepmesh.hosting.browser import open_page
    from sweepmesh.hosting.editor.server import Editor
    from sweepmesh.site.credentials import check_url, choose_broker

    if broker_url is not None:
        check_url("--broker", broker_url)
    access = choose_access(host, names, token_file)
    os.environ["PYTHONSAFEPATH"] = "1"  # or workers would import from the folder that we are in

    async def serve() -> None:
        supervisor = TaskSupervisor()
        supervisor.stop_on_signals()
        editor = Editor(
            site_file, access, lambda site: choose_broker(site, broker_url, credentials)
        )
        with listen(access.host, http_port) as listener:
            async with editor.serving(listener):
                url = access.url(listener.getsockname()[1])
                if access.token and not token_file:  # a lasting token stays out of logs
                    url += f"?token={quote(access.token)}"
                click.echo(f"Editing {site_file}\nPage: {url}  (Ctrl-C stops the editor)")
                if not no_browser:
                    open_page(url)
                await supervisor.wait()

    asyncio.run(serve())
