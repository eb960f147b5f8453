"""What `dashboard`, `up` and `demo` share."""

import click

from sweepmesh.cli.options import PATH

http_port_option = click.option(
    "--http-port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="Serve the dashboard on this port. The default is 8377, or a free one if that is busy.",
)
state_dir_option = click.option(
    "--state-dir",
    type=PATH,
    metavar="DIR",
    help="The folder for the record, unsent alerts and whatever else must outlast a restart. "
    "The default is ~/.local/state/sweepmesh/NAME.",
)
no_alerts_option = click.option(
    "--no-alerts",
    is_flag=True,
    help="Leave the alerts, the heartbeat and the site's device in Home Assistant to another "
    "machine.",
)
